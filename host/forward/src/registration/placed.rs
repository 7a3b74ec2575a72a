//! Electrodes on a scalp, and how well they lay on it.

use crate::mesh::{distance, pick};
use crate::surface::{Point, Surface};
use esikit_model::statistics::median;
use esikit_model::{Job, Result, message, refuse, setting, wording};

/// The median distance from the scalp, in metres, above which a cap is suspect, and above which it is
/// refused. A digitised cap lies 1 to 4 mm from a scalp, and a perfect sphere 4 to 8 mm from the template's.
const SUSPECT_RESIDUAL: f64 = 0.008;
const MOST_RESIDUAL: f64 = 0.012;
/// In metres. One electrode further than this from the scalp, and seven times the median, is not on the head.
const MOST_DISTANCE: f64 = 0.025;

/// Electrodes on a scalp. Channels with no place are not among them.
#[derive(Clone, Debug, PartialEq)]
pub struct Placed {
    pub names: Vec<String>,
    pub positions: Vec<Point>,
    /// How far each lay from the scalp before it was projected, in metres.
    pub residuals: Vec<f64>,
}

impl Placed {
    pub(crate) fn on(scalp: &Surface, names: Vec<String>, points: &[Point]) -> Self {
        let positions: Vec<Point> =
            points.iter().map(|&point| scalp.nearest(point.into()).point.into()).collect();
        let residuals = points.iter().zip(&positions).map(|(&from, &to)| distance(from, to)).collect();
        Self { names, residuals, positions }
    }

    pub fn keeping(self, keeps: impl Fn(&str) -> bool) -> Self {
        let kept = Vec::from_iter((0..self.names.len()).filter(|&index| keeps(&self.names[index])));
        Self {
            names: pick(&self.names, &kept),
            positions: pick(&self.positions, &kept),
            residuals: pick(&self.residuals, &kept),
        }
    }

    /// The median of the residuals.
    pub fn residual(&self) -> f64 {
        median(self.residuals.iter().copied())
    }

    /// The electrodes that lie far off a scalp that the rest lie on.
    pub(super) fn strays(&self) -> Vec<(usize, f64)> {
        let most = MOST_DISTANCE.max(7.0 * self.residual());
        self.residuals.iter().copied().enumerate().filter(|&(_, distance)| distance > most).collect()
    }

    pub(super) fn is_plausible(&self) -> bool {
        self.residual() <= MOST_RESIDUAL && self.strays().len() <= most_mistyped(self.names.len())
    }

    /// Refuses stray electrodes, and says how well the rest lie on the scalp.
    pub(super) fn review(self, job: &Job, how: &str) -> Result<Self> {
        refuse_mistyped(&self.names, &self.strays(), "the scalp")?;
        let residual = 1e3 * self.residual();
        let worst = (0..self.names.len())
            .max_by(|&a, &b| self.residuals[a].total_cmp(&self.residuals[b]))
            .unwrap_or(0);
        let summary = format!(
            "{} electrodes were {how}. The residual is {residual:.1} mm (the median distance from the scalp), and at \
             most {:.1} mm, at {}",
            self.names.len(),
            1e3 * self.residuals[worst],
            wording::printable(&self.names[worst])
        );
        if self.residual() > SUSPECT_RESIDUAL {
            job.warn(message!(
                BadElectrodes,
                "{summary}",
                "That is a poor fit: check the electrodes on the head in the report"
            ));
        } else {
            job.note(summary);
        }
        Ok(self)
    }
}

/// More strays than this among `count` electrodes are a fault of the whole cap, and no slip of the hand.
pub(super) fn most_mistyped(count: usize) -> usize {
    (count / 16).max(2)
}

/// `strays` are electrodes with their distances from where they belong, which `reference` names.
pub(super) fn refuse_mistyped(names: &[String], strays: &[(usize, f64)], reference: &str) -> Result<()> {
    if strays.is_empty() {
        return Ok(());
    }
    let each =
        strays.iter().map(|&(index, distance)| format!("{} lies {:.0} mm", names[index], 1e3 * distance));
    let each = wording::listed(each);
    refuse!(
        BadElectrodes,
        "electrode {each} from {reference}, while the others fit: a coordinate or a name seems to be \
         mistyped",
        ("Correct it, or leave that electrode out with {}", setting("bads"))
    )
}
