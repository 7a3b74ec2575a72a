//! A small head, and an estimator that tries the host.

use esikit_core::Inputs;
use esikit_model::{
    Code, Geometry, Head, HeadParts, Job, Level, Matrix, Origin, Recording, Result, Settings, Strided,
};
use esikit_runtime::Registry;
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, abi};
use rand::{Rng, SeedableRng};
use std::sync::Arc;

pub fn random(rows: usize, columns: usize, seed: u64) -> Matrix {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    Matrix::from_fn(rows, columns, |_, _| generator.random_range(-1.0..1.0))
}

const ACT: OptionSpec =
    OptionSpec::choice("act", "remember,panic,panic-in-task,talk", "What to do.").default("remember");
const TAG: OptionSpec = OptionSpec::integer("tag", "Changes nothing.").default("0");

struct Probe;

impl Estimator for Probe {
    fn describe(&self) -> Description {
        Description::new("probe", "Tries the host.").options(&[ACT, TAG])
    }

    fn fit(&self, problem: &Problem, host: &Host) -> esikit_sdk::Result<()> {
        let act = problem.option(&ACT).text();
        assert!(act != "panic", "on purpose");
        host.compute().try_map(0..40, |index| {
            assert!(act != "panic-in-task" || index < 39, "on purpose");
            if act == "talk" {
                host.warn(&format!("task {index}"));
                std::thread::sleep(std::time::Duration::from_millis(2));
            }
            host.compute().progress(f64::from(index) / 40.0)
        })?;
        let kept = host.remembered("seed", 1, |out| {
            out[0] = problem.seed as f64;
            Ok(())
        })?;
        host.map("1")?.fill(kept[0]);
        Ok(())
    }
}

esikit_sdk::plugin_table!(name: "probe", vendor: "the tests", estimators: [Probe]);

/// `samples`, which are channels x samples at 100 Hz, on a head of four sources.
pub fn inputs_of(samples: Matrix) -> Inputs {
    let channels: Vec<_> = (0..samples.nrows()).map(|index| format!("E{index}")).collect();
    let head = HeadParts {
        origin: Origin::named("the head"),
        channels: channels.clone(),
        leadfield: Strided::leadfield(random(samples.nrows(), 12, 1), 3),
        geometry: Arc::new(Geometry {
            positions: [0.0, 0.01, 0.02, 0.03].map(|x| [x, 0.0, 0.05]).into(),
            ..Geometry::default()
        }),
        electrodes: None,
        conductor: None,
        derived: None,
    };
    let recording = Recording {
        samples: Some(Arc::new(Strided::samples(samples, 1))),
        sfreq: Some(100.0),
        ..Recording::new(Origin::named("the recording"), channels)
    };
    Inputs::new(Head::new(head).unwrap(), recording)
}

pub fn registry(table: *const abi::esi_plugin) -> Result<Registry> {
    let mut registry = Registry::new();
    // SAFETY: the tests pass tables that are static or leaked.
    unsafe { registry.add_linked(&Job::new(1, &()), table) }.map(|()| registry)
}

/// What is no setting is an option.
pub fn settings(given: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    for (name, text) in given {
        settings.set(name, text).unwrap_or_else(|_| settings.set_option(name, text));
    }
    settings
}

/// The problem that an estimator is given, and the codes of the warnings on the way.
pub fn prepared(inputs: &Inputs, given: &[(&str, &str)]) -> Result<(esikit_runtime::Problem, Vec<Code>)> {
    let job = Job::new(1, &());
    let registry = registry(table())?;
    let problem =
        esikit_core::with_call(&job, registry.find("probe")?, inputs, &settings(given), |call, _| {
            call.problem.clone()
        })?;
    Ok((problem, job.messages(Level::Warning).iter().map(|warning| warning.code).collect()))
}
