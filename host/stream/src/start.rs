//! Setting a stream up.

use crate::filter::Filter;
use crate::layout::{Layout, PackedKernel};
use crate::memory::memory;
use crate::pool::ThreadPool;
use crate::preprocess::Preprocessor;
use crate::push::{Pusher, RunningPower};
use crate::refit::{FitInputs, Refitter};
use crate::settings::{Forgetting, StreamSettings};
use crate::simd::CHUNK;
use crate::state::{FitHistory, Shared};
use crate::stream::Stream;
use crate::triple_buffer::{Sender, triple_buffer};
use crate::worker::{Worker, lower_priority};
use esikit_core::Inputs;
use esikit_model::settings::is_auto;
use esikit_model::wording::listed;
use esikit_model::{
    Engine, Estimate, Job, Mention, Origin, Recording, Result, Settings, message, refuse, samples, setting,
};
use esikit_runtime::Estimator;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

/// What every stream has, once there is a first kernel.
struct Builder {
    layout: Layout,
    preprocessor: Preprocessor,
    ignored: Vec<bool>,
    kernel: PackedKernel,
    history: FitHistory,
    power: Option<RunningPower>,
    pool: ThreadPool,
}

fn samples_in(seconds: f64, needed_by: Mention, recording: &Recording) -> Result<f64> {
    match recording.sfreq {
        Some(sfreq) => Ok(seconds * sfreq),
        None => refuse!(BadSetting, "{needed_by} needs the sampling rate", "Give the recording's sfreq"),
    }
}

impl Builder {
    fn new(
        job: &Job,
        first: &Estimate,
        recording: &Recording,
        settings: &Settings,
        stream: &StreamSettings,
    ) -> Result<Self> {
        if let Some(name) = stream.needs_memory().filter(|_| stream.memory.is_none()) {
            refuse!(
                BadSetting,
                ("{} is for an adaptive kernel", setting(name)),
                ("Give {} too, in seconds", setting("memory"))
            );
        }
        if settings.signal.resample.is_some() {
            refuse!(
                BadSetting,
                "a stream keeps the rate of its blocks",
                ("Leave out {}", setting("resample"))
            );
        }
        let layout = Layout::new(first, recording, settings, stream)?;
        let names = &recording.names();
        let mut bad = Vec::from_iter(recording.channels.iter().map(|channel| channel.bad));
        for name in settings.fit.bads.iter().filter(|name| !is_auto(name, names)) {
            bad[layout.channel_named(name)?] = true;
        }
        let mut ignored: Vec<bool> = bad.iter().map(|bad| !bad).collect();
        let columns = layout.columns(first)?;
        for &channel in &columns {
            ignored[channel] = false;
        }
        let replaced: Vec<_> =
            columns.iter().filter(|&&channel| bad[channel]).map(|&channel| &names[channel]).collect();
        if !replaced.is_empty() {
            job.warn(message!(
                ChannelMismatch,
                ("the kernel uses bad channels, so others stand in for them: {}", listed(replaced))
            ));
        }
        if recording.cleaning.is_some() {
            job.warn(message!(
                BadCleaning,
                "a stream does not apply the recording's cleaning",
                "Push blocks that have been through it"
            ));
        }
        if let Some(lag @ 1..) = first.applier.as_ref().map(|applier| applier.margins()[1]) {
            job.note(format_args!(
                "{} looks {lag} samples ahead, so the output lags by that many",
                first.record.estimator
            ));
        }
        let mut power = None;
        if stream.output.is_power() {
            let needed_by = setting("output").set_to(stream.output.name());
            let length = samples_in(stream.smoothing_seconds(), needed_by, recording)?;
            power = Some(RunningPower::new(layout.rows(), length));
        }
        Ok(Self {
            preprocessor: Preprocessor::new(
                Filter::new(&settings.signal, recording.sfreq, names.len())?,
                ignored.clone(),
                bad,
            ),
            ignored,
            kernel: layout.pack(job, first, 0)?,
            history: FitHistory {
                fit: first.record.clone(),
                channels: first.channels.clone(),
                ..FitHistory::default()
            },
            power,
            pool: ThreadPool::new(Engine::new(stream.push_threads.unwrap_or(1)).threads())?,
            layout,
        })
    }

    /// Remembers the end of the recording's own samples, as if they had been pushed.
    fn prime(&mut self, job: &Job, recording: &Recording, length: f64) -> Result<()> {
        // An average has less noise than what will follow.
        let Some(samples) = recording.samples.as_ref().filter(|_| recording.nave == 1.0) else {
            return Ok(());
        };
        let [_, channels, end] = samples.shape();
        let first = end.saturating_sub((40.0 * length) as usize);
        samples::for_each_block(job, &**samples, first..end, |_, start, block| {
            if start == first {
                self.preprocessor.restart();
            }
            for chunk in block.chunks_mut(CHUNK * channels) {
                self.preprocessor.process(chunk, &mut [true; CHUNK][..chunk.len() / channels]);
            }
            Ok(())
        })?;
        self.preprocessor.restart();
        self.preprocessor.publish();
        Ok(())
    }

    fn build(self, refitter: impl FnOnce(Sender<Option<PackedKernel>>) -> Option<Refitter>) -> Stream {
        let (mut sender, receiver) = triple_buffer(|| None);
        *sender.back_buffer() = Some(self.kernel);
        sender.send();
        let shared = Shared {
            layout: self.layout,
            bad: self.preprocessor.bad.iter().map(|&bad| AtomicBool::new(bad)).collect(),
            refitter: refitter(sender).map(Mutex::new),
            history: Mutex::new(self.history),
            counters: Default::default(),
        };
        let pusher = Mutex::new(Pusher::new(self.preprocessor, receiver, self.pool, self.power));
        Stream { background: None, interval: None, threads: 1, pusher, shared: Arc::new(shared) }
    }
}

impl Stream {
    /// With the kernel of `result`, for good. `recording` gives the blocks' channels, unit and sampling rate;
    /// without it they are the result's own, in volts.
    pub fn from_result(
        job: &Job,
        result: &Estimate,
        recording: Option<&Recording>,
        settings: &Settings,
        stream: &StreamSettings,
    ) -> Result<Self> {
        if stream.memory.is_some() {
            refuse!(
                BadSetting,
                "a result holds no lead field to refit from",
                ("For {}, make the stream from a head", setting("memory"))
            );
        }
        if result.record.band.is_some() && settings.signal.band.is_none() {
            job.warn(message!(
                UnusedSetting,
                "the kernel was fitted to filtered data, but the stream does not filter",
                ("Set {}, unless the blocks are filtered already", setting("band"))
            ));
        }
        let own = Recording {
            sfreq: result.record.sfreq,
            ..Recording::new(Origin::default(), result.channels.clone())
        };
        Ok(Builder::new(job, result, recording.unwrap_or(&own), settings, stream)?.build(|_| None))
    }

    /// With a first kernel fitted to `inputs`, whose recording also gives the blocks' channels, unit and
    /// sampling rate. It is fitted again when a channel goes bad and, with `memory`, as the signal changes.
    pub fn fitted(
        job: &Job,
        estimator: &Arc<Estimator>,
        inputs: &Inputs,
        settings: &Settings,
        stream: &StreamSettings,
    ) -> Result<Self> {
        let recording = &*inputs.recording;
        let mut start =
            FitInputs { estimator: estimator.clone(), inputs: inputs.clone(), settings: settings.clone() };
        if recording.samples.is_none() {
            start.filter_noise_alone()?;
        }
        start.assume_noise_only(job);
        // The refits are scaled to single trials, and the output must not jump at the first.
        if stream.memory.is_some() {
            start.recording_mut().nave = 1.0;
        }
        let mut builder = Builder::new(job, &start.fit(job)?, recording, settings, stream)?;
        let mut live = None;
        let mut interval = None;
        if let Some(seconds) = stream.memory {
            let length = samples_in(seconds, setting("memory"), recording)?;
            let (writer, reader) =
                memory(recording.channels.len(), length, stream.forgetting == Some(Forgetting::Window))?;
            builder.preprocessor.memory = Some(writer);
            builder.prime(job, recording, length)?;
            live = Some((start.for_memory()?, reader));
            interval = stream.refit_seconds().map(|every| (every / seconds * length).round().max(1.0) as u64);
        }
        let bad = builder.preprocessor.bad.clone();
        let ignored = builder.ignored.clone();
        let mut new =
            builder.build(|kernels| Some(Refitter { start, live, kernels, bad, ignored, count: 0 }));
        new.interval = interval;
        // A refit that took every core would hold up the push.
        new.threads = settings.execution.threads.max(1);
        if stream.refit_seconds().is_some() {
            let shared = new.shared.clone();
            let threads = new.threads;
            let mut lowered = false;
            let work = move |stop: &AtomicBool| {
                // The pool's threads would inherit the priority, and they serve other callers too.
                if threads == 1 && !std::mem::replace(&mut lowered, true) {
                    lower_priority();
                }
                shared.refit_while_due(threads, stop);
            };
            new.background = Some(Worker::start("esikit-refit", work)?);
        }
        Ok(new)
    }
}
