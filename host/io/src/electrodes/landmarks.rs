//! The nasion and the points before the ears, which registration starts from.

use esikit_model::numerics::Vector3;
use esikit_model::{Origin, Recording, metres};

/// Nasion, left, right.
pub(crate) type Landmarks = [[f64; 3]; 3];

const NAMES: [&[&str]; 3] = [
    &["nz", "na", "nas", "nasion", "fidnz", "spmnas"],
    &["lpa", "left", "leftear", "fidt9", "spmlpa"],
    &["rpa", "right", "rightear", "fidt10", "spmrpa"],
];

/// Which of the three has this name.
pub(super) fn index(name: &str) -> Option<usize> {
    NAMES.iter().position(|names| names.iter().any(|known| name.trim().eq_ignore_ascii_case(known)))
}

/// The landmarks among named points, if all three are there. One that was digitised several times is averaged.
pub(crate) fn find<'a>(points: impl IntoIterator<Item = &'a (String, [f64; 3])>) -> Option<Landmarks> {
    let mut found: [Vec<Vector3>; 3] = Default::default();
    for (name, point) in points {
        if let Some(index) = index(name).filter(|_| *point != [0.0; 3] && point.iter().all(|x| x.is_finite()))
        {
            found[index].push((*point).into());
        }
    }
    let mean = |points: Vec<Vector3>| (points.iter().sum::<Vector3>() / points.len() as f64).into();
    found.iter().all(|points| !points.is_empty()).then(|| found.map(mean))
}

pub(crate) fn scaled(landmarks: Landmarks, factor: f64) -> Landmarks {
    landmarks.map(|point| point.map(|value| value * factor))
}

/// The landmarks of this `kind` in BIDS's coordsystem.json, in the electrodes' unit. Those in another coordinate
/// system, such as an MRI's, are of no use.
pub(super) fn of_bids(system: &serde_json::Value, kind: &str) -> Option<Landmarks> {
    let field = |kind: &str, name: &str| system[format!("{kind}Coordinate{name}")].as_str();
    if field(kind, "System").is_some_and(|own| Some(own) != field("EEG", "System")) {
        return None;
    }
    let unit = |kind| metres(field(kind, "Units")?).ok();
    let factor = unit(kind).zip(unit("EEG")).map_or(1.0, |(own, of_electrodes)| own / of_electrodes);
    let point = |(name, point): (&String, &serde_json::Value)| {
        let point: [f64; 3] = serde_json::from_value(point.clone()).ok()?;
        Some((name.clone(), point.map(|value| value * factor)))
    };
    find(&Vec::from_iter(system[format!("{kind}Coordinates")].as_object()?.iter().filter_map(point)))
}

/// `landmarks`, in metres, unless they cannot be on the head that the recording's electrodes are on. Tools that
/// rescale electrodes often leave the landmarks as they were.
pub(crate) fn checked(
    landmarks: Option<Landmarks>,
    recording: &Recording,
    origin: &mut Origin,
) -> Option<Landmarks> {
    let [nasion, left, right] = landmarks?.map(Vector3::from);
    let places =
        Vec::from_iter(recording.channels.iter().filter_map(|channel| channel.place).map(Vector3::from));
    if places.is_empty() {
        return None;
    }
    let centre = places.iter().sum::<Vector3>() / places.len() as f64;
    let apart =
        [left - right, nasion - left, nasion - right].iter().all(|side| (0.03..0.3).contains(&side.norm()));
    if apart && [nasion, left, right].iter().all(|point| (point - centre).norm() < 0.3) {
        return landmarks;
    }
    origin.note("its landmarks were left out, since they do not lie on the same head as its electrodes");
    None
}
