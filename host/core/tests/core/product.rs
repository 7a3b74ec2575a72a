//! The Rust SDK's side of files, secrets, the life cycle, and the answers that are no kernel.

use crate::fixtures::{inputs_of, random, registry};
use esikit_core::apply::TimeCourses;
use esikit_model::{Estimate, Job, Settings, TimeCourse, names};
use esikit_sdk::{
    Applier, Description, Estimator, Host, Matrix, OptionSpec, Options, Problem, Product, Result, State,
    Transpose, View, view, view_mut,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const ANSWER: OptionSpec =
    OptionSpec::choice("answer", "kernel,factors,applier,dipole,nothing", "What to answer with.");
const MODEL: OptionSpec = OptionSpec::file("model", "Its length is the gain.")
    .default(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
const LICENCE: OptionSpec = OptionSpec::secret("licence", "The test's name.");

static OPEN: AtomicUsize = AtomicUsize::new(0);

struct Model {
    gain: f64,
    is_counted: bool,
}

impl Drop for Model {
    fn drop(&mut self) {
        OPEN.fetch_sub(self.is_counted.into(), Ordering::Relaxed);
    }
}

struct Filters(Matrix);

impl Applier for Filters {
    fn apply(&self, block: View, out: &mut [f64], host: &Host) -> Result<()> {
        host.compute().multiply(view_mut(out, block.ncols()), Product::new(block.t(), &self.0));
        Ok(())
    }
}

/// A matched filter, in each of the forms that it can take.
struct Matched;

impl Estimator for Matched {
    fn describe(&self) -> Description {
        Description::new("matched", "Answers in every way.")
            .options(&[ANSWER, MODEL, LICENCE])
            .opens()
            .leadfield_in_blocks()
    }

    fn open(&self, options: &Options, _: &Host) -> Result<State> {
        let is_counted = options.get(&LICENCE).text() == "counted";
        OPEN.fetch_add(is_counted.into(), Ordering::Relaxed);
        Ok(Arc::new(Model {
            gain: std::fs::read(options.get(&MODEL).text()).unwrap().len() as f64,
            is_counted,
        }))
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let gain = host.state::<Model>().gain;
        let head = problem.head();
        let (count, components) = (head.source_count(), head.components());
        assert!(head.leadfield.values.is_empty() && host.leadfield_at(&[]).is_err());
        let filters = host.leadfield_block(head, 0..count, &mut Vec::new())?.view() * gain;
        match problem.option(&ANSWER).text() {
            "kernel" => host.kernel(count, components, "1")?.copy_from_slice(filters.as_slice()),
            "factors" => {
                let (mut sensors, sources) = host.kernel_factors(count, components, "1")?;
                sensors.fill_with_identity();
                for factor in sources.chunks_exact_mut(components * components) {
                    factor.copy_from_slice((Matrix::identity(components, components) * gain).as_slice());
                }
            }
            "applier" => host.applier(Filters(filters), components, "1")?,
            "dipole" => host.dipoles(&[head.positions[2].map(|value| value + 1e-6)])?,
            _ => host.nothing_is_active()?,
        }
        Ok(())
    }
}

esikit_sdk::plugin_table!(name: "product", vendor: "the tests", estimators: [Matched]);

fn solve(estimator: &esikit_runtime::Estimator, answer: &str, licence: &str, threads: usize) -> Estimate {
    let mut settings = Settings::default();
    settings.set("save", "map").unwrap();
    settings.set_option("answer", answer);
    settings.set_option("licence", licence);
    esikit_core::solve(&Job::new(threads, &()), estimator, &inputs_of(random(12, 300, 0) * 1e-5), &settings)
        .unwrap()
}

#[test]
fn a_kernel_its_factors_and_an_applier_give_one_result_on_any_number_of_threads() {
    let registry = registry(table()).unwrap();
    let outputs = |answer: &str, threads: usize| {
        let estimate = solve(registry.find("matched").unwrap(), answer, "", threads);
        assert_eq!(estimate.kernel().is_some(), answer == "kernel");
        let courses = TimeCourses::of(&estimate, TimeCourse::Sources)
            .unwrap()
            .to_array(&Job::new(threads, &()))
            .unwrap();
        [estimate.map().unwrap(), courses.reals()].map(|values| view(values, 1).into_owned())
    };
    let expected = outputs("kernel", 1);
    for answer in ["factors", "applier"] {
        let ours = outputs(answer, 1);
        assert_eq!(ours, outputs(answer, 3));
        for (ours, expected) in ours.iter().zip(&expected) {
            assert!((ours - expected).amax() < 1e-10 * expected.amax(), "{answer}");
        }
    }
}

#[test]
fn a_dipole_alone_and_nothing_at_all_are_answers() {
    let registry = registry(table()).unwrap();
    let [dipole, nothing] =
        ["dipole", "nothing"].map(|answer| solve(registry.find("matched").unwrap(), answer, "", 1));
    assert_eq!((dipole.peak(), dipole.array(names::DIPOLE_SOURCES).unwrap().integers()), (Some(2), &[2][..]));
    assert!(nothing.peak().is_none() && nothing.map().unwrap().iter().all(|&value| value == 0.0));
}

#[test]
fn a_state_is_opened_once_and_closed_after_its_last_applier() {
    let registry = registry(table()).unwrap();
    let results =
        ["kernel", "applier"].map(|answer| solve(registry.find("matched").unwrap(), answer, "counted", 1));
    drop(registry);
    assert_eq!(OPEN.load(Ordering::Relaxed), 1);
    drop(results);
    assert_eq!(OPEN.load(Ordering::Relaxed), 0);
}
