//! The measured and the modelled potentials on the scalp, seen from above.
//!
//! The electrodes are taken onto the sphere that fits them, and flattened by the azimuthal equidistant projection
//! about its top. Between them, the potential is a thin-plate spline in the distance through the sphere.

use super::extremes::{bounds, largest};
use super::scale::Scale;
use crate::text;
use esikit_forward::{caps, registration};
use esikit_model::numerics::Vector3;
use esikit_model::statistics::median;
use esikit_model::{Bearings, Estimate, Frame, Matrix, names};
use std::f64::consts::{FRAC_PI_2, PI};

/// The nodes along each side of a map.
pub const NODES: usize = 101;
/// Fewer electrodes give no sphere to check them against.
const FEWEST: usize = 5;
/// Nothing is drawn farther from an electrode than this many radii, or than the electrodes' own spacing.
const REACH: f64 = 0.7;
/// Nor farther than this share of the map's radius outside the electrodes' convex hull.
const SKIRT: f64 = 0.11;
/// Lets two electrodes share a place.
const RIDGE: f64 = 1e-6;

/// Places are within the unit circle, with x to the right and y to the nose.
pub struct ScalpMaps {
    pub electrodes: Vec<[f64; 2]>,
    /// Measured and modelled, in the unit of `scale`: `NODES` rows, from the front, of `NODES` values, from the left.
    pub fields: [Vec<f64>; 2],
    /// At the same nodes: positive where the electrodes are near enough to tell.
    pub cover: Vec<f64>,
    pub scale: Scale,
    /// Between contours.
    pub interval: f64,
    /// Whether it is known where the nose is.
    pub is_oriented: bool,
    pub time: Option<f64>,
    pub notes: Vec<String>,
}

impl ScalpMaps {
    /// None if the result has no fields. The error says why those that it has cannot be drawn.
    pub fn new(estimate: &Estimate) -> Option<Result<Self, String>> {
        let field = |name| {
            let values = estimate.array(name)?.reals();
            let is_sound = values.len() == estimate.channels.len() && values.iter().all(|v| v.abs() < 1e12);
            is_sound.then_some(values)
        };
        let fields = [field(names::MEASURED_FIELD)?, field(names::MODELLED_FIELD)?];
        let maps = Montage::kept(estimate).or_else(|| Montage::standard(estimate));
        Some(maps.and_then(|montage| Self::on(montage, estimate, fields)).ok_or_else(|| {
            "No scalp maps: the electrodes have neither standard names nor positions in known axes. Solve with their \
             positions or their cap."
                .into()
        }))
    }

    fn on(montage: Montage, estimate: &Estimate, fields: [&[f64]; 2]) -> Option<Self> {
        let Montage { channels, directions, is_oriented, mut notes } = montage;
        let values = Matrix::from_fn(channels.len(), 2, |row, field| 1e6 * fields[field][channels[row]]);
        let spline = Spline::through(&directions, &values)?;
        let polar = |direction: &Vector3| direction.z.clamp(-1.0, 1.0).acos();
        let rim = (1.06 * directions.iter().map(polar).fold(FRAC_PI_2, f64::max)).min(PI);
        let flat = |direction: &Vector3| {
            let outwards = direction.xy().try_normalize(0.0).unwrap_or_default();
            (outwards * polar(direction) / rim).into()
        };
        let nodes = Vec::from_iter((0..NODES * NODES).map(|node| {
            let [x, y] = place_of(node);
            let (sine, cosine) = (rim * x.hypot(y)).sin_cos();
            let azimuth = y.atan2(x);
            Vector3::new(sine * azimuth.cos(), sine * azimuth.sin(), cosine)
        }));
        let gap = |point: &Vector3, least: f64| {
            let distances = directions.iter().map(|other| (other - point).norm());
            distances.filter(|&distance| distance >= least).fold(2.0, f64::min)
        };
        let reach = median(directions.iter().map(|direction| gap(direction, 1e-3))).max(REACH);
        let electrodes: Vec<[f64; 2]> = directions.iter().map(flat).collect();
        let depth = depth_in_hull(&electrodes);
        let cover = |node: usize| (reach - gap(&nodes[node], 0.0)).min(depth(place_of(node)) + SKIRT);
        let cover = (0..nodes.len()).map(cover).collect();
        let both = Vec::from_iter(nodes.iter().map(|node| spline.at(node)));
        let high = Some(largest(values.as_slice())).filter(|high| high.is_normal()).unwrap_or(1.0);
        let interval = contour_interval(high);
        let count = estimate.channels.len();
        if channels.len() < count {
            notes.push(format!(
                "The scalp maps lack {} of {count} channels, which have no position.",
                count - channels.len()
            ));
        }
        if !is_oriented {
            notes.push(
                "The electrodes' axes are unknown, so the scalp maps are seen from +z, with no nose.".into(),
            );
        }
        let epochs = estimate.record.epoch_count.filter(|&count| count > 1);
        let mean = epochs.map(|count| format!(" the mean of {count} epochs,")).unwrap_or_default();
        notes.insert(
            0,
            format!(
                "Scalp maps:{mean} in the average reference, with contours every {} µV.",
                text::number(interval)
            ),
        );
        Some(Self {
            electrodes,
            fields: [0, 1].map(|field| both.iter().map(|values| values[field]).collect()),
            cover,
            scale: Scale { low: -high, high, signed: true, threshold: 0.0, label: "Potential [µV]".into() },
            interval,
            is_oriented,
            time: estimate.array(names::FIELD_TIME).and_then(|array| array.reals().first().copied()),
            notes,
        })
    }
}

fn place_of(node: usize) -> [f64; 2] {
    let [x, down] = [node % NODES, node / NODES].map(|index| 2.0 * index as f64 / (NODES - 1) as f64 - 1.0);
    [x, -down]
}

/// How far a place lies inside the convex hull of `points`, judged by its tangents at every fourth degree.
fn depth_in_hull(points: &[[f64; 2]]) -> impl Fn([f64; 2]) -> f64 + use<> {
    let tangents = Vec::from_iter((0..360).step_by(4).map(|degrees| {
        let (sine, cosine) = f64::from(degrees).to_radians().sin_cos();
        (sine, cosine, bounds(points.iter().map(|[x, y]| x * cosine + y * sine))[1])
    }));
    move |[x, y]| bounds(tangents.iter().map(|(sine, cosine, offset)| offset - x * cosine - y * sine))[0]
}

/// A round step that gives about five contours of each sign.
fn contour_interval(high: f64) -> f64 {
    let rough = high / 7.0;
    let power = 10f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * power)
}

/// The channels that have a place, and their directions from the middle of the head: right, forward and up.
struct Montage {
    channels: Vec<usize>,
    directions: Vec<Vector3>,
    is_oriented: bool,
    notes: Vec<String>,
}

impl Montage {
    fn kept(estimate: &Estimate) -> Option<Self> {
        let positions = estimate.array(names::SENSOR_POSITIONS)?.reals().as_chunks().0;
        if positions.len() != estimate.channels.len() {
            return None;
        }
        // A head may hold its electrodes in other axes than its sources, which their names then show.
        let bearings = Bearings::of(&estimate.channels, positions);
        let mut frame = estimate.geometry.frame;
        if bearings.are_sure() {
            frame = bearings.first_fitting(&[frame, bearings.faced()], &mut Vec::new());
        }
        Self::at(positions, frame)
    }

    fn standard(estimate: &Estimate) -> Option<Self> {
        let mut montage = Self::at(&caps::standard_positions(&estimate.channels), Some(Frame::Ras))?;
        montage.notes.push("The electrodes are drawn at the standard places of their names.".into());
        Some(montage)
    }

    /// None unless at least half of the channels have a place.
    fn at(positions: &[[f64; 3]], frame: Option<Frame>) -> Option<Self> {
        // Some files give the origin for a position that they lack.
        let is_placed = |point: [f64; 3]| point.iter().all(|part| part.abs() < 1e3) && point != [0.0; 3];
        let channels = Vec::from_iter((0..positions.len()).filter(|&channel| is_placed(positions[channel])));
        if channels.len() < FEWEST || 2 * channels.len() < positions.len() {
            return None;
        }
        let turned = |&channel: &usize| Vector3::from(frame.unwrap_or(Frame::Ras).to_ras(positions[channel]));
        let points = Vec::from_iter(channels.iter().map(turned));
        let centre = registration::centre_of(&points)?;
        let directions =
            points.iter().map(|point| (point - centre).try_normalize(0.0)).collect::<Option<_>>()?;
        Some(Self { channels, directions, is_oriented: frame.is_some(), notes: Vec::new() })
    }
}

/// f(p) = sum of w_i r_i² log r_i, with r_i = |p - p_i|, plus an affine function of p.
struct Spline<'a> {
    knots: &'a [Vector3],
    /// (knots + 4) x 2.
    weights: Matrix,
}

impl<'a> Spline<'a> {
    fn terms(knots: &[Vector3], point: &Vector3) -> impl Iterator<Item = f64> {
        let squares = knots.iter().map(move |knot| (knot - point).norm_squared());
        let bends = squares.map(|square| if square > 0.0 { 0.5 * square * square.ln() } else { 0.0 });
        bends.chain([1.0, point.x, point.y, point.z])
    }

    /// `values` is knots x 2.
    fn through(knots: &'a [Vector3], values: &Matrix) -> Option<Self> {
        let size = knots.len() + 4;
        let mut system = Matrix::zeros(size, size);
        for (row, knot) in knots.iter().enumerate() {
            for (column, term) in Self::terms(knots, knot).enumerate() {
                system[(row, column)] = term;
                system[(column, row)] = term;
            }
            system[(row, row)] = RIDGE;
        }
        let weights = system.lu().solve(&values.clone().resize_vertically(size, 0.0))?;
        weights.sum().is_finite().then_some(Self { knots, weights })
    }

    fn at(&self, point: &Vector3) -> [f64; 2] {
        Self::terms(self.knots, point).enumerate().fold([0.0; 2], |sums, (row, term)| {
            [0, 1].map(|field| sums[field] + term * self.weights[(row, field)])
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spline_finds_a_dipoles_field_between_the_electrodes() {
        let on_cap = |index: usize, count: usize| {
            let z = 1.0 - 1.2 * (index as f64 + 0.5) / count as f64;
            let (sine, cosine) = (index as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
            Vector3::new((1.0 - z * z).sqrt() * cosine, (1.0 - z * z).sqrt() * sine, z)
        };
        let field = |point: Vector3| {
            let offset = point - Vector3::new(0.2, -0.1, 0.3);
            offset.x / offset.norm().powi(3)
        };
        let knots = Vec::from_iter((0..64).map(|index| on_cap(index, 64)));
        let values = Matrix::from_fn(64, 2, |row, _| field(knots[row]));
        let spline = Spline::through(&knots, &values).unwrap();
        let errors = Vec::from_iter((0..400).map(|i| on_cap(i, 500)).map(|p| spline.at(&p)[1] - field(p)));
        assert!(largest(&errors) < 0.02 * largest(values.as_slice()));
    }
}
