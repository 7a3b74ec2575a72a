//! Setting a stream up.

use crate::exchange::{Sender, exchange};
use crate::filter::Filter;
use crate::intake::Intake;
use crate::kernel::{Kernel, Layout};
use crate::lanes::CHUNK;
use crate::memory::memory;
use crate::push::{Power, Pusher};
use crate::refit::{Model, Refitter};
use crate::settings::Forgetting;
use crate::threads::{Crew, Sleeper, lower_priority};
use crate::{Report, Shared, Stream, StreamSettings};
use esikit_core::Inputs;
use esikit_model::wording::{listed, suggestion};
use esikit_model::{
    Engine, Estimate, Job, Origin, Recording, Result, Settings, channels, message, refuse, samples,
};
use esikit_runtime::Estimator;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

/// What every stream has, once there is a first kernel.
struct Parts {
    layout: Layout,
    intake: Intake,
    ignored: Vec<bool>,
    kernel: Kernel,
    report: Report,
    power: Option<Power>,
    crew: Crew,
}

fn samples_in(seconds: f64, name: &str, recording: &Recording) -> Result<f64> {
    match recording.sfreq {
        Some(sfreq) => Ok(seconds * sfreq),
        None => refuse!(BadSetting, "{name} needs the sampling rate", "Give the recording's sfreq"),
    }
}

impl Parts {
    fn new(
        job: &Job,
        first: &Estimate,
        recording: &Recording,
        settings: &Settings,
        stream: &StreamSettings,
    ) -> Result<Self> {
        if let Some(name) = stream.needs_memory().filter(|_| stream.memory.is_none()) {
            refuse!(BadSetting, "{name} is for an adaptive kernel", "Give memory too, in seconds");
        }
        let layout = Layout::new(first, recording, settings, stream)?;
        let names = &recording.names();
        let mut bad = Vec::from_iter(recording.channels.iter().map(|channel| channel.bad));
        for name in &settings.fit.bads {
            bad[channel_named(name, names)?] = true;
        }
        let mut ignored: Vec<bool> = bad.iter().map(|bad| !bad).collect();
        let columns = layout.columns(first)?;
        columns.iter().for_each(|&channel| ignored[channel] = false);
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
        let smoothing =
            stream.output.is_power().then(|| samples_in(stream.smoothing_seconds(), "power", recording));
        Ok(Self {
            intake: Intake::new(
                Filter::new(settings.signal.band, recording.sfreq, names.len())?,
                ignored.clone(),
                bad,
            ),
            ignored,
            kernel: layout.pack(job, first, 0)?,
            report: Report {
                fit: first.record.clone(),
                channels: first.channels.clone(),
                ..Report::default()
            },
            power: smoothing.transpose()?.map(|length| Power::new(layout.rows(), length)),
            crew: Crew::new(Engine::new(stream.push_threads.unwrap_or(1)).threads())?,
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
                self.intake.restart();
            }
            for chunk in block.chunks_mut(CHUNK * channels) {
                self.intake.take(chunk, &mut [true; CHUNK][..chunk.len() / channels]);
            }
            Ok(())
        })?;
        self.intake.restart();
        self.intake.memory.iter_mut().for_each(|memory| memory.publish());
        Ok(())
    }

    fn assemble(self, refitter: impl FnOnce(Sender<Option<Kernel>>) -> Option<Refitter>) -> Stream {
        let (mut sender, receiver) = exchange(|| None);
        *sender.draft() = Some(self.kernel);
        sender.send();
        let shared = Shared {
            layout: self.layout,
            bad: self.intake.bad.iter().map(|&bad| AtomicBool::new(bad)).collect(),
            refitter: refitter(sender).map(Mutex::new),
            report: Mutex::new(self.report),
            counters: Default::default(),
        };
        let pusher = Mutex::new(Pusher::new(self.intake, receiver, self.crew, self.power));
        Stream { background: None, interval: None, threads: 1, pusher, shared: Arc::new(shared) }
    }
}

pub(crate) fn channel_named(name: &str, names: &[String]) -> Result<usize> {
    let exact = names.iter().position(|other| other == name);
    match exact.or_else(|| channels::find_one(name, names)) {
        Some(channel) => Ok(channel),
        None => {
            refuse!(ChannelMismatch, "the stream has no channel {name:?}", ("{}", suggestion(name, names)))
        }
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
                "For memory, make the stream from a head"
            );
        }
        if result.record.band.is_some() && settings.signal.band.is_none() {
            job.warn(message!(
                UnusedSetting,
                "the kernel was fitted to filtered data, but the stream does not filter",
                "Set band, unless the blocks are filtered already"
            ));
        }
        let own = Recording {
            sfreq: result.record.sfreq,
            ..Recording::new(Origin::default(), result.channels.clone())
        };
        Ok(Parts::new(job, result, recording.unwrap_or(&own), settings, stream)?.assemble(|_| None))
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
            Model { estimator: estimator.clone(), inputs: inputs.clone(), settings: settings.clone() };
        if recording.samples.is_none() {
            start.filter_noise_alone()?;
        }
        start.assume_quiet(job);
        // The refits are scaled to single trials, and the output must not jump at the first.
        if stream.memory.is_some() {
            start.recording_mut().nave = 1.0;
        }
        let mut parts = Parts::new(job, &start.fit(job)?, recording, settings, stream)?;
        let (mut live, mut interval) = (None, None);
        if let Some(seconds) = stream.memory {
            let length = samples_in(seconds, "memory", recording)?;
            let (writer, reader) =
                memory(recording.channels.len(), length, stream.forgetting == Some(Forgetting::Window))?;
            parts.intake.memory = Some(writer);
            parts.prime(job, recording, length)?;
            live = Some((start.for_memory()?, reader));
            interval = stream.refit_seconds().map(|every| (every / seconds * length).round().max(1.0) as u64);
        }
        let (bad, ignored) = (parts.intake.bad.clone(), parts.ignored.clone());
        let mut new =
            parts.assemble(|kernels| Some(Refitter { start, live, kernels, bad, ignored, count: 0 }));
        // A refit that took every core would hold up the push.
        (new.interval, new.threads) = (interval, settings.execution.threads.max(1));
        if stream.refit_seconds().is_some() {
            let (shared, threads, mut lowered) = (new.shared.clone(), new.threads, false);
            let work = move |stop: &AtomicBool| {
                // The pool's threads would inherit the priority, and they serve other callers too.
                if threads == 1 && !std::mem::replace(&mut lowered, true) {
                    lower_priority();
                }
                shared.refit_while_due(threads, stop);
            };
            new.background = Some(Sleeper::start("esikit-refit", work)?);
        }
        Ok(new)
    }
}
