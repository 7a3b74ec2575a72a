//! Champagne (Wipf et al. 2010) over a dictionary of patches, as in multiple sparse priors (Friston et al. 2008).
//!
//! The atoms are every source alone, and Gaussian patches about the sources. Each has a prior variance, which is learnt
//! from the data, and nearly all come out as zero. The sources' time courses are the posterior mean.

mod atoms;
mod learning;
mod patches;

use crate::data::Data;
use crate::output;
use atoms::Atoms;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Description, Estimator, Host, Matrix, OptionSpec, Problem, Result, Transpose, refuse};
use patches::{Patches, Scratch};
use std::collections::BTreeMap;

const EXTENTS: OptionSpec = OptionSpec::text(
    "extents",
    "The patches' standard deviations along the cortex, with commas between them; none leaves only single sources.",
)
.default("0.007,0.014")
.unit("m");
const NOISE_SCALE: OptionSpec = OptionSpec::number(
    "noise_scale",
    "Multiplies the noise's variance. More leaves fewer sources; at 1, many fit the noise.",
)
.default("2")
.range(1e-3, 1e9);

const MOST_EXTENTS: usize = 8;
/// In metres. A patch of this standard deviation covers most of a hemisphere.
const WIDEST: f64 = 0.05;

pub struct Champagne;

impl Estimator for Champagne {
    fn describe(&self) -> Description {
        Description::new("champagne", "Sparse Bayesian learning: finds how many sources there are, where, and how wide.")
            .citation(
                "Wipf DP, Owen JP, Attias HT, Sekihara K, Nagarajan SS (2010). Robust Bayesian estimation of the \
                 location, orientation, and time course of multiple correlated neural sources using MEG. NeuroImage \
                 49:641-655.",
            )
            .options(&[EXTENTS, NOISE_SCALE])
            .subset()
            .one_sample()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let compute = host.compute();
        let extents = extents(problem.option(&EXTENTS).text())?;
        let data = Data::new(problem, host)?;
        let leadfield = host.whitened_leadfield()?;
        let patches = Patches::new(problem.head());
        let mut dictionary = vec![Atoms::of_sources(compute, leadfield)];
        for extent in extents {
            dictionary.push(Atoms::of_patches(compute, leadfield, &patches, extent)?);
        }
        let noise = data.noise * problem.option(&NOISE_SCALE).number();
        let outcome = learning::learn(compute, &mut dictionary, &data.factor / noise.sqrt())?;
        host.convergence(outcome.converged, outcome.rounds, outcome.change);
        host.diagnostic("atoms", dictionary.iter().map(|atoms| atoms.centres.len()).sum::<usize>() as f64);

        let sources = sources(host, &dictionary, &patches, &data)?;
        let extents = host.real("extra/extent", &[leadfield.source_count()], "m")?;
        extents.fill(0.0);
        for (&source, own) in &sources {
            extents[source] = own.weighted_extent / own.power.max(f64::MIN_POSITIVE);
        }
        let filters = Vec::from_iter(sources.values().flat_map(|own| own.filters.iter().copied()));
        let powers = Vec::from_iter(sources.iter().map(|(&source, own)| (source, own.power)));
        output::put_sources(problem, host, &powers, Leadfield { values: &filters, ..leadfield })
    }
}

fn extents(text: &str) -> Result<Vec<f64>> {
    if text.trim().eq_ignore_ascii_case("none") {
        return Ok(Vec::new());
    }
    let mut extents = Vec::new();
    for item in text.split([',', ';', ' ', '\t', '[', ']']).filter(|item| !item.is_empty()) {
        match item.parse::<f64>() {
            Ok(extent) if (0.0..=WIDEST).contains(&extent) => extents.push(extent),
            _ => {
                refuse!("extents holds {item:?}. Give lengths of up to {WIDEST} m, like 0.007,0.014, or none")
            }
        }
    }
    extents.sort_by(f64::total_cmp);
    extents.dedup();
    extents.retain(|&extent| extent > 0.0);
    if extents.len() > MOST_EXTENTS {
        refuse!("extents holds {} lengths. Give at most {MOST_EXTENTS}", extents.len());
    }
    Ok(extents)
}

/// What the atoms that cover a source give it.
struct Source {
    /// A column for each component, which acts on whitened data.
    filters: Matrix,
    /// The whitened power that each puts on the channels, times the square of its weight here: their sum, and
    /// their sum times their extents.
    power: f64,
    weighted_extent: f64,
}

fn sources(
    host: &Host,
    dictionary: &[Atoms],
    patches: &Patches,
    data: &Data,
) -> Result<BTreeMap<usize, Source>> {
    let compute = host.compute();
    let inverse = compute.outer(learning::inverse_model(compute, dictionary)?.t());
    let mut sources = BTreeMap::new();
    let mut scratch = Scratch::default();
    for atoms in dictionary {
        for (atom, &centre) in atoms.centres.iter().enumerate() {
            compute.progress(1.0)?;
            let filters = atoms.filters(atom, &inverse);
            // An atom's columns are orthonormal, so its amplitudes have the power of its field.
            let power = filters.tr_mul(&data.factor).norm_squared();
            let filters = atoms.in_moments(atom, &filters);
            for &(source, weight) in patches.weights(centre, atoms.extent, &mut scratch) {
                let empty = || Source { filters: &filters * 0.0, power: 0.0, weighted_extent: 0.0 };
                let own = sources.entry(source).or_insert_with(empty);
                own.filters += &filters * weight;
                own.power += power * weight * weight;
                own.weighted_extent += power * weight * weight * atoms.extent;
            }
        }
    }
    Ok(sources)
}
