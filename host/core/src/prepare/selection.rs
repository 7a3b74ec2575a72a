//! Which channels a run uses.

use crate::channels::{bipolar, find, is_of_bundle, other_signal, plain};
use crate::wording::{listed, printable, suggestion};
use crate::{Inputs, Job, LeftOut, Origin, Recording, Result, Settings, refuse};

/// With fewer, the average reference leaves too little to tell even one dipole's orientation.
const FEWEST: usize = 4;
/// Below this, a match of under half the channels is more likely a clash of naming schemes than a small cap.
const FEW: usize = 8;

pub(crate) struct Selection {
    /// The recording's index of each channel used, ascending.
    pub used: Vec<usize>,
    pub left_out: Vec<LeftOut>,
}

/// Which of a recording's channels are bad, by its own list and `more`.
pub(crate) fn bad_channels(
    job: &Job,
    recording: &Recording,
    more: &[String],
    elsewhere: &[String],
) -> Result<Vec<bool>> {
    let mut bad = vec![false; recording.channels.len()];
    for (index, name) in recording.bads.iter().chain(more).enumerate() {
        let place = |among| find(std::slice::from_ref(name), among)[0];
        match place(&recording.channels) {
            Some(channel) => bad[channel] = true,
            None if place(elsewhere).is_some() => {}
            None if index < recording.bads.len() => {
                job.warn(format!(
                    "{}: its bad channel {name:?} is none of its channels, and is ignored",
                    recording.origin
                ));
            }
            None => refuse!(
                "{}: --bads names {name:?}, which is no channel. {}",
                recording.origin,
                suggestion(name, &recording.channels)
            ),
        }
    }
    Ok(bad)
}

/// Refuses two channels of one name, unless neither would be used.
pub(crate) fn check_distinct(
    origin: &Origin,
    names: &[String],
    matters: impl Fn(usize) -> bool,
) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    for (index, name) in names.iter().enumerate() {
        if let Some(first) = seen.insert(plain(name), index).filter(|&first| matters(first) || matters(index))
        {
            refuse!(
                "{origin}: two channels have the same name, {name:?} (numbers {} and {}; case and padding \
                 do not count). Rename one",
                first + 1,
                index + 1
            );
        }
    }
    Ok(())
}

pub(crate) fn select(job: &Job, inputs: &Inputs, settings: &Settings) -> Result<Selection> {
    let (head, recording) = (&inputs.head, &inputs.recording);
    let in_head = find(&recording.channels, &head.channels);
    check_distinct(&recording.origin, &recording.channels, |index| in_head[index].is_some())?;
    check_distinct(&head.origin, &head.channels, |index| in_head.contains(&Some(index)))?;
    let bad = bad_channels(job, recording, &settings.bads, &head.channels)?;
    let in_noise = match &inputs.noise {
        Some(noise) => {
            let (found, bad) =
                (find(&recording.channels, &noise.channels), bad_channels(job, noise, &[], &[])?);
            check_distinct(&noise.origin, &noise.channels, |index| found.contains(&Some(index)))?;
            let reason = |found: &Option<usize>| {
                found.map_or(Some("not in the noise"), |index| bad[index].then_some("bad in the noise"))
            };
            found.iter().map(reason).collect()
        }
        None => vec![None; recording.channels.len()],
    };
    let mut selection = Selection { used: Vec::new(), left_out: Vec::new() };
    for (index, name) in recording.channels.iter().enumerate() {
        let marked =
            recording.not_eeg.iter().find(|(channel, _)| channel == name).map(|(_, kind)| kind.as_str());
        let reason = (marked.or_else(|| other_signal(name)))
            .or(bad[index].then_some("bad"))
            .or(in_head[index].is_none().then_some("not in the head"))
            .or(in_noise[index]);
        match reason {
            Some(reason) => selection.left_out.push(LeftOut { channel: name.clone(), reason: reason.into() }),
            None => selection.used.push(index),
        }
    }
    check_enough(job, inputs, &selection)?;
    let pairs = selection
        .used
        .iter()
        .filter_map(|&index| Some((&recording.channels[index], &head.channels[in_head[index]?])));
    let loose: Vec<_> = pairs
        .filter(|(ours, theirs)| plain(ours) != plain(theirs))
        .map(|(ours, theirs)| format!("{ours} = {theirs}"))
        .collect();
    if !loose.is_empty() {
        job.note(format!("matched {} channels to the head's names: {}", loose.len(), listed(&loose)));
    }
    Ok(selection)
}

fn check_enough(job: &Job, inputs: &Inputs, selection: &Selection) -> Result<()> {
    let (head, recording, used) = (&inputs.head, &inputs.recording, selection.used.len());
    let count = |reason: &str| selection.left_out.iter().filter(|left| left.reason == reason).count();
    let unmatched = count("not in the head");
    let mut derivations = bipolar(&recording.channels, &head.channels);
    derivations.retain(|name| selection.left_out.iter().any(|left| left.channel == *name));
    if derivations.len() > used {
        refuse!(
            "{}: this is a bipolar montage ({}), whose channels share no reference, so it cannot be put in \
             the average reference. Export the recording with one common reference",
            recording.origin,
            listed(derivations.iter().take(4))
        );
    }
    if used < FEWEST && count("MEG") > unmatched {
        refuse!(
            "{}: its channels are MEG, and esikit solves EEG only. Give a recording with EEG channels",
            recording.origin
        );
    }
    let mostly_unmatched = unmatched > used && 2 * used < head.channels.len();
    let names = || selection.used.iter().map(|&index| &recording.channels[index]);
    let clashes =
        |name: &String| is_of_bundle(name, &recording.channels) != is_of_bundle(name, &head.channels);
    if mostly_unmatched && used >= FEW && names().all(clashes) {
        refuse!(
            "{} and {} share only the names {}, which one cap numbers by bundle, so they are at other \
             places. Use a head made for this cap, or rename the channels",
            recording.origin,
            head.origin,
            listed(names())
        );
    }
    if used < FEWEST || (used < FEW && mostly_unmatched) {
        let left_out =
            selection.left_out.iter().take(6).map(|left| format!("{} ({})", left.channel, left.reason));
        refuse!(
            "{} and {} share too few good channels: {used}, where at least {} are needed. Left out: {}. The \
             head has: {}. {}",
            recording.origin,
            head.origin,
            if mostly_unmatched { FEW } else { FEWEST },
            listed(left_out),
            listed(head.channels.iter().take(6)),
            if 2 * unmatched >= selection.left_out.len() {
                "Use a head made for this cap, or rename the channels"
            } else {
                "Give a recording with more good EEG channels, in a unit of voltage"
            }
        );
    }
    if mostly_unmatched {
        job.warn(format!(
            "{}: only {used} of its {} EEG channels are in {}. Check that the head was made for this cap",
            recording.origin,
            used + unmatched,
            printable(&head.origin.name)
        ));
    }
    Ok(())
}
