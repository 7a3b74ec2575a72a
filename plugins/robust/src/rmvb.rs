//! The robust minimum variance beamformer (Hosseini et al. 2018).
//!
//! For each source, with {k + A u : |u| <= 1} the lead fields that it might really have:
//!
//!   minimise w' C w   subject to   w' k >= 1 + |A' w|,   then scale so that w' k = 1       (eq. 10)
//!
//! `noise-filter` divides w by the noise output of the same filter designed on the noise (eq. 6), and
//! `eigenspace` projects it on the top eigenvectors of C (eq. 7). With A = 0 it is LCMV.
//! A free source is first given its orientation of largest output.

use crate::ellipsoids::{Builder, Layout};
use crate::filters::{Design, Designer, Norm};
use crate::samples::Samples;
use esikit_sdk::beamforming::Loaded;
use esikit_sdk::blocks::{pieces, span_length, spans};
use esikit_sdk::{
    Description, Error, Estimator, Host, OptionSpec, Problem, Result, Value, Vector3, refuse, window,
};
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

const REACH: OptionSpec = OptionSpec::number(
    "reach",
    "How far an ellipsoid may reach from its centre towards a lead field of zero. 0 gives LCMV.",
)
.default("0.9")
.range(0.0, 1.0);
const ELLIPSOID_RANK: OptionSpec =
    OptionSpec::integer("ellipsoid_rank", "The most axes that an ellipsoid has.")
        .default("12")
        .range(0.0, f64::INFINITY);
const REG: OptionSpec = OptionSpec::number(
    "reg",
    "Diagonal loading of the data covariance, as a share of its mean diagonal. auto is 0, or 0.05 where there are \
     fewer samples than channels.",
)
.words("auto")
.default("auto")
.range(0.0, 1e6);
const WEIGHT_NORM: OptionSpec = OptionSpec::choice(
    "weight_norm",
    "auto,noise-filter,unit-noise-gain,unit-gain",
    "Scale each filter by the noise output of the one designed on the noise, or by its own, or leave it at unit gain. \
     auto is noise-filter, or unit-noise-gain for an average.",
)
.default("auto");
const EIGENSPACE: OptionSpec = OptionSpec::integer(
    "eigenspace",
    "Project the filters on this many top eigenvectors of the covariance; kaiser keeps those above the mean. \
     auto is kaiser, or off for an average.",
)
.words("auto,off,kaiser")
.default("auto")
.range(1.0, f64::INFINITY);

const USUAL_REG: f64 = 0.05;
/// Sources in a block. Each has a dozen columns.
const BLOCK: usize = 32;
/// Ellipsoids of more numbers than this (2 GiB) are built block by block in every fit, and not kept.
const MOST_KEPT: usize = 1 << 28;

pub struct RobustBeamformer;

impl Estimator for RobustBeamformer {
    fn describe(&self) -> Description {
        Description::new(
            "rmvb",
            "A beamformer that allows for a wrong head model and for sources off the grid.",
        )
        .citation(
            "Hosseini SAH, Sohrabpour A, Akcakaya M, He B (2018). Electromagnetic brain source imaging by \
             means of a robust minimum variance beamformer. IEEE Trans Biomed Eng.",
        )
        .options(&[REACH, ELLIPSOID_RANK, REG, WEIGHT_NORM, EIGENSPACE, window::MEAN])
        .further_heads()
        .single_trials()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let (compute, head) = (host.compute(), problem.head());
        let (sources, channel_count) = (head.source_count(), problem.channel_count());
        let covariance = window::covariance(problem, host);
        let loaded = Loaded::new(compute, covariance.as_view(), reg(problem, host), channel_count)?;
        let is_average = host.average()?.is_some();
        let norm = norm(problem, host, is_average);
        let design = Design::new(
            compute,
            &loaded,
            problem.whitener,
            norm,
            eigenspace(problem, host, &loaded, is_average)?,
        );
        let orientations =
            (head.components() == 3).then(|| design.max_power_orientations(head)).transpose()?;

        let start = Instant::now();
        let samples = LazyLock::new(|| Samples::new(compute, &problem.heads));
        let samples = || samples.as_ref().map_err(Error::clone);
        let (layout, reach) = (&layout(problem, host, samples)?, problem.option(&REACH).number());
        let orientations = orientations.as_deref();
        let builder = || {
            samples().map(|samples| Builder { compute, samples, layout, reach, channel_count, orientations })
        };
        let numbers = channel_count * layout.columns(0..sources).len();
        let ellipsoids = if orientations.is_none() && numbers <= MOST_KEPT {
            let kept = host.remembered("ellipsoids", sources + numbers, |out| {
                build_all(&builder()?, sources, out)?;
                host.debug(&format!("built the ellipsoids in {:.4} s", start.elapsed().as_secs_f64()));
                Ok(())
            })?;
            let (shrinkage, columns) = kept.split_at(sources);
            Ellipsoids::Kept { shrinkage, columns }
        } else {
            Ellipsoids::Fresh(builder()?)
        };

        let unit = if norm != Norm::UnitGain { problem.whitened_unit() } else { "A m" };
        put_filters(problem, host, &design, layout, &ellipsoids, unit)?;
        orientations.map_or(Ok(()), |orientations| put_orientations(host, orientations))
    }
}

enum Ellipsoids<'a> {
    Kept {
        shrinkage: &'a [f64],
        columns: &'a [f64],
    },
    /// Those of free sources depend on the data.
    Fresh(Builder<'a>),
}

/// The ellipsoids regularise the filters, so C is loaded only where too few samples leave it singular.
fn reg(problem: &Problem, host: &Host) -> f64 {
    if let Value::Number(reg) = *problem.option(&REG) {
        return reg;
    }
    let reg = if problem.sample_count.is_some_and(|count| count <= problem.rank()) { USUAL_REG } else { 0.0 };
    host.chose(&REG, &Value::Number(reg));
    reg
}

/// Without the eigenspace, filters near a strong source pass so much noise that it would take over an average's map.
fn norm(problem: &Problem, host: &Host, is_average: bool) -> Norm {
    let mut name = problem.option(&WEIGHT_NORM).text();
    if name == "auto" {
        name = if is_average { "unit-noise-gain" } else { "noise-filter" };
        host.chose(&WEIGHT_NORM, &Value::Text(name));
    }
    match name {
        "noise-filter" => Norm::NoiseFilter,
        "unit-noise-gain" => Norm::UnitNoiseGain,
        _ => Norm::UnitGain,
    }
}

/// How many eigenvectors of C the filters keep.
fn eigenspace(problem: &Problem, host: &Host, loaded: &Loaded, is_average: bool) -> Result<usize> {
    let mut value = problem.option(&EIGENSPACE).clone();
    if value == Value::Text("auto") {
        // A response that needs averaging is not among the single trials' top eigenvectors.
        value = Value::Text(if is_average { "off" } else { "kaiser" });
        host.chose(&EIGENSPACE, &value);
    }
    let kept = match value {
        Value::Integer(count) => count as usize,
        Value::Text("kaiser") => loaded.kaiser_count(),
        _ => return Ok(problem.rank()),
    };
    if kept > problem.rank() {
        refuse!(
            "eigenspace={kept} is more than the data's rank, {}. Lower it, or use kaiser",
            problem.rank()
        );
    }
    host.diagnostic("eigenspace", kept as f64);
    Ok(kept)
}

/// How many axes each ellipsoid has. It is kept too, so that a later fit need not find the samples again.
fn layout<'a>(
    problem: &Problem,
    host: &Host,
    samples: impl FnOnce() -> Result<&'a Samples<'a>>,
) -> Result<Layout> {
    let sources = problem.head().source_count();
    let rank = problem.option(&ELLIPSOID_RANK).count().min(problem.channel_count());
    let rank = if problem.option(&REACH).number() > 0.0 { rank } else { 0 };
    let kept = host.remembered("axes", 1 + sources, |out| {
        let samples = samples()?;
        out[0] = samples.unsampled() as f64;
        out[1..].iter_mut().zip(0..).for_each(|(out, source)| *out = samples.count(source).min(rank) as f64);
        Ok(())
    })?;
    let unsampled = kept[0];
    if problem.heads.len() == 1 {
        host.note(
            "no further heads were given as its uncertainty, so each ellipsoid comes from the source's \
             neighbours",
        );
    } else if unsampled > 0.0 {
        host.note(&format!(
            "{unsampled} of {sources} sources have no source of a further head nearest to them, so their \
             ellipsoids come from their neighbours"
        ));
    }
    Ok(Layout::new(kept[1..].iter().map(|&axes| axes as usize)))
}

/// Writes each source's shrinkage, then the columns of all the ellipsoids.
fn build_all(builder: &Builder, sources: usize, out: &mut [f64]) -> Result<()> {
    let (shrinkage, mut columns) = out.split_at_mut(sources);
    let blocks = pieces(0..sources, BLOCK).zip(shrinkage.chunks_mut(BLOCK)).map(|(block, shrinkage)| {
        let own;
        let length = builder.channel_count * builder.layout.columns(block.clone()).len();
        (own, columns) = std::mem::take(&mut columns).split_at_mut(length);
        (block, own, shrinkage)
    });
    let progress = Progress::new(sources, 0.0..0.5);
    builder.compute.try_map(blocks, |(block, columns, shrinkage)| {
        builder.compute.progress(progress.after(block.len()))?;
        builder.write(block, columns, shrinkage)
    })?;
    Ok(())
}

fn put_filters(
    problem: &Problem,
    host: &Host,
    design: &Design,
    layout: &Layout,
    ellipsoids: &Ellipsoids,
    unit: &str,
) -> Result<()> {
    let (sources, channels) = (problem.head().source_count(), problem.channel_count());
    let (kernel, shrinkage) =
        (host.kernel(sources, 1, unit)?, host.real("extra/shrinkage", &[sources], "1")?);
    let progress =
        Progress::new(sources, if matches!(ellipsoids, Ellipsoids::Kept { .. }) { 0.5 } else { 0.0 }..1.0);
    let outputs =
        kernel.chunks_mut(span_length(sources) * channels).zip(shrinkage.chunks_mut(span_length(sources)));
    let rescued = host.compute().try_map(spans(sources).zip(outputs), |(span, (kernel, shrinkage))| {
        let (mut designer, mut fresh) = (Designer::new(design), Vec::new());
        let outputs = kernel.chunks_mut(BLOCK * channels).zip(shrinkage.chunks_mut(BLOCK));
        for (block, (kernel, shrinkage)) in pieces(span, BLOCK).zip(outputs) {
            host.compute().progress(progress.after(block.len()))?;
            let place = layout.columns(block.clone());
            let columns = match ellipsoids {
                Ellipsoids::Kept { shrinkage: kept, columns } => {
                    shrinkage.copy_from_slice(&kept[block.clone()]);
                    &columns[place.start * channels..place.end * channels]
                }
                Ellipsoids::Fresh(builder) => {
                    fresh.resize(place.len() * channels, 0.0);
                    builder.write(block.clone(), &mut fresh, shrinkage)?;
                    &fresh
                }
            };
            designer.write(columns, block.map(|source| layout.width(source)), kernel);
        }
        Ok(designer.rescued)
    })?;
    report_shrinkage(host, shrinkage, rescued.iter().sum());
    Ok(())
}

fn report_shrinkage(host: &Host, shrinkage: &[f64], rescued: usize) {
    let shrunk = shrinkage.iter().filter(|&&factor| factor < 1.0).count();
    host.diagnostic("shrunk", shrunk as f64);
    if shrunk > 0 {
        host.note(&format!("{shrunk} of {} ellipsoids were shrunk to stay within reach", shrinkage.len()));
    }
    if rescued > 0 {
        host.warn(&format!(
            "{rescued} ellipsoids held a lead field of zero in the few dimensions that the data have, and \
             were shrunk further. Lower reach or ellipsoid_rank"
        ));
    }
}

fn put_orientations(host: &Host, orientations: &[Vector3]) -> Result<()> {
    let out = host.real("orientations", &[orientations.len(), 3], "1")?;
    out.iter_mut().zip(orientations.iter().flatten()).for_each(|(out, value)| *out = *value);
    Ok(())
}

/// Counts the sources that parallel tasks have started, as a share of the whole fit.
struct Progress {
    started: AtomicUsize,
    sources: usize,
    share: Range<f64>,
}

impl Progress {
    fn new(sources: usize, share: Range<f64>) -> Self {
        Self { started: AtomicUsize::new(0), sources, share }
    }

    fn after(&self, more: usize) -> f64 {
        let done = self.started.fetch_add(more, Ordering::Relaxed) as f64 / self.sources as f64;
        self.share.start + done * (self.share.end - self.share.start)
    }
}
