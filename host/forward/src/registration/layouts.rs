//! Where names belong on the template: the 10-5 system's, and those of the makers' caps.

use super::Landmarks;
use super::electrodes::FEWEST_ELECTRODES;
use super::refine::{FIRM, refine};
use crate::surface::Point;
use crate::template::{self, data};
use esikit_model::numerics::Vector3;
use esikit_model::{ChannelKind, channels};

pub(crate) const SYSTEMS: [&str; 3] = ["10-20", "10-10", "10-5"];
const TEN_TWENTY: &str = "Fp1 Fpz Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2";
const EARS: [&str; 4] = ["A1", "A2", "M1", "M2"];
/// These have 10-10 names, but BioSemi's software records them under the sockets' names unless it is told
/// otherwise.
const BY_SOCKET: [&str; 3] = ["biosemi16", "biosemi32", "biosemi64"];
/// A cap fits a list of names if it has this share of them. The rest may be auxiliary inputs.
const LEAST_SHARE: f64 = 0.75;

/// Names with their places on or near the template's scalp.
pub(crate) struct Layout {
    pub names: Vec<String>,
    pub places: Vec<Point>,
    is_by_socket: bool,
}

impl Layout {
    /// The 10-5 system, the ears and the mastoids.
    fn standard() -> Self {
        Self {
            names: data::lines("standard/names"),
            places: data::points("standard/places"),
            is_by_socket: false,
        }
    }

    /// `cap` is spelled as `caps::names` spells it.
    pub fn of(cap: &str) -> Self {
        if SYSTEMS.contains(&cap) {
            let standard = Self::standard();
            let members =
                standard.names.into_iter().zip(standard.places).filter(|(name, _)| is_in_system(name, cap));
            let (names, places) = members.unzip();
            return Self { names, places, is_by_socket: false };
        }
        let mut places = data::points(&format!("{cap}/places"));
        // A cap that was measured on a head comes in that head's frame, with its landmarks.
        let landmarks = format!("{cap}/landmarks");
        if data::find(&landmarks).is_some() {
            places = onto_template(&places, template::stored_landmarks(&landmarks));
        }
        Self { names: data::lines(&format!("{cap}/names")), places, is_by_socket: BY_SOCKET.contains(&cap) }
    }

    pub fn places(&self) -> impl Iterator<Item = Vector3> {
        self.places.iter().map(|&place| place.into())
    }

    pub fn places_of(&self, names: &[String]) -> Vec<Option<Vector3>> {
        let found = match_names(names, &self.names, self.is_by_socket);
        found.into_iter().map(|found| Some(self.places[found?].into())).collect()
    }
}

/// Where each of `names` is among a cap's `members`. If `is_by_socket`, the names may instead be those of the
/// amplifier's sockets, A1 to A32 and B1 to B32, in the members' order.
fn match_names(names: &[String], members: &[String], is_by_socket: bool) -> Vec<Option<usize>> {
    let by_name = channels::find(names, members);
    if !is_by_socket {
        return by_name;
    }
    let socket = |index: usize| format!("{}{}", ["A", "B"][index / 32], index % 32 + 1);
    let by_socket = channels::find(names, &(0..members.len()).map(socket).collect::<Vec<_>>());
    if by_socket.iter().flatten().count() > by_name.iter().flatten().count() { by_socket } else { by_name }
}

fn is_in_system(name: &str, system: &str) -> bool {
    let row = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'z');
    match system {
        _ if EARS.contains(&name) => false,
        "10-20" => TEN_TWENTY.split(' ').any(|member| member == name),
        "10-10" => row.len() <= 2 && !name.ends_with('h') && row != "OI",
        _ => true,
    }
}

/// The places of a built-in cap near the template's scalp.
fn onto_template(places: &[Point], landmarks: Landmarks) -> Vec<Point> {
    let points: Vec<Vector3> = places.iter().map(|&place| place.into()).collect();
    let start = landmarks.onto(template::landmarks()).expect("a built-in cap has sound landmarks");
    let fit = refine(template::layers().scalp(), &points, start, FIRM);
    points.iter().map(|&point| fit.apply(point).into()).collect()
}

/// The standard place of each of `names` that has one. C3 has none among C1 to C32.
pub(crate) fn standard_places(names: &[String]) -> Vec<Option<Vector3>> {
    let standard = Layout::standard();
    let mut places = standard.places_of(names);
    for (place, name) in places.iter_mut().zip(names) {
        // A list may hold both T3 and T7, which are one place.
        if place.is_none() && ["t3", "t4", "t5", "t6"].contains(&&*channels::plain(name)) {
            *place = standard.places_of(std::slice::from_ref(name))[0];
        }
        if place.is_some() && channels::is_of_bundle(name, names) {
            *place = None;
        }
    }
    places
}

/// Without those that are named as other signals.
pub(crate) fn electrode_names(channels: &[String]) -> Vec<String> {
    channels.iter().filter(|name| ChannelKind::of_name(name) == ChannelKind::Eeg).cloned().collect()
}

/// The makers' caps that have most of the `channels`, those with the fewest electrodes to spare first.
pub(crate) fn fitting(channels: &[String]) -> Vec<String> {
    let wanted = electrode_names(channels);
    let mut caps = Vec::new();
    for cap in data::lines("caps") {
        let members = data::lines(&format!("{cap}/names"));
        let count = match_names(&wanted, &members, BY_SOCKET.contains(&&*cap)).iter().flatten().count();
        if count >= FEWEST_ELECTRODES && count as f64 >= LEAST_SHARE * wanted.len() as f64 {
            caps.push((members.len() + wanted.len() - 2 * count, cap));
        }
    }
    caps.sort();
    caps.into_iter().map(|(_, cap)| cap).collect()
}
