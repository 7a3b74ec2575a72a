//! What a report shows, in no file format. Positions are millimetres in the head's own axes.

mod activity;
mod arrows;
mod cap;
mod dipoles;
mod extremes;
mod inflated;
mod overlays;
mod peaks;
mod scale;
mod scalp_maps;
mod surface;
mod views;

pub use activity::Activity;
pub use cap::Cap;
pub use dipoles::Table;
pub use extremes::bounds;
pub use overlays::Overlays;
pub use scale::Scale;
pub use scalp_maps::{NODES, ScalpMaps};
pub use surface::Surface;
pub use views::{View, Views};

use crate::text;
use esikit_model::numerics::Vector3;
use esikit_model::{DipoleFit, Estimate, Job, Result, names, refuse};
use extremes::largest;

/// How far a cortex is smoothed at first, from 0 to 1: enough to look into its folds.
const SMOOTHING: f64 = 0.3;

pub struct Scene<'a> {
    pub estimate: &'a Estimate,
    pub positions: Vec<Vector3>,
    /// The usual distance from a source to its nearest neighbour.
    pub spacing: f64,
    pub surface: Option<Surface>,
    pub views: Views,
    /// In the unit of `scale`.
    pub map: Vec<f64>,
    pub scale: Scale,
    /// The sources at the map's local maxima, largest first.
    pub peaks: Vec<usize>,
    pub overlays: Overlays,
    pub activity: Option<Activity>,
    pub cap: Option<Cap>,
    pub fit: DipoleFit,
    /// The map only marks the sources nearest to dipoles, whose arrows tell more. A figure then leaves it out.
    pub is_map_redundant: bool,
    /// Or why the result's fields cannot be drawn.
    pub scalp_maps: Option<std::result::Result<ScalpMaps, String>>,
}

impl<'a> Scene<'a> {
    pub fn new(job: &Job, estimate: &'a Estimate) -> Result<Self> {
        job.stage("drawing")?;
        estimate.check()?;
        let geometry = &estimate.geometry;
        let positions: Vec<_> = geometry.positions.iter().map(|&point| 1e3 * Vector3::from(point)).collect();
        if positions.iter().any(|point| point.amax() > 1e9) {
            refuse!(
                Inconsistent,
                "the sources lie kilometres from the origin",
                "Check the unit of the head's positions"
            );
        }
        let fit = DipoleFit::of(estimate);
        let activity = Activity::new(job, estimate, &fit)?;
        let (map, scale) = scaled_map(estimate, activity.as_ref())?;
        let neighbours = peaks::Neighbours::new(&positions);
        let sizes: Vec<f64> = map.iter().map(|&value| scale.size(value)).collect();
        let surface = Surface::new(geometry, &positions);
        let has_sides = surface.as_ref().is_some_and(|surface| surface.sides.is_some());
        let mut overlays = Overlays::new(estimate, &fit, &positions);
        if overlays.has_arrows() && has_sides && geometry.frame.is_some() {
            overlays.legend.push("Pale arrows lie in the other hemisphere.".into());
        }
        let is_nearest = |source: usize| overlays.dipoles.iter().any(|dipole| dipole.source == source);
        let is_map_redundant = overlays.has_arrows()
            && !scale.signed
            && (0..map.len()).all(|source| map[source] == 0.0 || is_nearest(source));
        Ok(Self {
            is_map_redundant,
            estimate,
            spacing: neighbours.spacing,
            views: Views::new(geometry.frame, has_sides),
            peaks: neighbours.peaks(&sizes),
            overlays,
            fit,
            scalp_maps: ScalpMaps::new(estimate),
            cap: Cap::new(estimate),
            positions,
            surface,
            map,
            scale,
            activity,
        })
    }

    /// The surface, unless the peak lies off it, as a deep source of a mixed head does.
    pub fn surface_with_peak(&self) -> Option<&Surface> {
        self.surface.as_ref().filter(|surface| self.peaks.first().is_none_or(|&peak| surface.holds(peak)))
    }

    /// None under dipoles and tracks, which would no longer lie where they belong.
    pub fn smoothing(&self) -> f64 {
        match &self.surface {
            _ if !self.overlays.dipoles.is_empty() || !self.overlays.tracks.is_empty() => 0.0,
            Some(surface) if surface.is_inflated => 1.0,
            _ => SMOOTHING,
        }
    }

    /// The sources whose time courses are shown first: a few dipoles, or else the strongest that has one.
    pub fn featured(&self) -> Vec<usize> {
        let Some(activity) = &self.activity else { return Vec::new() };
        let dipoles = self.overlays.dipoles.iter().map(|dipole| dipole.source);
        let dipoles: Vec<_> = dipoles.filter(|source| activity.sources.contains(source)).take(6).collect();
        if dipoles.is_empty() { self.by_strength(&activity.sources).take(1).collect() } else { dipoles }
    }

    pub fn by_strength(&self, sources: &[usize]) -> impl Iterator<Item = usize> + use<> {
        let mut sources = sources.to_vec();
        sources.sort_by(|&a, &b| self.scale.size(self.map[b]).total_cmp(&self.scale.size(self.map[a])));
        sources.into_iter()
    }

    /// In metres. A source that stands for a dipole has that dipole's own position.
    fn position(&self, source: usize) -> [f64; 3] {
        let dipole =
            self.fit.dipoles.iter().find(|dipole| dipole.source == source && dipole.moment.is_some());
        dipole.map_or(self.estimate.geometry.positions[source], |dipole| dipole.position)
    }

    /// The box around `positions` and the arrows: the least and the greatest value on each axis.
    pub fn limits(&self, positions: &[Vector3]) -> [[f64; 2]; 3] {
        let points = || positions.iter().copied().chain(self.overlays.arrow_ends());
        [0, 1, 2].map(|axis| bounds(points().map(|point| point[axis])))
    }

    /// Of a value of the map, in a figure.
    pub fn colour(&self, value: f64) -> Option<[u8; 3]> {
        self.scale.colour(value).filter(|_| !self.is_map_redundant)
    }

    /// The goodness of fit, as a few phrases.
    pub fn goodness(&self) -> Vec<String> {
        dipoles::goodness(self.estimate, &self.fit)
    }

    /// The coordinates and region of a source, or of the dipole that it stands for.
    pub fn place(&self, source: usize) -> String {
        let [x, y, z] = self.position(source).map(|metres| text::fixed(1e3 * metres, 0));
        let region = self.estimate.geometry.region_text(source).map(|name| format!(", {name}"));
        format!("({x}, {y}, {z}) mm{}", region.unwrap_or_default())
    }

    /// What coordinates mean, as a sentence.
    pub fn coordinates(&self) -> String {
        let geometry = &self.estimate.geometry;
        let space = match geometry.space {
            Some(_) => geometry.space_text(),
            None => "the head's own",
        };
        match geometry.frame {
            Some(_) => format!("Coordinates are {space}: {}.", geometry.axes_text()),
            None => format!("Coordinates are {space}."),
        }
    }

    /// As [`place`](Self::place), but in MNI152.
    pub fn place_in_mni152(&self, source: usize) -> Option<String> {
        let point = self.estimate.geometry.to_mni152(self.position(source))?;
        let [x, y, z] = point.map(|metres| text::fixed(1e3 * metres, 0));
        Some(format!("({x}, {y}, {z}) mm"))
    }

    /// In millimetres, on the template.
    pub fn mni152(&self, source: usize) -> Option<[f64; 3]> {
        let geometry = &self.estimate.geometry;
        Some(geometry.to_mni152(geometry.positions[source])?.map(|metres| 1e3 * metres))
    }

    /// What the map covers, such as "50 to 120 ms".
    pub fn extent(&self) -> String {
        let record = &self.estimate.record;
        if let Some(resolution) = &record.resolution {
            return format!("peak error of the {}", resolution.function.name());
        }
        let window = record.window.map_or("from a covariance".into(), text::span);
        let contrast = record.contrast.map(|span| format!(" against {}", text::span(span)));
        let band = record.band.map(|[low, high]| format!(", {low} to {high} Hz"));
        let word = if record.difference { "minus" } else { "against" };
        let conditions =
            record.condition_names.as_ref().map(|[first, second]| format!("{first} {word} {second}, "));
        format!(
            "{}{window}{}{}",
            conditions.unwrap_or_default(),
            contrast.unwrap_or_default(),
            band.unwrap_or_default()
        )
    }
}

/// The result's map; for one that was saved without it, the mean square of its time courses.
fn scaled_map(estimate: &Estimate, activity: Option<&Activity>) -> Result<(Vec<f64>, Scale)> {
    let signed = estimate.record.is_change() && estimate.map().is_some();
    let (mut map, name, unit) = match (estimate.array(names::MAP), activity) {
        (Some(map), _) if signed => {
            (map.reals().iter().map(|v| 100.0 * v).collect(), "Change of power", "%".into())
        }
        (Some(map), _) if estimate.record.resolution.is_some() => {
            (map.reals().iter().map(|v| 1e3 * v).collect(), "Peak error", "mm".into())
        }
        (Some(map), _) => (map.reals().to_vec(), "Map", map.unit.clone()),
        (None, Some(activity)) => {
            let mut map = vec![0.0; estimate.geometry.source_count()];
            activity.sources.iter().zip(&activity.power).for_each(|(&source, &power)| map[source] = power);
            let unit =
                if activity.unit.is_empty() { String::new() } else { format!("({})²", activity.unit) };
            (map, "Mean square of the time courses", unit)
        }
        (None, None) => {
            refuse!(
                MissingContent,
                "the result holds nothing to draw",
                "Solve again, with map among what is saved"
            )
        }
    };
    if let Some(source) = map.iter().position(|value: &f64| !value.is_finite()) {
        refuse!(NotFinite, "the map holds NaN or infinity at source {source}", "Solve again");
    }
    let (factor, label) = text::scaled_label(name, &unit, largest(&map));
    map.iter_mut().for_each(|value| *value /= factor);
    let mut scale = Scale::fitting(&map, signed, label);
    if estimate.record.resolution.is_some() {
        // Grey would pass for no error.
        scale.threshold = 0.0;
    }
    Ok((map, scale))
}
