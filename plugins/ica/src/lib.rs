//! Spatially constrained ICA and MIEB: the time courses of sources at known places, and of the rest.

mod components;
mod constrained;
mod jade;
mod known;
mod options;
mod redundancy;
mod subspace;

use constrained::Form;
use esikit_sdk::{Description, Estimator, Host, Problem, Result};
use options::{CORRELATED, N_COMPONENTS, SOURCES};

const CITATION: &str = "Samadzadehghdam et al. (2021), Developing a multi-channel beamformer by enhancing \
                        spatially constrained ICA for recovery of correlated EEG sources, J Biomed Phys Eng \
                        11(2):205-214";

impl Estimator for Form {
    fn describe(&self) -> Description {
        let description = match self {
            Self::Scica => Description::new(
                "scica",
                "Spatially constrained ICA: recovers independent sources, some of them at known places.",
            )
            .options(&[SOURCES, N_COMPONENTS]),
            Self::Mieb => Description::new(
                "mieb",
                "ICA-based beamformer: recovers sources at known places, even correlated ones, and the rest \
                 by ICA.",
            )
            .options(&[SOURCES, N_COMPONENTS, CORRELATED]),
        };
        description.citation(CITATION).unwhitened().subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        constrained::fit(*self, problem, host)
    }
}

esikit_sdk::plugin_table!(name: "ica", vendor: "esikit", estimators: [Form::Scica, Form::Mieb]);
