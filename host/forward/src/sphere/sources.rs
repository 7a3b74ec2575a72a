//! Where a sphere's sources lie.

use super::Sphere;
use super::series::MOST_ECCENTRIC;
use esikit_model::numerics::Vector3;
use esikit_model::{Frame, Geometry, Grid, Regions, Result, limits, refuse};
use std::collections::HashMap;

/// How far out a surface lies, as a share of the brain's radius.
const SURFACE_RADIUS: f64 = 0.92;
/// The share of a whole sphere, from the top, that a surface covers.
const SURFACE_SHARE: f64 = 0.7;
/// Folds in radians per radius: on an adult's brain, about 40 mm from crest to crest.
const FOLD_FREQUENCY: f64 = 11.0;
const LOBES: [&str; 5] = ["frontal", "central", "parietal", "temporal", "occipital"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sources {
    /// A grid that fills the brain, `spacing` metres apart.
    Volume { spacing: f64 },
    /// A meshed shell with normals, open below. Folds `folds` metres deep vary its depth and its normals.
    Surface { count: usize, folds: f64 },
    /// A grid of about `count` sources within `share` of the brain's radius.
    Core { count: usize, share: f64 },
}

impl Sources {
    /// In metres: about as deep as a sulcus.
    pub const USUAL_FOLDS: f64 = 0.02;

    pub(super) fn geometry(self, sphere: &Sphere, frame: Option<Frame>) -> Result<Geometry> {
        let brain = sphere.radii[0].min(MOST_ECCENTRIC * sphere.radius());
        let mut geometry = match self {
            Self::Volume { spacing } => volume(brain, spacing)?,
            Self::Surface { count, folds } => surface(SURFACE_RADIUS * brain, count, folds)?,
            Self::Core { count, share } => {
                volume(share * brain, share * brain * (4.2 / count.max(12) as f64).cbrt())?
            }
        };
        if let Some(frame) = frame {
            let regions = regions(geometry.positions.iter().map(|&at| frame.to_ras(at).into()));
            geometry.regions = Some(regions);
        }
        geometry.positions.iter_mut().for_each(|at| *at = (sphere.centre + Vector3::from(*at)).into());
        Ok(Geometry { frame, ..geometry })
    }
}

fn volume(radius: f64, spacing: f64) -> Result<Geometry> {
    let finest = radius * (4.2 / limits::SOURCES as f64).cbrt();
    if !(finest..radius).contains(&spacing) {
        refuse!(
            BadHead,
            "a spacing of {spacing} is out of range",
            "Give it in metres, from {finest:.4} to {radius:.4}, like 0.005"
        );
    }
    let half = (radius / spacing) as i64;
    let side = 2 * half + 1;
    let place =
        |index: i64| [1, side, side * side].map(|stride| (index / stride % side - half) as f64 * spacing);
    let inside = |&index: &i64| Vector3::from(place(index)).norm() < radius * (1.0 - 1e-9);
    let index: Vec<i64> = (0..side.pow(3)).filter(inside).collect();
    Ok(Geometry {
        positions: index.iter().map(|&index| place(index)).collect(),
        grid: Some(Grid { dim: [side as usize; 3], index }),
        ..Geometry::default()
    })
}

fn surface(radius: f64, count: usize, folds: f64) -> Result<Geometry> {
    if !(12..=limits::SOURCES).contains(&count) {
        refuse!(BadHead, "a surface cannot have {count} sources", ("Give 12 to {}", limits::SOURCES));
    }
    if !(0.0..=0.6 * radius).contains(&folds) {
        refuse!(
            BadHead,
            "folds of {folds} are out of range",
            ("Give their depth in metres, from 0 to {:.3}", 0.6 * radius)
        );
    }
    let (directions, triangles) = geodesic((count as f64 / SURFACE_SHARE / 10.0).sqrt().ceil() as usize);
    let mut order: Vec<usize> = (0..directions.len()).collect();
    order.sort_by(|&a, &b| directions[b].z.total_cmp(&directions[a].z));
    let mut new_index = vec![0; order.len()];
    order.iter().enumerate().for_each(|(new, &old)| new_index[old] = new as i64);
    let (positions, normals) =
        order[..count].iter().map(|&old| folded(directions[old], radius, folds)).unzip();
    let triangles = triangles.iter().map(|corners| corners.map(|corner| new_index[corner]));
    Ok(Geometry {
        positions,
        normals: Some(normals),
        triangles: triangles.filter(|corners| corners.iter().all(|&corner| corner < count as i64)).collect(),
        ..Geometry::default()
    })
}

/// The surface's point in `direction`, and its outward normal.
fn folded(direction: Vector3, radius: f64, folds: f64) -> ([f64; 3], [f64; 3]) {
    let phases = direction * FOLD_FREQUENCY;
    let distance = radius - folds * (0.5 + phases.map(f64::cos).sum() / 6.0);
    let slope = phases.map(f64::sin) * (folds * FOLD_FREQUENCY / 6.0);
    let normal = direction - (slope - direction * slope.dot(&direction)) / distance;
    ((direction * distance).into(), normal.normalize().into())
}

/// An icosahedron with each edge cut in `parts`, on the unit sphere. Triangles run anticlockwise from outside.
fn geodesic(parts: usize) -> (Vec<Vector3>, Vec<[usize; 3]>) {
    let golden = (1.0 + 5f64.sqrt()) / 2.0;
    let corners: Vec<Vector3> = [(1.0, golden), (-1.0, golden), (1.0, -golden), (-1.0, -golden)]
        .iter()
        .flat_map(|&(a, b)| [[0.0, a, b], [a, b, 0.0], [b, 0.0, a]].map(Vector3::from))
        .collect();
    let is_face = |&[a, b, c]: &[usize; 3]| {
        let edges = [(a, b), (b, c), (c, a)].iter().all(|&(from, to)| corners[from].dot(&corners[to]) > 1.0);
        a < b && a < c && edges && corners[a].dot(&corners[b].cross(&corners[c])) > 1.0
    };
    let mut points = Vec::new();
    let mut triangles = Vec::new();
    let mut seen = HashMap::new();
    for face in (0..12usize.pow(3)).map(|n| [n / 144, n / 12 % 12, n % 12]).filter(is_face) {
        // Whole-number weights of the corners name a point alike from each face that shares it.
        let mut point = |i: usize, j: usize| {
            let mut weights = [0u16; 12];
            face.iter()
                .zip([parts - i - j, i, j])
                .for_each(|(&corner, weight)| weights[corner] = weight as u16);
            *seen.entry(weights).or_insert_with(|| {
                let sum: Vector3 =
                    corners.iter().zip(weights).map(|(at, weight)| at * f64::from(weight)).sum();
                points.push(sum.normalize());
                points.len() - 1
            })
        };
        for (i, j) in (0..parts).flat_map(|i| (0..parts - i).map(move |j| (i, j))) {
            triangles.push([point(i, j), point(i + 1, j), point(i, j + 1)]);
            if i + j + 1 < parts {
                triangles.push([point(i + 1, j), point(i + 1, j + 1), point(i, j + 1)]);
            }
        }
    }
    (points, triangles)
}

/// Rough lobes, by each source's direction from the centre: right, forward, up.
fn regions(offsets: impl Iterator<Item = Vector3>) -> Regions {
    let region = |offset: Vector3| {
        let to = offset.try_normalize(0.0).unwrap_or(Vector3::z());
        let lobe = match () {
            () if to.y < -0.65 && to.z < 0.45 => 4,
            () if to.y < 0.5 && to.z < 0.25 => 3,
            () if to.y < -0.25 => 2,
            () if to.y < 0.25 => 1,
            () => 0,
        };
        2 * lobe + i64::from(to.x >= 0.0)
    };
    let mut of_source: Vec<i64> = offsets.map(region).collect();
    let present: Vec<i64> = (0..2 * LOBES.len() as i64).filter(|region| of_source.contains(region)).collect();
    of_source.iter_mut().for_each(|region| *region = present.partition_point(|other| other < region) as i64);
    let name =
        |&region: &i64| format!("{}-{}", ["left", "right"][region as usize % 2], LOBES[region as usize / 2]);
    Regions { of_source, names: present.iter().map(name).collect() }
}
