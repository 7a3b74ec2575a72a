//! A plugin that panics, in its fit or in a parallel task.

use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result};

const PLACE: OptionSpec = OptionSpec::choice("place", "fit,task", "Where to panic.");

struct Panicking;

impl Estimator for Panicking {
    fn describe(&self) -> Description {
        Description::new("panicking", "Panics.").options(&[PLACE])
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        if problem.option(&PLACE).text() == "task" {
            host.compute().map(0..8, |index| assert!(index != 7, "on purpose, in the task"));
        }
        panic!("on purpose, in the fit")
    }
}

esikit_sdk::export_plugin!(name: "panicking", vendor: "esikit", estimators: [Panicking]);
