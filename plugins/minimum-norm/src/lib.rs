//! Minimum-norm estimators: mne, dspm, sloreta and eloreta, as MNE-Python defines them.
//!
//! Each has the kernel K = R G' (G R G' + lambda2 I)^-1 W, and they differ in the source covariance R and
//! in how each source's rows are scaled.

mod priors;

use esikit_sdk::eloreta::Eloreta;
use esikit_sdk::minimum_norm::{Normalisation, Prior};
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result};

const LAMBDA2: OptionSpec =
    OptionSpec::number("lambda2", "The regularisation: 1 over the square of the amplitude SNR.")
        .default("1/9")
        .range(1e-12, 1e12);
const DEPTH: OptionSpec = OptionSpec::number("depth", "The exponent of the depth weighting; 0 turns it off.")
    .default("0.8")
    .range(0.0, 1.0);
const LOOSE: OptionSpec =
    OptionSpec::number("loose", "The variance across the normal, as a share of that along it; 1 is free.")
        .default("1")
        .range(0.0, 1.0);

/// MNE-Python's limit on eLORETA's iteration.
const MOST_ROUNDS: usize = 20;

/// The minimum norm with a depth prior, and one of three scalings.
struct Weighted(Normalisation);

impl Estimator for Weighted {
    fn describe(&self) -> Description {
        let description = match self.0 {
            Normalisation::None => Description::new("mne", "Depth-weighted minimum norm: currents in A m.")
                .citation(
                    "Hamalainen MS, Ilmoniemi RJ (1994). Interpreting magnetic fields of the brain: minimum \
                     norm estimates. Med Biol Eng Comput 32:35-42.",
                ),
            Normalisation::Noise => {
                Description::new("dspm", "Minimum norm over its noise: each source's signal-to-noise ratio.")
                    .citation(
                        "Dale AM et al. (2000). Dynamic statistical parametric mapping: combining fMRI and \
                         MEG for high-resolution imaging of cortical activity. Neuron 26:55-67.",
                    )
            }
            Normalisation::Model => {
                Description::new("sloreta", "Minimum norm over its standard deviation under the model.")
                    .citation(
                        "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic \
                         tomography (sLORETA): technical details. Methods Find Exp Clin Pharmacol 24 Suppl \
                         D:5-12.",
                    )
            }
        };
        description.options(&[LAMBDA2, DEPTH, LOOSE]).ignores_data()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let head = problem.head();
        let roots = priors::orientation_roots(&head, problem.option(&LOOSE).number(), host)?;
        let factors = priors::factors(
            &head,
            &priors::depth_weights(&head, problem.option(&DEPTH).number(), host)?,
            roots,
        );
        let prior = Prior::from_factors(host.compute(), head.leadfield, problem.whitener, &factors)?;
        write_kernel(problem, host, &prior, self.0)
    }
}

struct Exact;

impl Estimator for Exact {
    fn describe(&self) -> Description {
        Description::new(
            "eloreta",
            "Minimum norm with the weights that place a single dipole exactly: currents in A m.",
        )
        .citation(
            "Pascual-Marqui RD (2007). Discrete, 3D distributed, linear imaging methods of electric \
             neuronal activity. Part 1: exact, zero error localization. arXiv:0710.3341.",
        )
        .options(&[LAMBDA2, LOOSE])
        .ignores_data()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let roots = priors::orientation_roots(&problem.head(), problem.option(&LOOSE).number(), host)?;
        let iteration = Eloreta {
            leadfield: problem.head().leadfield,
            whitener: problem.whitener,
            lambda2: problem.option(&LAMBDA2).number(),
            orientation_roots: roots.as_deref(),
            most_rounds: MOST_ROUNDS,
        };
        let outcome = iteration.solve(host.compute())?;
        host.convergence(outcome.converged, outcome.rounds, outcome.change);
        write_kernel(problem, host, &outcome.prior, Normalisation::None)
    }
}

fn write_kernel(problem: &Problem, host: &Host, prior: &Prior, normalisation: Normalisation) -> Result<()> {
    let (head, lambda2) = (problem.head(), problem.option(&LAMBDA2).number());
    let unit = if normalisation == Normalisation::None { "A m" } else { problem.whitened_unit() };
    let kernel = host.kernel(head.source_count(), head.components(), unit)?;
    prior.write_kernel(host.compute(), head.leadfield, problem.whitener, lambda2, normalisation, kernel)
}

esikit_sdk::plugin_table!(
    name: "minimum-norm",
    vendor: "esikit",
    estimators: [Weighted(Normalisation::None), Weighted(Normalisation::Noise), Weighted(Normalisation::Model), Exact],
);
