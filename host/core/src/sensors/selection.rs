//! Which channels a run uses.

use crate::inputs::Inputs;
use crate::runs::Finding;
use esikit_model::channels::{bipolar, check_named, find, find_one, is_of_bundle, plain};
use esikit_model::settings::is_auto;
use esikit_model::wording::{listed, printable, suggestion};
use esikit_model::{ChannelKind, Code, Job, Origin, Recording, Result, message, refuse, setting};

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
    /// Each with the name of that run.
    NotInRun(String),
    BadInRun(String),
    /// With its fault.
    FoundBad(String),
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
            Self::NotInRun(run) => &format!("not in {run}"),
            Self::BadInRun(run) => &format!("bad in {run}"),
            Self::FoundBad(fault) => &format!("found bad: {fault}"),
        };
        text.into()
    }
}

pub(super) struct Selection {
    /// The recording's index of each channel used, ascending.
    pub used: Vec<usize>,
    /// Whether the head and the noise have each of the recording's channels.
    pub is_modelled: Vec<bool>,
    pub left_out: Vec<(String, Reason)>,
}

impl Selection {
    /// Leaves out the channels that are found bad, and returns the places of the rest among those that were in use.
    pub fn leave_out(
        &mut self,
        job: &Job,
        recording: &Recording,
        findings: Vec<Finding>,
        is_screened: bool,
    ) -> Result<Vec<usize>> {
        let origin = &recording.origin;
        let auto = setting("bads").set_to("auto");
        let count = self.used.len();
        let kept = Vec::from_iter(
            (0..count).filter(|&channel| findings.iter().all(|finding| finding.channel != channel)),
        );
        let name = |finding: &Finding| recording.channels[self.used[finding.channel]].name.clone();
        let found = listed(findings.iter().map(|finding| format!("{} ({})", name(finding), finding.fault)));
        if kept.len() < FEWEST {
            refuse!(
                SuspectChannels,
                about = origin,
                "{auto} leaves too few channels, without {found}",
                "Check the recording"
            );
        } else if 3 * findings.len() > count {
            job.warn(message!(
                SuspectChannels,
                about = origin,
                "{auto} left out over a third of the channels: {found}",
                "Check the recording"
            ));
        } else if !is_screened && findings.is_empty() {
            job.warn(message!(
                UnusedSetting,
                about = origin,
                "it has too few samples for {auto} to judge its channels",
                "Name the bad ones"
            ));
        } else {
            job.note(format_args!("{origin}: {auto} left out {found}"));
        }
        let left_out = Vec::from_iter(
            findings.into_iter().map(|finding| (name(&finding), Reason::FoundBad(finding.fault))),
        );
        self.left_out.extend(left_out);
        self.used = kept.iter().map(|&channel| self.used[channel]).collect();
        Ok(kept)
    }
}

/// Which of a recording's channels are bad, by its own marks and `more`. A name may also be one of `elsewhere`.
fn bad_channels(
    job: &Job,
    recording: &Recording,
    more: &[String],
    elsewhere: &[String],
) -> Result<Vec<bool>> {
    let origin = &recording.origin;
    let is_known = |name: &str| find_one(name, elsewhere).is_some() || is_auto(name, &recording.channels);
    for name in recording.unknown_bads.iter().filter(|name| !is_known(name)) {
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
            None if is_known(name) => {}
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

/// For each of the recording's channels, why an `other` rules it out, if it does: as `absent`, or as `bad`.
fn faults_in(
    job: &Job,
    recording: &Recording,
    other: &Recording,
    [absent, bad]: [Reason; 2],
) -> Result<Vec<Option<Reason>>> {
    check_named(
        Code::ChannelMismatch,
        (&other.origin, &other.channels),
        (&recording.origin, &recording.channels),
    )?;
    let indices = find(&recording.channels, &other.channels);
    let is_bad = bad_channels(job, other, &[], &[])?;
    check_distinct(&other.origin, &other.channels, |index| indices.contains(&Some(index)))?;
    let fault = |index: &Option<usize>| match *index {
        Some(index) if other.channels[index].is_eeg() => is_bad[index].then(|| bad.clone()),
        _ => Some(absent.clone()),
    };
    Ok(indices.iter().map(fault).collect())
}

/// Says what pooling costs: the good EEG channels of any run that another lacks, or marks as bad.
fn warn_of_unshared(job: &Job, inputs: &Inputs, selection: &Selection) {
    let first = &inputs.recording;
    let of_runs = selection
        .left_out
        .iter()
        .filter(|(_, reason)| matches!(reason, Reason::NotInRun(_) | Reason::BadInRun(_)));
    let mut lost = Vec::from_iter(of_runs.map(|(name, reason)| format!("{name} ({})", reason.text())));
    for run in &inputs.runs()[1..] {
        let places =
            find(&run.channels, &first.channels).into_iter().zip(find(&run.channels, &inputs.head.channels));
        for (channel, (in_first, in_head)) in run.channels.iter().zip(places) {
            let state = match in_first {
                _ if !channel.is_eeg() || channel.bad => continue,
                Some(index) if first.channels[index].bad && in_head.is_some() => "bad",
                Some(_) => continue,
                None => "not",
            };
            let text = format!("{} ({state} in {})", channel.name, first.origin);
            if !lost.contains(&text) {
                lost.push(text);
            }
        }
    }
    if !lost.is_empty() {
        job.warn(message!(
            ChannelMismatch,
            (
                "the runs differ in their channels, so only the {} that they share are used, without {}",
                selection.used.len(),
                listed(lost)
            )
        ));
    }
}

pub(super) fn select(job: &Job, inputs: &Inputs, bads: &[String]) -> Result<Selection> {
    let Inputs { head, recording, .. } = inputs;
    let in_head = find(&recording.channels, &head.channels);
    check_distinct(&recording.origin, &recording.channels, |index| in_head[index].is_some())?;
    check_distinct(&head.origin, &head.channels, |index| in_head.contains(&Some(index)))?;
    check_named(
        Code::ChannelMismatch,
        (&recording.origin, &recording.channels),
        (&head.origin, &head.channels),
    )?;
    // A recording may have lost the first of a head's channels, but then it has no more than the head's others.
    if recording.channels.iter().filter(|channel| channel.is_eeg()).count() >= head.channels.len() {
        check_named(
            Code::ChannelMismatch,
            (&head.origin, &head.channels),
            (&recording.origin, &recording.channels),
        )?;
    }
    let runs = inputs.runs();
    let known =
        Vec::from_iter(head.channels.iter().cloned().chain(runs[1..].iter().flat_map(|run| run.names())));
    let bad = bad_channels(job, recording, bads, &known)?;
    let mut elsewhere = vec![None; recording.channels.len()];
    if let Some(noise) = &inputs.noise {
        elsewhere = faults_in(job, recording, noise, [Reason::NotInNoise, Reason::BadInNoise])?;
    }
    let is_modelled = in_head
        .iter()
        .zip(&elsewhere)
        .map(|(row, fault)| row.is_some() && *fault != Some(Reason::NotInNoise));
    let mut selection =
        Selection { used: Vec::new(), is_modelled: is_modelled.collect(), left_out: Vec::new() };
    for run in &runs[1..] {
        let reasons = [Reason::NotInRun, Reason::BadInRun].map(|reason| reason(run.origin.name.clone()));
        for (earlier, fault) in elsewhere.iter_mut().zip(faults_in(job, recording, run, reasons)?) {
            *earlier = earlier.take().or(fault);
        }
    }
    let mut renamed = Vec::new();
    for ((index, channel), elsewhere) in recording.channels.iter().enumerate().zip(elsewhere) {
        let reason = match (in_head[index], elsewhere) {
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
    warn_of_unshared(job, inputs, &selection);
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
