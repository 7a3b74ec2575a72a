//! Which channels a run uses.

use crate::inputs::Inputs;
use esikit_model::channels::{bipolar, find, find_one, is_of_bundle, plain};
use esikit_model::wording::{listed, printable, suggestion};
use esikit_model::{ChannelKind, Job, Origin, Recording, Result, message, refuse, setting};

/// With fewer, the average reference leaves too little to tell even one dipole's orientation.
const FEWEST: usize = 4;
/// Below this, a match of under half the channels is more likely a clash of naming schemes than a small cap.
const FEW: usize = 8;

/// Why a channel is left out.
#[derive(Clone, PartialEq)]
pub(super) enum Reason {
    NotEeg(ChannelKind),
    Bad,
    NotInHead,
    NotInNoise,
    BadInNoise,
}

impl Reason {
    /// As a result's record has it.
    pub fn text(&self) -> String {
        let text = match self {
            Self::NotEeg(kind) => kind.label(),
            Self::Bad => "bad",
            Self::NotInHead => "not in the head",
            Self::NotInNoise => "not in the noise",
            Self::BadInNoise => "bad in the noise",
        };
        text.into()
    }
}

pub(super) struct Selection {
    /// The recording's index of each channel used, ascending.
    pub used: Vec<usize>,
    pub left_out: Vec<(String, Reason)>,
}

/// Which of a recording's channels are bad, by its own marks and `more`. A name may also be one of `elsewhere`.
fn bad_channels(
    job: &Job,
    recording: &Recording,
    more: &[String],
    elsewhere: &[String],
) -> Result<Vec<bool>> {
    let origin = &recording.origin;
    for name in recording.unknown_bads.iter().filter(|name| find_one(name, elsewhere).is_none()) {
        job.warn(message!(
            ChannelMismatch,
            about = origin,
            "its bad channel {name:?} is none of its channels, and is ignored"
        ));
    }
    let mut bad = Vec::from_iter(recording.channels.iter().map(|channel| channel.bad));
    for name in more {
        match find_one(name, &recording.channels) {
            Some(channel) => bad[channel] = true,
            None if find_one(name, elsewhere).is_some() => {}
            None => refuse!(
                BadSetting,
                about = origin,
                ("{} names {name:?}, which is no channel", setting("bads")),
                ("{}", suggestion(name, &recording.channels))
            ),
        }
    }
    Ok(bad)
}

/// Refuses two channels of one name, unless neither would be used.
pub(crate) fn check_distinct(
    origin: &Origin,
    names: &[impl AsRef<str>],
    matters: impl Fn(usize) -> bool,
) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    for (index, name) in names.iter().map(AsRef::as_ref).enumerate() {
        if let Some(first) = seen.insert(plain(name), index).filter(|&first| matters(first) || matters(index))
        {
            refuse!(
                ChannelMismatch,
                about = origin,
                (
                    "two channels have the same name, {name:?} (numbers {} and {}; case and padding do not \
                     count)",
                    first + 1,
                    index + 1
                ),
                "Rename one"
            );
        }
    }
    Ok(())
}

/// The recording's index of each of a kernel's channels, all of which must be there and good.
pub(super) fn required(
    job: &Job,
    names: &[String],
    recording: &Recording,
    bads: &[String],
) -> Result<Vec<usize>> {
    let indices = find(names, &recording.channels);
    let bad = bad_channels(job, recording, bads, &[])?;
    check_distinct(&recording.origin, &recording.channels, |index| indices.contains(&Some(index)))?;
    let unusable = names.iter().zip(&indices).filter(|(_, index)| index.is_none_or(|index| bad[index]));
    let unusable = Vec::from_iter(unusable.map(|(name, _)| name));
    if !unusable.is_empty() {
        refuse!(
            ChannelMismatch,
            about = recording.origin,
            ("the kernel uses channels that are missing or bad here: {}", listed(unusable)),
            "Fit again with them among the bads"
        );
    }
    Ok(indices.into_iter().flatten().collect())
}

/// For each of the recording's channels, why the noise rules it out, if it does.
fn faults_in_noise(
    job: &Job,
    recording: &Recording,
    noise: Option<&Recording>,
) -> Result<Vec<Option<Reason>>> {
    let Some(noise) = noise else { return Ok(vec![None; recording.channels.len()]) };
    let indices = find(&recording.channels, &noise.channels);
    let bad = bad_channels(job, noise, &[], &[])?;
    check_distinct(&noise.origin, &noise.channels, |index| indices.contains(&Some(index)))?;
    let fault = |index: &Option<usize>| match index {
        Some(index) => bad[*index].then_some(Reason::BadInNoise),
        None => Some(Reason::NotInNoise),
    };
    Ok(indices.iter().map(fault).collect())
}

pub(super) fn select(job: &Job, inputs: &Inputs, bads: &[String]) -> Result<Selection> {
    let Inputs { head, recording, .. } = inputs;
    let in_head = find(&recording.channels, &head.channels);
    check_distinct(&recording.origin, &recording.channels, |index| in_head[index].is_some())?;
    check_distinct(&head.origin, &head.channels, |index| in_head.contains(&Some(index)))?;
    let bad = bad_channels(job, recording, bads, &head.channels)?;
    let in_noise = faults_in_noise(job, recording, inputs.noise.as_deref())?;
    let mut selection = Selection { used: Vec::new(), left_out: Vec::new() };
    let mut renamed = Vec::new();
    for ((index, channel), in_noise) in recording.channels.iter().enumerate().zip(in_noise) {
        let reason = match (in_head[index], in_noise) {
            _ if !channel.is_eeg() => Reason::NotEeg(channel.kind.clone()),
            _ if bad[index] => Reason::Bad,
            (None, _) => Reason::NotInHead,
            (_, Some(reason)) => reason,
            (Some(row), None) => {
                selection.used.push(index);
                if plain(&channel.name) != plain(&head.channels[row]) {
                    renamed.push(format!("{} = {}", channel.name, head.channels[row]));
                }
                continue;
            }
        };
        selection.left_out.push((channel.name.clone(), reason));
    }
    check_enough(job, inputs, &selection)?;
    if !renamed.is_empty() {
        job.note(format_args!(
            "matched {} channels to the head's names: {}",
            renamed.len(),
            listed(&renamed)
        ));
    }
    Ok(selection)
}

fn check_enough(job: &Job, inputs: &Inputs, selection: &Selection) -> Result<()> {
    let Inputs { head, recording, .. } = inputs;
    let used = selection.used.len();
    let count = |reason: Reason| selection.left_out.iter().filter(|(_, other)| *other == reason).count();
    let unmatched = count(Reason::NotInHead);
    let mut derivations = bipolar(&recording.channels, &head.channels);
    derivations.retain(|name| selection.left_out.iter().any(|(channel, _)| channel == name));
    if derivations.len() > used {
        refuse!(
            ChannelMismatch,
            about = recording.origin,
            (
                "this is a bipolar montage ({}), whose channels share no reference, so it cannot be put in \
                 the average reference",
                listed(derivations.iter().take(4))
            ),
            "Export the recording with one common reference"
        );
    }
    if used < FEWEST && count(Reason::NotEeg(ChannelKind::Meg)) > unmatched {
        refuse!(
            NotEeg,
            about = recording.origin,
            "its channels are MEG, and esikit solves EEG only",
            "Give a recording with EEG channels"
        );
    }
    let mostly_unmatched = unmatched > used && 2 * used < head.channels.len();
    let names = || selection.used.iter().map(|&index| &recording.channels[index].name);
    let clashes =
        |name: &String| is_of_bundle(name, &recording.channels) != is_of_bundle(name, &head.channels);
    if mostly_unmatched && used >= FEW && names().all(clashes) {
        refuse!(
            ChannelMismatch,
            (
                "{} and {} share only the names {}, which one cap numbers by bundle, so they are at other \
                 places",
                recording.origin,
                head.origin,
                listed(names())
            ),
            "Use a head made for this cap, or rename the channels"
        );
    }
    if used < FEWEST || (used < FEW && mostly_unmatched) {
        let left_out = selection
            .left_out
            .iter()
            .take(6)
            .map(|(channel, reason)| format!("{channel} ({})", reason.text()));
        refuse!(
            ChannelMismatch,
            (
                "{} and {} share too few good channels: {used}, where at least {} are needed. Left out: {}. \
                 The head has: {}",
                recording.origin,
                head.origin,
                if mostly_unmatched { FEW } else { FEWEST },
                listed(left_out),
                listed(head.channels.iter().take(6))
            ),
            (
                "{}",
                if 2 * unmatched >= selection.left_out.len() {
                    "Use a head made for this cap, or rename the channels"
                } else {
                    "Give a recording with more good EEG channels, in a unit of voltage"
                }
            )
        );
    }
    if mostly_unmatched {
        job.warn(message!(
            ChannelMismatch,
            about = recording.origin,
            ("only {used} of its {} EEG channels are in {}", used + unmatched, printable(&head.origin.name)),
            "Check that the head was made for this cap"
        ));
    }
    Ok(())
}
