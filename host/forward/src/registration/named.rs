//! What electrodes' names tell of how they lie.
//!
//! Standard names have places. A maker's names, such as E1, have them only once the positions are seen to
//! have the very shape of that cap. A rotation cannot undo a mirror, so a cap that fits only when one axis is
//! negated is mirrored.

use super::layouts::{self, Layout};
use super::placed::{Placed, most_mistyped, refuse_mistyped};
use super::similarity::{Pair, Similarity};
use esikit_model::numerics::Vector3;
use esikit_model::{Job, Result, message, refuse, setting};

/// Any three points fit their own mirror image.
const FEWEST_STANDARD: usize = 4;
/// With fewer electrodes, or a greater median distance in metres, positions do not prove which cap they are
/// of.
const FEWEST_OF_CAP: usize = 16;
const MOST_FROM_CAP: f64 = 0.012;
/// The median distance from the standard places, in metres. Real and idealised caps are within half of it.
const MOST_FROM_STANDARD: f64 = 0.025;
/// In metres. An electrode further than this from its place, and four times the median, has passed its
/// neighbours.
const MOST_FROM_PLACE: f64 = 0.045;
/// In radians: half of the least turn that a mistake in the axes makes.
pub(super) const MOST_TURN: f64 = std::f64::consts::FRAC_PI_4;
const ITS_PLACE: &str = "where that name belongs";

/// The electrodes that have known places, fitted to those places on the template.
pub(super) struct NameFit {
    /// The maker's cap that gave the places, if they are not the standard ones.
    pub cap: Option<String>,
    pub onto_template: Similarity,
    indices: Vec<usize>,
    pairs: Vec<Pair>,
    residual: f64,
    mirrored_residual: f64,
}

impl NameFit {
    /// `all` are the names of all channels, placed or not, which tell whether C3 is of a bundle. `None` if
    /// the names tell nothing.
    pub fn find(all: &[String], names: &[String], points: &[Vector3]) -> Option<Self> {
        let places = layouts::standard_places(all);
        let place = |name: &String| places[all.iter().position(|other| other == name)?];
        let standard = Self::new(None, points, names.iter().map(place).collect(), FEWEST_STANDARD);
        if standard.as_ref().is_some_and(|fit| 2 * fit.pairs.len() >= names.len()) {
            return standard;
        }
        let fit = |cap: String| {
            Self::new(Some(cap.clone()), points, Layout::of(&cap).places_of(names), FEWEST_OF_CAP)
        };
        let mut fits = layouts::fitting(names).into_iter().filter_map(fit);
        fits.find(|fit| fit.residual.min(fit.mirrored_residual) < MOST_FROM_CAP).or(standard)
    }

    fn new(
        cap: Option<String>,
        points: &[Vector3],
        places: Vec<Option<Vector3>>,
        fewest: usize,
    ) -> Option<Self> {
        let known =
            places.iter().enumerate().filter_map(|(index, place)| Some((index, (points[index], (*place)?))));
        let (indices, pairs): (Vec<usize>, Vec<Pair>) = known.unzip();
        if pairs.len() < fewest {
            return None;
        }
        let mirrored: Vec<Pair> =
            pairs.iter().map(|&(at, place)| (Vector3::new(-at.x, at.y, at.z), place)).collect();
        let proper = Similarity::robust(&pairs);
        let improper = Similarity::robust(&mirrored);
        Some(Self {
            cap,
            onto_template: proper.or(improper)?,
            residual: proper.map_or(f64::INFINITY, |fit| fit.median_distance(&pairs)),
            mirrored_residual: improper.map_or(f64::INFINITY, |fit| fit.median_distance(&mirrored)),
            indices,
            pairs,
        })
    }

    fn check_handedness(&self) -> Result<()> {
        let mean = self.pairs.iter().map(|pair| self.onto_template.distance(pair).min(0.1)).sum::<f64>()
            / self.pairs.len() as f64;
        let is_worse = self.residual.is_infinite() || mean > (2.0 * self.mirrored_residual).max(0.015);
        if is_worse && self.mirrored_residual < self.residual.min(MOST_FROM_STANDARD) {
            refuse!(
                BadElectrodes,
                "the cap is mirrored: its electrodes fit their names only if left and right are exchanged",
                "Negate the axis that runs from ear to ear, or put x and y back in order"
            );
        }
        Ok(())
    }

    /// The electrodes that lie far from their places, with their distances.
    fn strays(&self) -> Vec<(usize, f64)> {
        let most = MOST_FROM_PLACE.max(4.0 * self.residual);
        let distances = self.pairs.iter().map(|pair| self.onto_template.distance(pair));
        self.indices.iter().copied().zip(distances).filter(|&(_, distance)| distance > most).collect()
    }

    fn is_sound(&self) -> bool {
        self.residual <= MOST_FROM_STANDARD && self.strays().len() <= most_mistyped(self.pairs.len())
    }

    /// Refuses a mirrored cap, and names that do not go with the positions.
    pub fn check(&self, names: &[String]) -> Result<()> {
        self.check_handedness()?;
        let strays = self.strays();
        if !self.is_sound() {
            let residual = 1e3 * self.residual;
            let further = match strays.len() {
                0 => String::new(),
                count => format!(", and {count} lie far further"),
            };
            refuse!(
                BadElectrodes,
                "the positions do not go with their names: at best they lie a median of {residual:.0} mm \
                 from where those names belong{further}",
                "Check that each name is on the line of its own position, and that the columns are x, y and \
                 z",
            );
        }
        refuse_mistyped(names, &strays, ITS_PLACE)
    }
}

/// For electrodes in the surfaces' frame. A mirrored or turned cap can lie on the scalp as well as a true
/// one.
pub(super) fn check_in_place(job: &Job, all: &[String], placed: &Placed) -> Result<()> {
    let points: Vec<Vector3> = placed.positions.iter().map(|&position| position.into()).collect();
    let Some(fit) = NameFit::find(all, &placed.names, &points) else { return Ok(()) };
    fit.check_handedness()?;
    // An electrode that is off the scalp is refused for that, with its true distance.
    if placed.strays().is_empty() && fit.is_sound() {
        refuse_mistyped(&placed.names, &fit.strays(), ITS_PLACE)?;
    }
    // A head is often pitched in an MRI, so only the axis from ear to ear is compared.
    let turn = (fit.onto_template.rotation * Vector3::x()).angle(&Vector3::x());
    if fit.residual < MOST_FROM_STANDARD && turn > MOST_TURN {
        job.warn(message!(
            BadElectrodes,
            (
                "by its names, the cap is turned by {:.0} degrees from axes that point right, forward and up",
                turn.to_degrees()
            ),
            ("Unless the surfaces are turned alike, fit the electrodes with {}", setting("register"))
        ));
    }
    Ok(())
}
