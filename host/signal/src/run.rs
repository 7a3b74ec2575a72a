//! One recording's channels in use, before anything is done to them.

use crate::picked::Picked;
use crate::timeline::{LeftOut, Timeline};
use esikit_model::numerics::blocks::pieces;
use esikit_model::numerics::kernels;
use esikit_model::samples::block_length;
use esikit_model::settings::SignalSettings;
use esikit_model::{Job, Recording, Result, Samples};
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub struct Run<'a> {
    pub recording: &'a Recording,
    /// The recording's index of each channel in use.
    pub rows: Vec<usize>,
    /// Those of them that hold NaN or infinity where the rest do not.
    pub not_finite: BTreeSet<usize>,
    pub(crate) timeline: Arc<Timeline>,
    samples: Arc<dyn Samples>,
    /// What is left out and holds NaN, which cannot stay even where no filter would spread it.
    gaps: Vec<Range<usize>>,
}

/// A sample that holds NaN or infinity.
struct Fault {
    sample: usize,
    /// Among the channels in use; none if it is on most of them, as FieldTrip marks an artefact.
    channels: Option<Vec<usize>>,
}

impl<'a> Run<'a> {
    /// Looks through all the samples for NaN. `None` if the recording has no samples.
    pub fn new(
        job: &Job,
        recording: &'a Recording,
        rows: Vec<usize>,
        settings: &SignalSettings,
    ) -> Result<Option<Self>> {
        let Some(samples) = recording.samples.clone() else { return Ok(None) };
        let marked = || Timeline::new(recording, samples.shape(), settings);
        let mut timeline = marked();
        let picked = Picked::new(recording, samples.clone(), &rows, Arc::new(marked()), Vec::new());
        let mut not_finite = BTreeSet::new();
        let mut missing = Vec::<LeftOut>::new();
        for_each_fault(job, &picked, &timeline, |Fault { sample, channels }| {
            match (channels, missing.last_mut()) {
                (Some(channels), _) if timeline.left_out_in(&(sample..sample + 1)).is_empty() => {
                    not_finite.extend(channels.into_iter().map(|channel| rows[channel]));
                }
                (_, Some(last))
                    if last.span.end == sample && !sample.is_multiple_of(timeline.axis.length) =>
                {
                    last.span.end += 1
                }
                _ => missing.push(LeftOut { span: sample..sample + 1, reason: "NaN".into() }),
            }
        })?;
        let gaps = missing.iter().map(|gap| gap.span.clone()).collect();
        timeline.leave_out(missing);
        Ok(Some(Self { recording, rows, not_finite, timeline: Arc::new(timeline), samples, gaps }))
    }

    /// The name of one of the channels in use.
    pub fn name(&self, channel: usize) -> &'a str {
        &self.recording.channels[self.rows[channel]].name
    }

    /// Before a filter, all that is left out gives way to straight lines.
    pub(crate) fn picked(&self, will_be_filtered: bool) -> Picked {
        let left_out = || self.timeline.left_out.iter().map(|left| left.span.clone()).collect();
        let bridged = if will_be_filtered { left_out() } else { self.gaps.clone() };
        Picked::new(self.recording, self.samples.clone(), &self.rows, self.timeline.clone(), bridged)
    }
}

/// Calls `visit` in the order of the samples.
fn for_each_fault(
    job: &Job,
    picked: &Picked,
    timeline: &Timeline,
    mut visit: impl FnMut(Fault),
) -> Result<()> {
    let [_, channels, total] = picked.shape();
    let epochs = pieces(0..total, timeline.axis.length);
    let mut blocks = epochs.flat_map(|epoch| pieces(epoch, block_length(channels) / 8)).peekable();
    while blocks.peek().is_some() {
        job.progress(0.0)?;
        let faults = job.try_map(blocks.by_ref().take(16 * job.threads()), |span| {
            let mut block = vec![0.0; channels * span.len()];
            picked.read_unchecked(span.start, &mut block)?;
            let mut faults = Vec::new();
            if kernels::dot(&block, &block).is_finite() {
                return Ok(faults);
            }
            for (sample, values) in span.zip(block.chunks_exact(channels)) {
                let faulty = Vec::from_iter((0..channels).filter(|&channel| !values[channel].is_finite()));
                if !faulty.is_empty() {
                    faults.push(Fault { sample, channels: (2 * faulty.len() <= channels).then_some(faulty) });
                }
            }
            Ok(faults)
        })?;
        faults.into_iter().flatten().for_each(&mut visit);
    }
    Ok(())
}
