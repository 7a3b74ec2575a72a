//! Electrodes that are known by name: the 10-5 system, and the makers' caps, on the template's scalp.
//!
//! Caps of all sizes have an A1 or an E1, each somewhere else. So a cap is never chosen from its electrodes'
//! names.

use crate::registration::layouts::{Layout, SYSTEMS, electrode_names, fitting, standard_places};
use crate::registration::{self, FEWEST_ELECTRODES, Placed};
use crate::surface::Point;
use crate::template::{self, data};
use esikit_model::numerics::Vector3;
use esikit_model::{Job, Result, channels, message, refuse, setting, wording};

/// Any other standard name beside a maker's, such as I1, may be one of a further bundle.
const BESIDE_A_CAP: [&str; 8] = ["Cz", "FCz", "CPz", "AFz", "A1", "A2", "M1", "M2"];

/// `10-20`, `10-10`, `10-5`, and the makers' caps as MNE-Python names them.
pub fn names() -> Vec<String> {
    SYSTEMS.into_iter().map(String::from).chain(data::lines("caps")).collect()
}

/// The cap that `text` names in any letter case, as [`names`] spells it.
pub fn find(text: &str) -> Option<String> {
    if !template::IS_PRESENT {
        return None;
    }
    let text = channels::plain(text);
    let system =
        ["standard_", "fsaverage_"].iter().find_map(|start| text.strip_prefix(start)).unwrap_or(&text);
    let wanted = match system {
        "1020" => "10-20",
        "1010" => "10-10",
        "1005" | "10-05" => "10-5",
        _ => &text,
    };
    names().into_iter().find(|name| name.eq_ignore_ascii_case(wanted))
}

/// All the electrodes of a named cap.
pub fn cap(name: &str) -> Result<Placed> {
    let Layout { names, places, .. } = Layout::of(&known(name)?);
    Ok(Placed::on(template::layers().scalp(), names, &places))
}

/// Those of a recording's `channels` that the named cap has, under the recording's names and in its order.
pub fn in_cap(job: &Job, name: &str, channels: &[String]) -> Result<Placed> {
    let cap = known(name)?;
    let layout = Layout::of(&cap);
    let mut places = layout.places_of(channels);
    let count = places.iter().flatten().count();
    let total = electrode_names(channels).len();
    if count < FEWEST_ELECTRODES {
        let others = alternatives(channels);
        refuse!(
            BadElectrodes,
            "only {count} of the {total} channels are electrodes of {cap}, and at least {FEWEST_ELECTRODES} \
             are needed",
            "{others}"
        );
    }
    if !fitting(channels).contains(&cap) && !SYSTEMS.contains(&&*cap) {
        job.warn(message!(
            BadElectrodes,
            "only {count} of the {total} channels are electrodes of {cap}",
            ("{}", alternatives(channels))
        ));
    }
    let members = layout.names.len();
    if is_mostly_absent(count, members) && !SYSTEMS.contains(&&*cap) {
        job.warn(message!(
            BadElectrodes,
            "the channels are only {count} of the {members} electrodes of {cap}. If they are all of a smaller cap, \
             the map is wrong",
            ("{}", alternatives(channels))
        ));
    }
    // A reference at Cz, or electrodes on the mastoids, are often recorded beside a cap's own.
    for ((place, standard), name) in places.iter_mut().zip(standard_places(channels)).zip(channels) {
        if place.is_none() && channels::find_one(name, &BESIDE_A_CAP).is_some() {
            *place = standard;
        }
    }
    Ok(placed(job, channels, &places))
}

/// Those of a recording's `channels` that have standard places, under the recording's names and in its order.
/// If the names are those of a maker's cap, the error lists the caps that they fit.
pub fn standard(job: &Job, channels: &[String]) -> Result<Placed> {
    template::require("placing electrodes by their names")?;
    let places = standard_places(channels);
    let count = places.iter().flatten().count();
    let total = electrode_names(channels).len();
    let derivations = channels::bipolar(channels, &Layout::of("10-5").names);
    if derivations.len() > count {
        refuse!(
            ChannelMismatch,
            (
                "this is a bipolar montage ({}), whose channels share no reference",
                wording::listed(derivations.iter().take(4))
            ),
            "Export the recording with one common reference"
        );
    }
    if 2 * count < total && !fitting(channels).is_empty() {
        let unplaced = channels.iter().zip(&places).filter(|(_, place)| place.is_none());
        let first = wording::listed(unplaced.map(|(name, _)| name).take(3));
        refuse!(
            BadElectrodes,
            "the channels ({first}, ...) are numbered as in a maker's cap, and such names do not tell their \
             places",
            ("{}", alternatives(channels))
        );
    }
    if count < FEWEST_ELECTRODES {
        refuse!(
            BadElectrodes,
            "only {count} of the {total} channels have standard names, such as Fz or C3, and at least \
             {FEWEST_ELECTRODES} placed electrodes are needed",
            ("Give their positions or their cap with {}", setting("electrodes"))
        );
    }
    Ok(placed(job, channels, &places))
}

/// The standard place of each of `channels`, near the template's scalp. NaN for one that has none.
pub fn standard_positions(channels: &[String]) -> Vec<Point> {
    let places = if template::IS_PRESENT { standard_places(channels) } else { vec![None; channels.len()] };
    places.into_iter().map(|place| place.map_or([f64::NAN; 3], Point::from)).collect()
}

fn known(name: &str) -> Result<String> {
    template::require("a named cap")?;
    if let Some(cap) = find(name) {
        return Ok(cap);
    }
    let suggestion = wording::suggestion(name, names());
    refuse!(BadElectrodes, "{name:?} is no cap", "{suggestion}")
}

fn placed(job: &Job, channels: &[String], places: &[Option<Vector3>]) -> Placed {
    let positions: Vec<Point> = places.iter().map(|place| place.map_or([f64::NAN; 3], Point::from)).collect();
    let (names, positions) = registration::with_positions(job, channels, &positions);
    Placed::on(template::layers().scalp(), names, &positions)
}

/// A lab may drop the electrodes on the face and the neck, which are up to a third of a net.
fn is_mostly_absent(present: usize, members: usize) -> bool {
    5 * present < 3 * members
}

/// The remedy for channels that could not be placed.
fn alternatives(channels: &[String]) -> String {
    let mut caps = fitting(channels);
    caps.retain(|cap| {
        let layout = Layout::of(cap);
        !is_mostly_absent(layout.places_of(channels).iter().flatten().count(), layout.names.len())
    });
    if caps.is_empty() {
        return format!("Their names fit no known cap: give their positions with {}", setting("electrodes"));
    }
    format!(
        "Give the cap that was used, or the positions, with {}. The names fit {}",
        setting("electrodes"),
        wording::listed(caps)
    )
}
