//! How a table measures its two angles. Tools differ in their order, in where each starts and in which way it turns,
//! so every convention is tried against the places that standard names have.

use super::landmarks;
use esikit_model::numerics::Vector3;
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::fmt;

/// Places on the left and the midline: degrees from the vertex, and degrees from the nose towards the left ear.
#[rustfmt::skip]
const STANDARD: [(&str, f64, f64); 36] = [
    ("fpz", 90.0, 0.0), ("afz", 68.0, 0.0), ("fz", 45.0, 0.0), ("fcz", 23.0, 0.0), ("cz", 0.0, 0.0),
    ("cpz", 23.0, 180.0), ("pz", 45.0, 180.0), ("poz", 68.0, 180.0), ("oz", 90.0, 180.0), ("iz", 113.0, 180.0),
    ("fp1", 90.0, 18.0), ("af7", 90.0, 36.0), ("f7", 90.0, 54.0), ("ft7", 90.0, 72.0), ("t7", 90.0, 90.0),
    ("t3", 90.0, 90.0), ("tp7", 90.0, 108.0), ("p7", 90.0, 126.0), ("t5", 90.0, 126.0), ("po7", 90.0, 144.0),
    ("o1", 90.0, 162.0), ("af3", 74.0, 23.0), ("f3", 60.0, 39.0), ("fc5", 70.0, 69.0), ("fc3", 50.0, 62.0),
    ("fc1", 32.0, 45.0), ("c5", 68.0, 90.0), ("c3", 45.0, 90.0), ("c1", 23.0, 90.0), ("cp5", 70.0, 111.0),
    ("cp3", 50.0, 118.0), ("cp1", 32.0, 135.0), ("p3", 60.0, 141.0), ("po3", 74.0, 157.0), ("ft9", 113.0, 72.0),
    ("tp9", 113.0, 108.0),
];
/// The nasion and the left and right ears, likewise.
const LANDMARKS: [(f64, f64); 3] = [(113.0, 0.0), (113.0, 90.0), (113.0, -90.0)];
/// The mean error, in degrees, up to which a convention fits. Digitised angles are measured from between the ears,
/// which lifts every electrode by up to 25 degrees.
const FITS: f64 = 25.0;
/// By how many degrees every convention that gives other places must be worse.
const MARGIN: f64 = 10.0;

#[derive(Clone, Copy)]
pub(super) struct Convention {
    /// The radians in its unit.
    unit: f64,
    azimuth_first: bool,
    /// Whether the other angle is an elevation, and not measured from the vertex.
    from_equator: bool,
    /// Where the azimuth starts, in quarter turns from the nose towards the left ear.
    start: usize,
    clockwise: bool,
}

impl Convention {
    /// The one convention that the standard names among these electrodes fit.
    pub fn settled_by(electrodes: &[(&str, [f64; 2])]) -> Option<Self> {
        let electrodes =
            Vec::from_iter(electrodes.iter().filter(|(_, [first, second])| (first + second).is_finite()));
        // On a cap that is lettered by bundle, C3 and F7 are not the standard places.
        let is_lettered =
            electrodes.iter().any(|(name, _)| ["b1", "b2", "b3"].contains(&&*name.to_lowercase()));
        let place = |name: &str| landmark(name).or_else(|| standard(name).filter(|_| !is_lettered));
        let known =
            Vec::from_iter(electrodes.iter().filter_map(|(name, angles)| Some((*angles, place(name)?))));
        if known.len() < 3 {
            return None;
        }
        let in_radians =
            electrodes.iter().all(|(_, angles)| angles.iter().all(|angle| angle.abs() < TAU + 0.01));
        let error = |convention: Self| {
            let errors = known.iter().map(|(angles, place)| convention.direction(*angles).angle(place));
            errors.sum::<f64>().to_degrees() / known.len() as f64
        };
        let tried = Vec::from_iter(Self::all(in_radians).map(|convention| (convention, error(convention))));
        let &(best, least) = tried.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let agrees = |other: Self| {
            electrodes
                .iter()
                .all(|(_, angles)| (other.direction(*angles) - best.direction(*angles)).norm() < 1e-6)
        };
        let is_alone = tried.iter().all(|&(other, error)| error > least + MARGIN || agrees(other));
        (least < FITS && is_alone).then_some(best)
    }

    fn all(in_radians: bool) -> impl Iterator<Item = Self> {
        (0..32).map(move |bits| Self {
            unit: if in_radians { 1.0 } else { PI / 180.0 },
            azimuth_first: bits & 1 != 0,
            from_equator: bits & 2 != 0,
            clockwise: bits & 4 != 0,
            start: bits >> 3,
        })
    }

    /// With x right and y forward.
    pub fn direction(self, angles: [f64; 2]) -> Vector3 {
        let [first, second] = angles.map(|angle| angle * self.unit);
        let (azimuth, other) = if self.azimuth_first { (first, second) } else { (second, first) };
        let turn = if self.clockwise { -azimuth } else { azimuth };
        direction(
            if self.from_equator { FRAC_PI_2 - other } else { other },
            self.start as f64 * FRAC_PI_2 + turn,
        )
    }
}

impl fmt::Display for Convention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.unit == 1.0 { "radians" } else { "degrees" };
        let way = if self.clockwise { "clockwise" } else { "anticlockwise" };
        let start = ["the nose", "the left ear", "the back", "the right ear"][self.start];
        let azimuth = format!("{way} from {start}");
        let other = if self.from_equator { "up from the equator" } else { "down from the vertex" };
        match self.azimuth_first {
            true => write!(f, "{unit} {azimuth}, and then {other}"),
            false => write!(f, "{unit} {other}, and then {azimuth}"),
        }
    }
}

/// Both angles are in radians.
fn direction(from_vertex: f64, leftward: f64) -> Vector3 {
    Vector3::new(-from_vertex.sin() * leftward.sin(), from_vertex.sin() * leftward.cos(), from_vertex.cos())
}

fn landmark(name: &str) -> Option<Vector3> {
    let (from_vertex, leftward) = LANDMARKS[landmarks::index(name)?];
    Some(direction(from_vertex.to_radians(), leftward.to_radians()))
}

/// An even number is the mirror image of the odd one below it.
fn standard(name: &str) -> Option<Vector3> {
    let name = name.trim_end_matches('.').to_lowercase();
    let letters = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let (on_left, side) = match name[letters.len()..].parse::<u8>() {
        Ok(number @ 2..) if number % 2 == 0 => (format!("{letters}{}", number - 1), -1.0),
        _ => (name, 1.0),
    };
    let (_, from_vertex, leftward) = STANDARD.iter().find(|(known, ..)| *known == on_left)?;
    Some(direction(from_vertex.to_radians(), side * leftward.to_radians()))
}
