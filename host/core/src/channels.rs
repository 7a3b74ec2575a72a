//! Matching channel names as people write them.

use std::collections::HashMap;

/// What follows a name to say that it has the usual, common reference.
const COMMON_REFERENCES: [&str; 9] = ["ref", "le", "avg", "av", "ar", "car", "cms", "com", "a1a2"];
/// The 10-20 names that the 10-10 system replaced.
const RENAMED: [(&str, &str); 4] = [("t3", "t7"), ("t4", "t8"), ("t5", "p7"), ("t6", "p8")];
/// How the names of other signals start, and what they are.
const OTHER_SIGNALS: [(&str, &str); 15] = [
    ("eog", "EOG"),
    ("heog", "EOG"),
    ("veog", "EOG"),
    ("leog", "EOG"),
    ("reog", "EOG"),
    ("ecg", "ECG"),
    ("ekg", "ECG"),
    ("emg", "EMG"),
    ("meg", "MEG"),
    ("resp", "respiration"),
    ("sti", "trigger"),
    ("status", "trigger"),
    ("trig", "trigger"),
    ("marker", "trigger"),
    ("event", "trigger"),
];

/// A name without its case or padding.
pub fn plain(name: &str) -> String {
    name.trim_matches(|c: char| c.is_whitespace() || c == '\0').to_lowercase()
}

/// A name without an "EEG" before it, as the electrode and what follows a hyphen or colon.
fn electrode_and_reference(name: &str) -> (String, Option<String>) {
    let name = plain(name);
    let name = name.strip_prefix("eeg").map_or(&*name, |rest| rest.trim_start_matches([' ', '_', '-', ':']));
    let bare = |part: &str| {
        let part: String =
            part.trim_end_matches(['.', ' ']).chars().filter(|c| !matches!(c, ' ' | '_' | '+')).collect();
        RENAMED.iter().find(|(old, _)| *old == part).map_or(part, |(_, new)| (*new).into())
    };
    let name = [" ref", "_ref"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(name);
    match name.split_once(['-', ':']) {
        Some((electrode, reference)) => (bare(electrode), Some(bare(reference))),
        None => (bare(name), None),
    }
}

/// The names in `names` that are the difference of one of the `electrodes` and something of their own, with that something.
fn derivations<'a>(names: &'a [String], electrodes: &[String]) -> Vec<(&'a str, String)> {
    let known: Vec<_> = electrodes.iter().map(|name| electrode_and_reference(name)).collect();
    let derivation = |name: &'a String| match electrode_and_reference(name) {
        (electrode, Some(reference))
            if !COMMON_REFERENCES.contains(&&*reference) && known.contains(&(electrode.clone(), None)) =>
        {
            Some((name.as_str(), reference))
        }
        _ => None,
    };
    names.iter().filter_map(derivation).collect()
}

/// Those of `names`, such as Fp1-F7 and F7-T3, that are differences of `electrodes` with no one reference.
pub fn bipolar<'a>(names: &'a [String], electrodes: &[String]) -> Vec<&'a str> {
    let derivations = derivations(names, electrodes);
    let one_reference = derivations.windows(2).all(|pair| pair[0].1 == pair[1].1);
    if one_reference { Vec::new() } else { derivations.into_iter().map(|(name, _)| name).collect() }
}

/// Each name with all that people add to it taken off.
fn loose_keys(names: &[String], others: &[String]) -> Vec<String> {
    // A reference is dropped only if most channels share it: Fp1-Cz is Fp1 among F3-Cz and C3-Cz, but not among F3 and C3.
    let derivations = derivations(names, others);
    let mut counts = HashMap::<_, usize>::new();
    derivations.iter().for_each(|(_, reference)| *counts.entry(reference).or_default() += 1);
    let is_shared =
        |count: usize| 4 * count >= 3 * derivations.len() && 2 * count > names.len().min(others.len());
    let shared = counts.into_iter().find_map(|(reference, count)| is_shared(count).then_some(reference));
    let key = |name: &String| match electrode_and_reference(name) {
        (electrode, Some(reference))
            if !COMMON_REFERENCES.contains(&&*reference) && Some(&reference) != shared =>
        {
            format!("{electrode}-{reference}")
        }
        (electrode, _) => electrode,
    };
    names.iter().map(key).collect()
}

/// Where each of `wanted` is in `among`. Names that differ only in case or padding match first. The rest
/// match if they differ only as `EEG Fp1-REF`, `Fp1.` and `Fp1` do, or as T3 and T7, and no other name does too.
pub fn find(wanted: &[String], among: &[String]) -> Vec<Option<usize>> {
    let exact: HashMap<_, _> =
        among.iter().enumerate().rev().map(|(index, name)| (plain(name), index)).collect();
    let mut found: Vec<_> = wanted.iter().map(|name| exact.get(&plain(name)).copied()).collect();
    // A head may list both T3 and T7, so at first they are kept apart.
    for apart in [true, false] {
        if !found.contains(&None) {
            break;
        }
        let keys = |names: &[String], others: &[String]| {
            let mut keys = loose_keys(names, others);
            for (key, name) in keys.iter_mut().zip(names).filter(|_| apart) {
                if RENAMED.iter().any(|&(old, new)| *key == new && plain(name).contains(old)) {
                    key.push('\0');
                }
            }
            keys
        };
        let (wanted_keys, among_keys) = (keys(wanted, among), keys(among, wanted));
        let free: Vec<_> = (0..among.len()).filter(|&index| !found.contains(&Some(index))).collect();
        for (slot, key) in
            found.iter_mut().zip(&wanted_keys).filter(|(slot, key)| slot.is_none() && !key.is_empty())
        {
            let mut candidates = free.iter().filter(|&&index| among_keys[index] == *key);
            if let (Some(&index), None) = (candidates.next(), candidates.next())
                && wanted_keys.iter().filter(|other| *other == key).count() == 1
            {
                *slot = Some(index);
            }
        }
    }
    found
}

/// Whether `name` is one of a bundle in `names`, as BioSemi's C3 is one of C1 to C32, and so no standard place.
pub(crate) fn is_of_bundle(name: &str, names: &[String]) -> bool {
    let (electrode, _) = electrode_and_reference(name);
    let letter = electrode.trim_end_matches(|c: char| c.is_ascii_digit());
    letter.len() == 1 && names.iter().any(|other| electrode_and_reference(other).0 == format!("{letter}16"))
}

/// What a channel is, such as "EOG", if its name says that it is not EEG.
pub fn other_signal(name: &str) -> Option<&'static str> {
    let (electrode, _) = electrode_and_reference(name);
    OTHER_SIGNALS.iter().find(|(start, _)| electrode.starts_with(start)).map(|(_, kind)| *kind)
}
