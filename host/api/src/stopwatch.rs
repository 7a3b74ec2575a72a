//! How long each stage of a job takes.

use esikit_model::{Level, Message, Monitor, Spelling, lock};
use serde_json::json;
use std::sync::Mutex;
use std::time::Instant;

/// Passes everything on to another monitor, and notes when each stage starts.
pub struct Stopwatch<'a> {
    monitor: &'a dyn Monitor,
    started: Instant,
    stages: Mutex<Vec<(String, Instant)>>,
}

impl<'a> Stopwatch<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self { monitor, started: Instant::now(), stages: Mutex::default() }
    }

    /// The seconds of each stage by its name, and their "total".
    pub fn seconds(&self) -> serde_json::Value {
        let stages = lock(&self.stages);
        let now = Instant::now();
        let mut seconds = json!({ "total": (now - self.started).as_secs_f64() });
        let ends = stages.iter().skip(1).map(|(_, start)| *start).chain([now]);
        for ((stage, start), end) in stages.iter().zip(ends) {
            let earlier = seconds[stage].as_f64().unwrap_or(0.0);
            seconds[stage] = json!(earlier + (end - *start).as_secs_f64());
        }
        seconds
    }
}

impl Monitor for Stopwatch<'_> {
    fn log(&self, level: Level, message: &Message) {
        self.monitor.log(level, message);
    }

    fn spelling(&self) -> Spelling {
        self.monitor.spelling()
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        let mut stages = lock(&self.stages);
        if stages.last().is_none_or(|(last, _)| last != stage) {
            stages.push((stage.into(), Instant::now()));
        }
        drop(stages);
        self.monitor.progress(stage, done)
    }
}
