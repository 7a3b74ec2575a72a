//! `bc-vareta`: the power of the kept sources and the graph among them, fitted together (Gonzalez-Moreira et al. 2018).
//!
//! After the screening, a free source is fixed along its orientation, and `graph` fits the model with the penalty
//! rho = sqrt(ln(K) / m), for K sources and m samples. An edge is reported where its statistic reaches 3.

use crate::data::{self, ASSUMED_SAMPLES, Data};
use crate::graph::{Graph, ROUNDS, TOLERANCE};
use crate::hermitian::Hermitian;
use crate::model::Scaled;
use crate::pruning::{kept_count, share_keeping};
use crate::screening::{self, POWER_UNIT, Plan, Screened, along};
use crate::stage::Stage;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Description, Estimator, Host, Matrix, OptionSpec, Problem, Result, Value, refuse};

const ETA: OptionSpec = OptionSpec::number(
    "eta",
    "The floor under the noise variance, as a share of the mean sensor power. auto is 0.1, or the known noise's \
     share if that is more.",
)
.words("auto")
.default("auto")
.range(1e-6, 1e3);

const LEAST_ETA: f64 = 0.1;
const EDGE_THRESHOLD: f64 = 3.0;
/// The work grows with up to the cube of the kept sources.
const MOST_SOURCES: usize = 1500;
/// What `kappa=auto` keeps at most: a graph of seconds, where twice as many can take a minute.
const MOST_AUTOMATIC_SOURCES: usize = 600;
/// A graph's time over the cube of its sources, in units of [`Plan::work`]. It only paces the progress bar.
const GRAPH_WORK: f64 = 15.0;
/// With 3 samples a source, simulations give mostly false edges; with 6 they find the true ones.
const SAMPLES_PER_SOURCE: usize = 5;
/// With fewer, not even a partial coherence of 0.3 reaches the threshold.
const LEAST_SAMPLES: usize = 100;

pub struct BcVareta;

impl Estimator for BcVareta {
    fn describe(&self) -> Description {
        Description::new(
            "bc-vareta",
            "The power of the sources that SSBL keeps, and a sparse graph of their connections.",
        )
        .citation("Gonzalez-Moreira, Paz-Linares, Martinez-Montes and Valdes-Sosa (2018), arXiv:1810.11212")
        .options(screening::OPTIONS)
        .options(&[ETA])
        .options(data::OPTIONS)
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let (plan, compute) = (Plan::new(problem, host, Some(MOST_AUTOMATIC_SOURCES))?, host.compute());
        let kept = checked_size(plan.kappa, problem.head().source_count())?;
        let data = Data::read(problem, host)?;
        let share = plan.work / (plan.work + GRAPH_WORK * (kept as f64).powi(3));
        let screened = plan.screen(problem, host, &data, share)?;
        warn_of_few_samples(host, &data, screened.kept.len());

        let scaled = Scaled::new(compute, kept_columns(problem, host, &screened)?, 1, &data.real)?;
        let rho = penalty(screened.kept.len(), data.samples());
        let mut graph = Graph::new(&scaled, data.imaginary.as_ref(), rho, eta(problem, host, &data));
        let change = graph.fit(Stage::new(compute, share..1.0).compute())?;
        host.convergence(change < TOLERANCE, ROUNDS, change);
        host.diagnostic("rho", rho);

        screened.check_peak(host, &graph.powers);
        screened.put_map(host, POWER_UNIT, graph.powers.iter().copied())?;
        put_precision(host, &graph.precision())?;
        let statistic = graph.edge_statistic(compute, data.samples());
        for (name, values) in
            [("extra/partial_coherence", &graph.partial_coherence()), ("extra/edge_statistic", &statistic)]
        {
            host.real(name, &[values.nrows(), values.ncols()], "1")?.copy_from_slice(values.as_slice());
        }
        let ends: Vec<_> = edges(&statistic).iter().flatten().map(|&place| screened.kept[place]).collect();
        if ends.len() / 2 > screened.kept.len() {
            host.warn(&format!(
                "the graph has {} edges among {} sources. With so many samples the penalty is slight, and \
                 leakage between sources passes for edges and splits their power. Lower n_samples to about {}",
                ends.len() / 2,
                screened.kept.len(),
                2 * SAMPLES_PER_SOURCE * screened.kept.len()
            ));
        }
        host.put_sources("extra/edges", &[ends.len() / 2, 2], &ends)
    }
}

/// rho.
pub fn penalty(source_count: usize, samples: f64) -> f64 {
    ((source_count.max(2) as f64).ln() / samples).sqrt()
}

/// Each pair once, the lower place first.
pub fn edges(statistic: &Matrix) -> Vec<[usize; 2]> {
    let pairs = (0..statistic.nrows()).flat_map(|i| (i + 1..statistic.nrows()).map(move |j| [i, j]));
    pairs.filter(|&[i, j]| statistic[(j, i)] >= EDGE_THRESHOLD).collect()
}

/// With a floor below the true noise, weak sources are given the noise to explain, and one of them becomes the peak.
fn eta(problem: &Problem, host: &Host, data: &Data) -> f64 {
    if let Value::Number(given) = *problem.option(&ETA) {
        return given;
    }
    let eta = data.known_noise_share(problem).map_or(LEAST_ETA, |share| share.clamp(LEAST_ETA, 1.0));
    host.chose(&ETA, &Value::Number(eta));
    eta
}

/// How many sources `kappa` keeps.
fn checked_size(kappa: f64, source_count: usize) -> Result<usize> {
    let kept = kept_count(kappa, source_count);
    if kept > MOST_SOURCES {
        let fitting = share_keeping(MOST_SOURCES, source_count);
        refuse!(
            "kappa={kappa} keeps {kept} of the {source_count} sources, and a graph of more than \
             {MOST_SOURCES} takes too long to finish. Lower kappa to {fitting} at most; a few hundred \
             sources work best"
        );
    }
    Ok(kept)
}

fn warn_of_few_samples(host: &Host, data: &Data, kept: usize) {
    let needed = (SAMPLES_PER_SOURCE * kept).max(LEAST_SAMPLES);
    match data.counted_samples {
        None => host.warn(&format!(
            "the covariance does not say how many samples are behind it, so the graph assumes \
             {ASSUMED_SAMPLES}. Give n_samples before trusting its edges"
        )),
        Some(count) if count < needed => host.warn(&format!(
            "{count} samples are too few for a graph of {kept} sources to mean anything; it needs about \
             {needed}. Use more data, a wider band or a lower kappa"
        )),
        Some(_) => {}
    }
}

/// One whitened column for each kept source.
fn kept_columns(problem: &Problem, host: &Host, screened: &Screened) -> Result<Matrix> {
    let head = problem.head();
    let columns = host.compute().product(problem.whitener, &head.leadfield.gather(&screened.kept));
    if head.components() == 1 {
        return Ok(columns);
    }
    Ok(along(Leadfield::new(&columns, 3), &screened.put_orientations(&head, host)?))
}

/// Real from a covariance, complex from a cross-spectrum.
fn put_precision(host: &Host, precision: &Hermitian) -> Result<()> {
    let (name, size, unit) = ("extra/precision", precision.size, "1/(A m)^2");
    if precision.parts() == 1 {
        host.real(name, &[size, size], unit)?.copy_from_slice(precision.embedded.as_slice());
        return Ok(());
    }
    for (index, out) in host.complex(name, &[size, size], unit)?.iter_mut().enumerate() {
        let value = precision.get(index / size, index % size);
        *out = [value.re, value.im];
    }
    Ok(())
}
