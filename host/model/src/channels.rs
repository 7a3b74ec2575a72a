//! Matching channel names as people write them.

use crate::{Code, Error, Message, Origin, Result};
use std::collections::HashMap;

/// What follows a name to say that it has the usual, common reference.
const COMMON_REFERENCES: [&str; 9] = ["ref", "le", "avg", "av", "ar", "car", "cms", "com", "a1a2"];
/// The 10-20 names that the 10-10 system replaced.
const RENAMED: [(&str, &str); 4] = [("t3", "t7"), ("t4", "t8"), ("t5", "p7"), ("t6", "p8")];
const SEPARATORS: [char; 5] = [' ', '_', '-', ':', '.'];
/// Fewer names than this share a prefix or a numbering by chance.
const FEWEST_ALIKE: usize = 8;

/// A name without its case or padding.
pub fn plain(name: &str) -> String {
    name.trim_matches(|c: char| c.is_whitespace() || c == '\0').to_lowercase()
}

/// Without the type that recorders put first (Nihon Kohden's is "POL"), or the number of a chained amplifier.
fn without_prefix(name: &str) -> &str {
    let after_number = name.trim_start_matches(|c: char| c.is_ascii_digit());
    let chained = after_number
        .strip_prefix('-')
        .filter(|rest| after_number != name && rest.starts_with(char::is_alphabetic));
    let name = chained.unwrap_or(name);
    let rest = name.strip_prefix("eeg").or_else(|| name.strip_prefix("pol "));
    rest.map_or(name, |rest| rest.trim_start_matches(SEPARATORS))
}

/// A name without its prefix, as the electrode and what follows a hyphen or colon.
fn electrode_and_reference(name: &str) -> (String, Option<String>) {
    let name = plain(name);
    let name = without_prefix(&name);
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
fn derivations<'a>(names: &[&'a str], electrodes: &[&str]) -> Vec<(&'a str, String)> {
    let known: Vec<_> = electrodes.iter().map(|name| electrode_and_reference(name)).collect();
    let derivation = |&name: &&'a str| match electrode_and_reference(name) {
        (electrode, Some(reference))
            if !COMMON_REFERENCES.contains(&&*reference) && known.contains(&(electrode.clone(), None)) =>
        {
            Some((name, reference))
        }
        _ => None,
    };
    names.iter().filter_map(derivation).collect()
}

/// Those of `names`, such as Fp1-F7 and F7-T3, that are differences of `electrodes` with no one reference.
pub fn bipolar<'a>(names: &'a [impl AsRef<str>], electrodes: &[String]) -> Vec<&'a str> {
    let derivations = derivations(&texts(names), &texts(electrodes));
    let one_reference = derivations.windows(2).all(|pair| pair[0].1 == pair[1].1);
    if one_reference { Vec::new() } else { derivations.into_iter().map(|(name, _)| name).collect() }
}

/// Whether `name` is held against an electrode of its own, which most of `names` are not.
pub fn is_difference(name: &str, names: &[String]) -> bool {
    let reference =
        electrode_and_reference(name).1.filter(|reference| !COMMON_REFERENCES.contains(&&**reference));
    let sharing = || names.iter().filter(|other| electrode_and_reference(other).1 == reference).count();
    reference.as_ref().is_some_and(|reference| reference.starts_with(char::is_alphabetic))
        && 2 * sharing() < names.len()
}

/// Each name with all that people add to it taken off.
fn loose_keys(names: &[&str], others: &[&str]) -> Vec<String> {
    // A reference is dropped only if most channels share it: Fp1-Cz is Fp1 among F3-Cz and C3-Cz, but not among F3 and C3.
    let derivations = derivations(names, others);
    let mut counts = HashMap::<_, usize>::new();
    derivations.iter().for_each(|(_, reference)| *counts.entry(reference).or_default() += 1);
    let is_shared =
        |count: usize| 4 * count >= 3 * derivations.len() && 2 * count > names.len().min(others.len());
    let shared = counts.into_iter().find_map(|(reference, count)| is_shared(count).then_some(reference));
    let key = |name: &&str| match electrode_and_reference(name) {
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
pub fn find(wanted: &[impl AsRef<str>], among: &[impl AsRef<str>]) -> Vec<Option<usize>> {
    let wanted = texts(wanted);
    let among = texts(among);
    let matches = |found: &[Option<usize>]| found.iter().flatten().count();
    let mut best = find_texts(&wanted, &among);
    // A scheme of naming is tried only where most names fail without it.
    if 2 * matches(&best) < wanted.len().min(among.len()) {
        let unprefixed = find_texts(&without_shared_prefix(&wanted), &without_shared_prefix(&among));
        let numbered = [
            as_net(&wanted, &among).map(|wanted| find_texts(&texts(&wanted), &among)),
            as_net(&among, &wanted).map(|among| find_texts(&wanted, &texts(&among))),
        ];
        for other in numbered.into_iter().flatten().chain([unprefixed]) {
            if matches(&other) > matches(&best) {
                best = other;
            }
        }
    }
    best
}

/// Without the words that three quarters of them start with, as in `Amp1_Fp1`. Numbers keep theirs, which is all
/// that tells `EEG 001` from `EMG 001`.
fn without_shared_prefix<'a>(names: &[&'a str]) -> Vec<&'a str> {
    let prefix = |name: &'a str| {
        let (before, electrode) = name.trim_end_matches(SEPARATORS).rsplit_once(SEPARATORS)?;
        electrode.starts_with(char::is_alphabetic).then(|| &name[..=before.len()])
    };
    let is_shared =
        |prefix: &&str| 4 * names.iter().filter(|name| name.starts_with(prefix)).count() >= 3 * names.len();
    // Among any half of the names, some have a prefix that is shared.
    let shared = names.iter().take(names.len() / 2).filter_map(|name| prefix(name)).find(is_shared);
    let shared = shared.filter(|_| names.len() >= FEWEST_ALIKE).unwrap_or_default();
    names.iter().map(|name| name.strip_prefix(shared).unwrap_or(name)).collect()
}

/// `names` with E1 in place of `EEG 1`, if `net` numbers its electrodes like that and is of their size. EGI's
/// software exports its nets so.
fn as_net(names: &[&str], net: &[&str]) -> Option<Vec<String>> {
    let exported =
        |name: &str| bare_name(name).parse::<usize>().ok().filter(|_| plain(name).starts_with("eeg"));
    let own = Vec::from_iter(names.iter().filter_map(|name| exported(name)));
    let highest = *own.iter().max()?;
    let size =
        net.iter().filter_map(|name| bare_name(name).strip_prefix('e')?.parse::<usize>().ok()).max()?;
    let is_lookup = names.len() == 1 || net.len() == 1;
    // A net's last number is its reference, and labs leave a few more out.
    let is_same_size = own.len() >= FEWEST_ALIKE && highest.abs_diff(size) <= 1 + size / 32;
    let rename = |name: &&str| exported(name).map_or(String::from(*name), |number| format!("E{number}"));
    (!own.contains(&0) && (is_lookup || is_same_size)).then(|| names.iter().map(rename).collect())
}

/// The same for one name.
pub fn find_one(wanted: &str, among: &[impl AsRef<str>]) -> Option<usize> {
    find(&[wanted], among)[0]
}

/// Refuses, with `code`, to match names that were made up for channels that had none with names that were not.
/// MNE-Python and esikit count such channels from `EEG 000`, where amplifiers count from `EEG 001`, so each would match
/// its neighbour.
pub fn check_named(
    code: Code,
    (origin, names): (&Origin, &[impl AsRef<str>]),
    (other_origin, others): (&Origin, &[impl AsRef<str>]),
) -> Result<()> {
    let counts_from_zero = |names: Vec<&str>| names.iter().any(|name| plain(name) == "eeg 000");
    if counts_from_zero(texts(names)) && !counts_from_zero(texts(others)) {
        let cause = format!(
            "its channels have no names of their own (EEG 000 and onwards), so they cannot be matched to those of {other_origin}"
        );
        return Err(Error::Input(
            Message::new(code, cause, "Give them their names in your toolbox").about(origin),
        ));
    }
    Ok(())
}

fn texts(names: &[impl AsRef<str>]) -> Vec<&str> {
    names.iter().map(AsRef::as_ref).collect()
}

fn find_texts(wanted: &[&str], among: &[&str]) -> Vec<Option<usize>> {
    let exact: HashMap<_, _> =
        among.iter().enumerate().rev().map(|(index, name)| (plain(name), index)).collect();
    let mut found: Vec<_> = wanted.iter().map(|name| exact.get(&plain(name)).copied()).collect();
    // A head may list both T3 and T7, so at first they are kept apart.
    for apart in [true, false] {
        if !found.contains(&None) {
            break;
        }
        let keys = |names: &[&str], others: &[&str]| {
            let mut keys = loose_keys(names, others);
            for (key, name) in keys.iter_mut().zip(names).filter(|_| apart) {
                if RENAMED.iter().any(|&(old, new)| *key == new && plain(name).contains(old)) {
                    key.push('\0');
                }
            }
            keys
        };
        let wanted_keys = keys(wanted, among);
        let among_keys = keys(among, wanted);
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
pub fn is_of_bundle(name: &str, names: &[impl AsRef<str>]) -> bool {
    let (electrode, _) = electrode_and_reference(name);
    let letter = electrode.trim_end_matches(|c: char| c.is_ascii_digit());
    letter.len() == 1 && names.iter().any(|other| bare_name(other.as_ref()) == format!("{letter}16"))
}

/// The electrode that a name stands for, in lower case and without what recorders add to it.
pub fn bare_name(name: &str) -> String {
    electrode_and_reference(name).0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(list: &str) -> Vec<String> {
        list.split(',').map(String::from).collect()
    }

    #[test]
    fn names_match_as_people_write_them() {
        let head = names("Fp1,F3,T7,Cz");
        for recording in [
            " FP1,f3 ,t7,CZ\0",
            "EEG Fp1-REF,EEG F3-REF,EEG T3-REF,EEG Cz-REF",
            "Fp1.,F3..,T7..,Cz..",
            "Fp1-A1,F3-A1,T3-A1,Cz-A1",
            "POL Fp1,EEG F3-Ref,POL T3,EEG.Cz",
            "1-Fp1,1-F3,1-T7,1-Cz",
        ] {
            assert_eq!(find(&names(recording), &head), [0, 1, 2, 3].map(Some), "{recording}");
        }
    }

    fn numbered(count: usize, name: impl Fn(usize) -> String) -> Vec<String> {
        (1..=count).map(name).collect()
    }

    #[test]
    fn a_prefix_or_a_numbering_counts_only_where_there_is_no_doubt() {
        let in_order = Vec::from_iter((0..32).map(Some));
        let net = numbered(32, |number| format!("E{number}"));
        for prefix in ["EEG ", "EEG 0", "Amp1_E", "BrainVision RDA_E"] {
            let recording = numbered(32, |number| format!("{prefix}{number}"));
            assert_eq!(find(&recording, &net), in_order, "{prefix}");
            assert_eq!(find(&net, &recording), in_order, "{prefix}");
        }
        let larger_net = numbered(128, |number| format!("E{number}"));
        assert_eq!(find(&numbered(32, |number| format!("EEG {number}")), &larger_net), [None; 32]);
        assert_eq!(find(&numbered(32, |number| format!("EEG {:03}", number - 1)), &net), [None; 32]);
        assert_eq!(find(&numbered(32, |number| number.to_string()), &net), [None; 32]);
        assert_eq!(find(&names("1-Cz,2-Cz"), &names("Cz")), [None, None]);
    }

    #[test]
    fn an_ambiguous_name_matches_nothing() {
        assert_eq!(find(&names("T3,T7"), &names("T7,Cz")), [None, Some(0)]);
        assert_eq!(find(&names("Fp1.,Fp1-REF"), &names("Fp1")), [None, None]);
        assert_eq!(
            find(&names("Fp1-F7,F3,Cz,T7"), &names("Fp1,F3,T7,Cz")),
            [None, Some(1), Some(3), Some(2)]
        );
    }

    #[test]
    fn derivations_without_one_reference_are_bipolar() {
        let head = names("Fp1,F7,C3,C4,T7");
        assert_eq!(bipolar(&names("Fp1-F7,F7-T3,ECG"), &head), ["Fp1-F7", "F7-T3"]);
        assert_eq!(bipolar(&names("C3-A2,C4-A1"), &head).len(), 2);
        assert!(bipolar(&names("C3-Cz,C4-Cz"), &head).is_empty());
    }
}
