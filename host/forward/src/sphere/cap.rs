//! Electrodes on a sphere.
//!
//! The 10-5 system (Oostenveld and Praamstra 2001) divides arcs evenly. Here the ring through Fpz, T7, Oz and
//! T8 is the equator, as it nearly is on a sphere fitted to a real head, so that 10% of an arc is 22.5 degrees.

use esikit_model::numerics::Vector3;
use esikit_model::{Frame, Result, channels, limits, refuse, wording};
use std::f64::consts::PI;

/// The rows that cross the midline from 15% to 85% of the way from the nasion to the inion.
const ROWS: [&str; 15] =
    ["AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO", "POO"];
/// A row's places, from the midline down to the equator and two steps below: left, right.
const COLUMNS: [[&str; 2]; 10] = [
    ["1h", "2h"],
    ["1", "2"],
    ["3h", "4h"],
    ["3", "4"],
    ["5h", "6h"],
    ["5", "6"],
    ["7h", "8h"],
    ["7", "8"],
    ["9h", "10h"],
    ["9", "10"],
];
/// The rings on and below the equator, by their names in front and behind.
const RINGS: [[&str; 2]; 3] = [["Fp", "O"], ["NFp", "OI"], ["N", "I"]];
const TEN_TWENTY: &str = "Fp1 Fpz Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2";
/// 5% of an arc over the top, and of half a ring.
const POLAR_STEP: f64 = PI / 16.0;
const AZIMUTH_STEP: f64 = PI / 20.0;

/// Named electrodes.
#[derive(Clone, Debug)]
pub struct Cap {
    pub(super) names: Vec<String>,
    positions: Vec<[f64; 3]>,
    pub(super) frame: Option<Frame>,
}

impl Cap {
    /// "10-20", "10-10", "10-5", or a number of evenly spread electrodes. For a sphere about the origin.
    pub fn named(name: &str) -> Result<Self> {
        let in_ten_ten = |name: &str| {
            let row = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == 'z');
            name == "Nz" || row.len() <= 2 && !name.ends_with('h') && !matches!(row, "N" | "OI")
        };
        let mut places = ten_five();
        match name.trim() {
            "10-20" | "1020" => places.retain(|(name, _)| TEN_TWENTY.split(' ').any(|known| known == name)),
            "10-10" | "1010" => places.retain(|(name, _)| in_ten_ten(name)),
            "10-5" | "10-05" | "1005" => {}
            other => match other.parse() {
                Ok(count @ 4..=limits::CHANNELS) => places = spiral(count),
                _ => refuse!(
                    BadElectrodes,
                    "{name:?} is no cap",
                    ("Use 10-20, 10-10, 10-5, or a number of electrodes from 4 to {}", limits::CHANNELS)
                ),
            },
        }
        Ok(Self::about_origin(places))
    }

    /// Those of `channels` that have a place in the 10-5 system, under the names given.
    pub fn standard(channels: &[String]) -> Result<Self> {
        let (names, places): (Vec<String>, Vec<Vector3>) = ten_five().into_iter().unzip();
        let known = channels::find(channels, &names);
        let found =
            channels.iter().zip(known).filter_map(|(channel, known)| Some((channel.clone(), places[known?])));
        let cap = Self::about_origin(found.collect());
        if cap.names.len() < 4 {
            refuse!(
                BadElectrodes,
                (
                    "{} of the channels ({}) have a standard name such as Cz, and 4 are needed",
                    cap.names.len(),
                    wording::listed(channels)
                ),
                "Give a file of electrode positions"
            );
        }
        Ok(cap)
    }

    /// As [`standard`](Self::standard), but every name must have a place.
    pub fn listed(names: &[String]) -> Result<Self> {
        let cap = Self::standard(names)?;
        if cap.names.len() < names.len() {
            let unknown = wording::listed(names.iter().filter(|name| !cap.names.contains(name)));
            refuse!(
                BadElectrodes,
                "the 10-5 system has no place for {unknown}",
                "Check the spelling, and name each place once"
            );
        }
        Ok(cap)
    }

    /// Those of `channels` whose position, in metres, is known: finite and not the origin.
    pub fn measured(channels: &[String], positions: &[[f64; 3]], frame: Option<Frame>) -> Self {
        let known = |at: &[f64; 3]| at.iter().all(|value| value.is_finite()) && *at != [0.0; 3];
        let (names, positions) =
            channels.iter().cloned().zip(positions.iter().copied()).filter(|(_, at)| known(at)).unzip();
        Self { names, positions, frame }
    }

    fn about_origin(places: Vec<(String, Vector3)>) -> Self {
        let (names, positions) = places.into_iter().map(|(name, at)| (name, <[f64; 3]>::from(at))).unzip();
        Self { names, positions, frame: Some(Frame::Ras) }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    pub(super) fn directions(&self, centre: Vector3) -> Result<Vec<Vector3>> {
        let direction =
            |(name, &at): (&String, &[f64; 3])| match (Vector3::from(at) - centre).try_normalize(1e-9) {
                Some(direction) => Ok(direction),
                None => refuse!(
                    BadElectrodes,
                    "electrode {name:?} is at the centre of the head",
                    "Correct its position"
                ),
            };
        self.names.iter().zip(&self.positions).map(direction).collect()
    }
}

/// `polar` is from the top, and `azimuth` from the nose towards the right.
fn direction(polar: f64, azimuth: f64) -> Vector3 {
    Vector3::new(polar.sin() * azimuth.sin(), polar.sin() * azimuth.cos(), polar.cos())
}

/// A golden-angle spiral of equal areas, down to the ring of the nasion and the inion.
fn spiral(count: usize) -> Vec<(String, Vector3)> {
    let height = 1.0 - (10.0 * POLAR_STEP).cos();
    let golden = PI * (3.0 - 5f64.sqrt());
    let place = |k: f64| direction((1.0 - height * (k + 0.5) / count as f64).acos(), golden * k);
    (0..count).map(|k| (format!("E{}", k + 1), place(k as f64))).collect()
}

/// All 345 places, from front to back and from left to right.
fn ten_five() -> Vec<(String, Vector3)> {
    let on_ring =
        |ring: usize, step: usize| direction((8 + ring) as f64 * POLAR_STEP, step as f64 * AZIMUTH_STEP);
    let mut places = Vec::new();
    // `right` runs from the midline outwards.
    let mut add_row = |row: &str, right: Vec<Vector3>| {
        let name = |column: usize, side: usize| {
            let letters = if column >= 6 { row.replace('C', "T") } else { row.into() };
            letters + COLUMNS[column][side]
        };
        let sides = right[1..].iter().enumerate();
        places.extend(
            sides.clone().rev().map(|(column, at)| (name(column, 0), Vector3::new(-at.x, at.y, at.z))),
        );
        places.push((format!("{row}z"), right[0]));
        places.extend(sides.map(|(column, &at)| (name(column, 1), at)));
    };
    for (ring, [front, _]) in RINGS.iter().enumerate().rev() {
        add_row(front, (0..3).map(|step| on_ring(ring, step)).collect());
    }
    for (index, row) in ROWS.iter().enumerate() {
        let middle = direction((7.0 - index as f64) * POLAR_STEP, 0.0);
        let above = (0..=8).map(|step| along_row(middle, on_ring(0, index + 3), f64::from(step) / 8.0));
        add_row(row, above.chain([1, 2].map(|ring| on_ring(ring, index + 3))).collect());
    }
    for (ring, [_, back]) in RINGS.iter().enumerate() {
        add_row(back, (0..3).map(|step| on_ring(ring, 20 - step)).collect());
    }
    places
}

/// The point `share` of the way from `middle` to `end`, on the circle through them and `end`'s mirror image.
fn along_row(middle: Vector3, end: Vector3, share: f64) -> Vector3 {
    let axis = Vector3::x().cross(&(end - middle)).normalize();
    let centre = axis * axis.dot(&middle);
    let up = middle - centre;
    let angle = (middle - centre).angle(&(end - centre)) * share;
    centre + up * angle.cos() + Vector3::x() * up.norm() * angle.sin()
}
