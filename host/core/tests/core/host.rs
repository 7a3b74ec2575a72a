//! The host and the Rust SDK, on both sides of the ABI.

use crate::random;
use esikit_core::Inputs;
use esikit_model::{
    Error, Estimate, Geometry, Head, HeadParts, Job, Level, Message, Monitor, Origin, Recording, Result,
    Settings, Strided,
};
use esikit_runtime::Registry;
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, abi};
use std::ffi::{CStr, c_char, c_void};
use std::sync::{Arc, Mutex};
use std::thread::{ThreadId, current};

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

fn inputs() -> Inputs {
    let channels: Vec<_> = (0..10).map(|index| format!("E{index}")).collect();
    let geometry = Arc::new(Geometry { positions: vec![[0.0, 0.0, 0.05]; 4], ..Geometry::default() });
    let leadfield = Strided::leadfield(random(10, 12, 1), 3);
    let head = HeadParts {
        origin: Origin::named("the head"),
        channels: channels.clone(),
        leadfield,
        geometry,
        electrodes: None,
    };
    let samples = Arc::new(Strided::samples(random(10, 100, 2) * 1e-5, 1));
    Inputs::new(
        Head::new(head).unwrap(),
        Recording {
            samples: Some(samples),
            sfreq: Some(100.0),
            ..Recording::new(Origin::named("the recording"), channels)
        },
    )
}

fn registry(table: *const abi::esi_plugin) -> Result<Registry> {
    let mut registry = Registry::new();
    // SAFETY: the tests pass tables that are static or leaked.
    unsafe { registry.add_linked(&Job::new(1, &()), table) }.map(|()| registry)
}

fn solve(job: &Job, inputs: &Inputs, settings: &[(&str, &str)]) -> Result<Estimate> {
    let mut all = Settings::default();
    for (name, text) in settings {
        all.set(name, text).unwrap_or_else(|_| all.set_option(name, text));
    }
    esikit_core::solve(job, registry(table())?.find("probe")?, inputs, &all)
}

#[test]
fn a_memo_lasts_while_the_head_channels_and_options_do() {
    let first_seed = |inputs, settings| solve(&Job::new(1, &()), inputs, settings).unwrap().map().unwrap()[0];
    let (shared, other) = (inputs(), inputs());
    assert_eq!(first_seed(&shared, &[("seed", "1")]), 1.0);
    assert_eq!(first_seed(&shared, &[("seed", "2"), ("window", "0:0.5")]), 1.0);
    assert_eq!(first_seed(&other, &[("seed", "3")]), 3.0);
    assert_eq!(first_seed(&shared, &[("seed", "4"), ("bads", "E3")]), 4.0);
    assert_eq!(first_seed(&shared, &[("seed", "5"), ("tag", "1")]), 5.0);
}

#[test]
fn a_panic_becomes_an_error_that_names_the_plugin() {
    for act in ["panic", "panic-in-task"] {
        let Err(Error::Failed(message)) = solve(&Job::new(3, &()), &inputs(), &[("act", act)]) else {
            panic!("{act} did not fail")
        };
        let message = message.to_string();
        assert!(message.contains("on purpose") && message.contains("the plugin probe"), "{message}");
    }
}

#[derive(Default)]
struct Listener {
    threads: Mutex<Vec<ThreadId>>,
    cancels: Option<&'static str>,
}

impl Monitor for Listener {
    fn log(&self, _level: Level, _message: &Message) {
        self.threads.lock().unwrap().push(current().id());
    }

    fn progress(&self, stage: &str, _done: f64) -> bool {
        self.log(Level::Debug, &Message::note(stage));
        self.cancels != Some(stage)
    }
}

#[test]
fn callbacks_arrive_on_the_callers_thread() {
    let listener = Listener::default();
    let estimate = solve(&Job::new(4, &listener), &inputs(), &[("act", "talk")]).unwrap();
    assert_eq!(estimate.record.warnings.iter().filter(|warning| warning.contains("task")).count(), 40);
    let threads = listener.threads.into_inner().unwrap();
    assert!(threads.len() > 40 && threads.iter().all(|&thread| thread == current().id()));
}

#[test]
fn every_stage_can_be_cancelled() {
    for stage in ["reading", "preparing", "fitting", "mapping"] {
        let listener = Listener { cancels: Some(stage), ..Listener::default() };
        assert!(matches!(solve(&Job::new(2, &listener), &inputs(), &[]), Err(Error::Cancelled)), "{stage}");
    }
}

#[test]
fn a_plugin_with_another_layout_is_refused() {
    unsafe extern "C" fn swapped(name: *const c_char) -> *const c_void {
        // SAFETY: the host passes text that ends with a NUL.
        assert_eq!(unsafe { CStr::from_ptr(name) }, abi::layout::NAME);
        let mut tables = abi::layout::LAYOUTS.tables;
        tables.swap(1, 2);
        Box::into_raw(Box::new(abi::layout::Layouts { size: abi::layout::LAYOUTS.size, tables })).cast()
    }
    // SAFETY: the SDK's table is plain data.
    let altered =
        Box::leak(Box::new(abi::esi_plugin { extension: Some(swapped), ..unsafe { table().read() } }));
    let Err(Error::Input(message)) = registry(altered) else { panic!("it was loaded") };
    assert!(message.to_string().contains("layout of esi_problem"), "{message}");
}
