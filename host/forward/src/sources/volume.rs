//! Sources on a regular grid that fills the inner skull.

use super::MARGIN;
use crate::mesh::{Index, distance};
use crate::surface::{Layers, Point, Surface};
use esikit_model::{Frame, Geometry, Grid, Job, Regions, Result, limits, refuse};

/// In metres. A coarser grid has only a few dozen sources.
const COARSEST: f64 = 0.04;

/// The multiples of `spacing` (metres) that lie [`MARGIN`] inside the inner skull, with a note of how many
/// lay nearer.
pub fn volume(job: &Job, layers: &Layers, spacing: f64) -> Result<Geometry> {
    let skull = layers.inner_skull();
    let finest = (skull.mesh().volume() / limits::SOURCES as f64).cbrt();
    if !(finest..=COARSEST).contains(&spacing) {
        refuse!(
            BadSetting,
            "a spacing of {spacing} is out of range",
            "Give it in metres, from {finest:.4} to {COARSEST}, like 0.005"
        );
    }
    job.stage("placing the sources")?;
    let (least, greatest) = skull.mesh().bounds();
    let first = (least / spacing).map(f64::floor);
    let dim: [usize; 3] =
        std::array::from_fn(|axis| ((greatest[axis] / spacing).ceil() - first[axis]) as usize + 1);
    let place = |index: usize| -> Point {
        let steps = [index % dim[0], index / dim[0] % dim[1], index / (dim[0] * dim[1])];
        std::array::from_fn(|axis| (first[axis] + steps[axis] as f64) * spacing)
    };
    let row_count = dim[1] * dim[2];
    let rows = job.try_map(0..row_count, |row| {
        job.progress(row as f64 / row_count as f64)?;
        Ok(scan(skull, row * dim[0]..(row + 1) * dim[0], spacing, &place))
    })?;
    let index: Vec<usize> = rows.iter().flat_map(|row| row.deep.clone()).collect();
    let left_out: usize = rows.iter().map(|row| row.shallow).sum();
    let margin = 1e3 * MARGIN;
    if index.is_empty() {
        refuse!(
            BadSetting,
            "no point of a grid {spacing} m apart lies {margin} mm inside the inner skull",
            "Give a finer spacing"
        );
    }
    job.note(format!(
        "{left_out} of {} sources were left out for lying less than {margin} mm inside the inner skull",
        left_out + index.len()
    ));
    Ok(Geometry {
        positions: index.iter().map(|&index| place(index)).collect(),
        grid: Some(Grid { dim, index: index.iter().map(|&index| index as i64).collect() }),
        frame: Some(Frame::Ras),
        ..Geometry::default()
    })
}

#[derive(Default)]
struct Row {
    deep: Vec<usize>,
    /// The points that are inside, but within the margin.
    shallow: usize,
}

/// The depth changes no faster than the place does, so one search settles all the points that follow within
/// its reach.
fn scan(
    skull: &Surface,
    indices: std::ops::Range<usize>,
    spacing: f64,
    place: &dyn Fn(usize) -> Point,
) -> Row {
    let mut row = Row::default();
    let mut index = indices.start;
    while index < indices.end {
        let depth = skull.depth(place(index));
        let reach = (depth - MARGIN).max(-depth).max(0.0);
        let next = indices.end.min(index + 1 + (reach / spacing) as usize);
        if depth >= MARGIN {
            row.deep.extend(index..next);
        } else if depth > 0.0 {
            row.shallow += 1;
        }
        index = next;
    }
    row
}

/// For each of `points`, the region of the nearest source of `cortex`, if that is within `reach`.
pub(crate) fn regions_near(cortex: &Geometry, points: &[Point], reach: f64) -> Option<Regions> {
    let regions = cortex.regions.as_ref()?;
    let index = Index::new(&cortex.positions);
    let region = |&point: &Point| {
        let away = |&source: &usize| distance(cortex.positions[source], point);
        let nearest = index.within(point, reach).min_by(|a, b| away(a).total_cmp(&away(b)));
        nearest.map_or(-1, |source| regions.of_source[source])
    };
    Some(Regions { of_source: points.iter().map(region).collect(), names: regions.names.clone() })
}
