//! Electrodes as they were measured.

use crate::surface::Point;
use esikit_model::channels::find_one;
use esikit_model::{ChannelKind, Frame, Job, Result, channels, limits, message, refuse, setting, wording};

/// Fewer do not fix a fit's seven parameters, nor a dipole's six beside a reference.
pub const FEWEST_ELECTRODES: usize = 8;
const MOST_TWINS_NAMED: usize = 10;

/// The nasion, and the left and right preauricular points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Landmarks {
    pub nasion: Point,
    pub lpa: Point,
    pub rpa: Point,
}

/// Electrodes as they were measured.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Electrodes {
    pub names: Vec<String>,
    /// NaN, or the origin, where a channel has none.
    pub positions: Vec<Point>,
    /// In the frame and unit of the positions.
    pub landmarks: Option<Landmarks>,
    /// Which way the positions' axes are stated to point.
    pub frame: Option<Frame>,
}

/// The electrodes that have a position.
pub(super) fn usable(job: &Job, electrodes: &Electrodes) -> Result<(Vec<String>, Vec<Point>)> {
    let total = electrodes.names.len();
    let given = electrodes.positions.len();
    limits::check_count("electrodes", total, limits::CHANNELS)?;
    if given != total {
        refuse!(
            Inconsistent,
            "there are {total} electrodes but {given} positions",
            "Give one position for each"
        );
    }
    let (names, points) = with_positions(job, &electrodes.names, &electrodes.positions);
    let mut distinct = points.clone();
    distinct.sort_by(|a, b| a.partial_cmp(b).expect("NaN was left out"));
    distinct.dedup();
    let count = distinct.len();
    if count < FEWEST_ELECTRODES {
        refuse!(
            BadElectrodes,
            "only {count} of the {total} electrodes have a position of their own, and at least \
             {FEWEST_ELECTRODES} are needed",
            "Give the positions of the others"
        );
    }
    // The bound keeps every squared distance finite.
    if let Some(index) = points.iter().position(|point| point.iter().any(|value| value.abs() > 1e30)) {
        let name = wording::printable(&names[index]);
        refuse!(
            BadElectrodes,
            "electrode {name} has an infinite coordinate",
            "Correct its position, or leave it out"
        );
    }
    warn_of_twins(job, &names, &points);
    Ok((names, points))
}

/// A table may list one electrode under two names, as T3 and T7. Any other pair is a line that was copied.
fn warn_of_twins(job: &Job, names: &[String], points: &[Point]) {
    let pairs = (0..names.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let twins = pairs
        .filter(|&(first, second)| {
            points[first] == points[second] && find_one(&names[first], &names[second..=second]).is_none()
        })
        .map(|(first, second)| format!("{} and {}", names[first], names[second]));
    let twins = Vec::from_iter(twins.take(MOST_TWINS_NAMED));
    if !twins.is_empty() {
        job.warn(message!(
            BadElectrodes,
            ("these electrodes share one position: {}", wording::listed(twins)),
            ("Correct them, or leave the wrong one out with {}", setting("bads"))
        ));
    }
}

/// Drops the channels with no position, and warns of those that may be EEG.
pub(crate) fn with_positions(job: &Job, names: &[String], positions: &[Point]) -> (Vec<String>, Vec<Point>) {
    // Tools write the origin, which lies within the head, for a position that they lack.
    let is_placed = |point: &Point| *point != [0.0; 3] && !point.iter().any(|value| value.is_nan());
    let all = || names.iter().zip(positions);
    let missing =
        all().filter(|(name, point)| !is_placed(point) && ChannelKind::of_name(name) == ChannelKind::Eeg);
    // The difference of two electrodes, such as A2-A1, has no place.
    let missing =
        Vec::from_iter(missing.map(|(name, _)| name).filter(|name| !channels::is_difference(name, names)));
    if !missing.is_empty() {
        job.warn(message!(
            BadElectrodes,
            (
                "these channels have no known place, and are left out of the head: {}",
                wording::listed(missing)
            ),
            "If they are EEG, give their positions"
        ));
    }
    all().filter(|(_, point)| is_placed(point)).map(|(name, &point)| (name.clone(), point)).unzip()
}
