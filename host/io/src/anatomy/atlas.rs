//! The regions of one surface.

use esikit_model::{Origin, Regions, Result, refuse};
use std::collections::{HashMap, HashSet};

/// The entries in a table of labels.
pub(super) const LABELS: usize = 100_000;
/// What atlases call the part of a hemisphere that is no cortex, in lower case and without separators.
const NO_CORTEX: [&str; 4] = ["unknown", "medialwall", "corpuscallosum", "background"];

#[derive(Clone, Debug)]
pub struct Atlas {
    pub origin: Origin,
    /// A region for each vertex. The names are the file's, in its order, less those that no vertex has.
    pub regions: Regions,
    /// 0 left, 1 right, if the file tells.
    pub hemisphere: Option<i64>,
}

/// The regions of vertices that each hold a key of `table`. A key that it lacks means no region.
pub(super) fn regions(keys: &[i64], table: Vec<(i64, String)>) -> Result<Regions> {
    let used: HashSet<i64> = keys.iter().copied().collect();
    let mut names: Vec<String> = Vec::new();
    let mut region_of_key = HashMap::new();
    for (key, name) in table.into_iter().filter(|(key, name)| used.contains(key) && is_cortex(name)) {
        if let Some(other) = region_of_key.insert(key, names.len()) {
            refuse!(
                Inconsistent,
                ("its regions {:?} and {name:?} have the same colour or key", names[other]),
                "Give each its own, so that their vertices can be told apart"
            );
        }
        names.push(name);
    }
    if names.is_empty() {
        refuse!(
            MissingContent,
            "none of its vertices is in a named region",
            "Give an atlas such as lh.aparc.annot"
        );
    }
    let of_source =
        keys.iter().map(|key| region_of_key.get(key).map_or(-1, |&region| region as i64)).collect();
    Ok(Regions { of_source, names })
}

/// Names may be wrapped, as in `L_Medial_wall`, and Connectome Workbench writes `???` for none.
fn is_cortex(name: &str) -> bool {
    let letters = name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    !letters.is_empty() && !NO_CORTEX.iter().any(|word| letters.contains(word))
}
