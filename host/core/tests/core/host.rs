//! The host and the Rust SDK, on both sides of the ABI.

use crate::fixtures::{inputs_of, random, registry, settings, table};
use esikit_core::Inputs;
use esikit_model::{Error, Estimate, Job, Level, Message, Monitor, Result};
use esikit_sdk::abi;
use std::ffi::{CStr, c_char, c_void};
use std::sync::Mutex;
use std::thread::{ThreadId, current};

fn inputs() -> Inputs {
    inputs_of(random(10, 100, 2) * 1e-5)
}

fn solve(job: &Job, inputs: &Inputs, given: &[(&str, &str)]) -> Result<Estimate> {
    esikit_core::solve(job, registry(table())?.find("probe")?, inputs, &settings(given))
}

#[test]
fn a_memo_lasts_while_the_head_channels_and_options_do() {
    let first_seed = |inputs, settings| solve(&Job::new(1, &()), inputs, settings).unwrap().map().unwrap()[0];
    let shared = inputs();
    let other = inputs();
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
