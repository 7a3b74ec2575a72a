//! Events from a trigger channel: one wherever its code rises, named by the code, as MNE-Python's `find_events` has it.

use esikit_model::samples::for_each_block;
use esikit_model::{Event, Job, Recording, Result, setting};

/// The bits above these tell an amplifier's state.
const USUAL_MASK: u32 = 0xffff;
/// A channel that rises more often than this is analogue, and holds no codes.
pub const MOST_MARKS: usize = 50_000;
/// The channels that hold the sum of a system's single trigger lines.
const SUMS: [&str; 3] = ["STI101", "STI 014", "Status"];

/// Follows one channel's values in order.
pub struct Codes {
    mask: Option<u32>,
    last: u32,
    /// The bits that were set in every value.
    always_set: u32,
}

impl Codes {
    pub fn new(mask: Option<u32>) -> Self {
        Self { mask, last: u32::MAX, always_set: u32::MAX }
    }

    /// The code, if `value` raises it. A file's calibration leaves a code a little off its whole number.
    pub fn rise(&mut self, value: f64) -> Option<u32> {
        let code = value.round() as i64 as u32 & self.mask.unwrap_or(USUAL_MASK);
        self.always_set &= code;
        (code > std::mem::replace(&mut self.last, code)).then_some(code)
    }

    /// A note for a channel whose unused lines idle high, which adds them to every code.
    pub fn advice(&self, name: &str) -> Option<String> {
        let idle = self.always_set & USUAL_MASK;
        let mask = if idle & 0xff == 0 { 0xff } else { !idle & USUAL_MASK };
        (self.mask.is_none() && idle != 0 && mask != 0).then(|| {
            format!(
                "every code in {name} has the bits of {idle} set. {} leaves them out",
                setting("trigger_mask").set_to(mask)
            )
        })
    }
}

/// The events in the trigger channels of a continuous recording.
pub(crate) fn events(job: &Job, recording: &Recording, mask: Option<u32>) -> Result<Vec<Event>> {
    let name = |row: usize| &recording.channels[row].name;
    let mut rows = Vec::from_iter(
        (0..recording.channels.len()).filter(|&row| recording.channels[row].kind.is_trigger()),
    );
    if let Some(sum) =
        SUMS.iter().find_map(|sum| rows.iter().find(|&&row| name(row).eq_ignore_ascii_case(sum)))
    {
        rows = vec![*sum];
    }
    let (Some(samples), Some(sfreq), false) = (&recording.samples, recording.sfreq, rows.is_empty()) else {
        return Ok(Vec::new());
    };
    let [_, channels, length] = samples.shape();
    let mut followed = Vec::from_iter(rows.iter().map(|_| (Codes::new(mask), Vec::new())));
    for_each_block(job, &**samples, 0..length, |_, start, block| {
        for (&row, (codes, events)) in rows.iter().zip(&mut followed) {
            for (sample, values) in (start..).zip(block.chunks_exact(channels)) {
                if let Some(code) = codes.rise(values[row]).filter(|_| events.len() <= MOST_MARKS) {
                    events.push(Event::instant(recording.tmin + sample as f64 / sfreq, code.to_string()));
                }
            }
        }
        Ok(())
    })?;
    let mut all = Vec::new();
    for (&row, (codes, events)) in
        rows.iter().zip(followed).filter(|(_, (_, events))| events.len() <= MOST_MARKS)
    {
        if let Some(advice) = codes.advice(name(row)).filter(|_| !events.is_empty()) {
            job.note(format_args!("{}: {advice}", recording.origin));
        }
        all.extend(events);
    }
    Ok(all)
}
