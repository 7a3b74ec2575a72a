//! Which events a user means.

use esikit_model::settings::SignalSettings;
use esikit_model::{Result, refuse, setting};
use std::collections::BTreeSet;

/// A table of a batch lists with semicolons.
const SEPARATORS: [char; 2] = [',', ';'];

/// Whether `name` differs from what was `typed` only in case, spaces or a type such as "Stimulus/".
fn is_alike(name: &str, typed: &str) -> bool {
    let bare = |name: &str| name.to_lowercase().replace(';', ",").split_whitespace().collect::<String>();
    bare(name).strip_suffix(&bare(typed)).is_some_and(|kind| kind.is_empty() || kind.ends_with('/'))
}

/// The items of a `typed` list. One of the `known` names that holds a comma stays whole.
pub(crate) fn items<'a>(typed: &'a str, known: &BTreeSet<&str>) -> Vec<&'a str> {
    let listing = Vec::from_iter(known.iter().filter(|name| name.contains(SEPARATORS)));
    let mut items = Vec::new();
    let mut rest = typed;
    while !rest.is_empty() {
        let ends = Vec::from_iter(rest.match_indices(SEPARATORS).map(|(at, _)| at).chain([rest.len()]));
        let whole = ends.iter().rev().find(|&&end| listing.iter().any(|name| is_alike(name, &rest[..end])));
        let end = *whole.unwrap_or(&ends[0]);
        items.push(rest[..end].trim());
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    items.retain(|item| !item.is_empty());
    items
}

/// The one of the `known` names that is `typed`, or failing that is alike.
pub(crate) fn meant<'a>(typed: &str, known: &BTreeSet<&'a str>) -> Result<Option<&'a str>> {
    if let Some(name) = known.get(typed) {
        return Ok(Some(name));
    }
    let alike = Vec::from_iter(known.iter().copied().filter(|name| is_alike(name, typed)));
    if alike.len() > 1 {
        refuse!(
            BadSetting,
            ("{} {typed:?} could be any of {alike:?}", setting("event")),
            "Give the whole name"
        );
    }
    Ok(alike.first().copied())
}

/// Whether epochs are cut around the events of this name. They are then no marks, even if they are called "bad news".
pub(crate) fn is_asked_for(name: &str, settings: &SignalSettings) -> bool {
    let mut lists = [&settings.event, &settings.versus].into_iter().flatten();
    lists.any(|typed| items(typed, &BTreeSet::from([name])).iter().any(|item| is_alike(name, item)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_holds_a_comma_wins_over_a_list() {
        let known = BTreeSet::from(["a", "b", "c", "b,c", "Comment/x; y"]);
        assert_eq!(items("a, b,", &known), ["a", "b"]);
        assert_eq!(items("a,b,c", &known), ["a", "b,c"]);
        assert_eq!(items("x,y,a", &known), ["x,y", "a"]);
        assert_eq!(meant("x,y", &known), Ok(Some("Comment/x; y")));
    }
}
