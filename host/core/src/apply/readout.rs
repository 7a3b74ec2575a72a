//! Vectors and regions, as weighted sums of the sources' outputs.

use esikit_model::numerics::small::Eigen3;
use esikit_model::numerics::{Matrix3, Vector3, kernels};
use esikit_model::{Estimate, Result, limits, names, refuse};
use esikit_os as os;

/// Each row is a weighted sum of outputs, of which every source has one or three.
pub struct Readout {
    pub rows: usize,
    /// The row, the output and the weight.
    pub terms: Vec<(usize, usize, f64)>,
}

impl Readout {
    /// Sums `columns` of `height` values, one for each output: filters, or time courses.
    pub fn combine(&self, columns: &[f64], height: usize) -> Result<Vec<f64>> {
        let mut out = os::zeros(limits::check_array("the time courses", &[self.rows, height], 8)?);
        for &(row, output, weight) in &self.terms {
            kernels::add_scaled(
                &mut out[row * height..][..height],
                weight,
                &columns[output * height..][..height],
            );
        }
        Ok(out)
    }
}

fn row_normals(estimate: &Estimate) -> Option<Vec<Vector3>> {
    let normals = estimate.geometry.unit_normals()?;
    Some(estimate.sources().iter().map(|&source| normals[source as usize].into()).collect())
}

fn row_orientations(estimate: &Estimate) -> Option<Vec<Vector3>> {
    Some(
        estimate
            .array(names::ORIENTATIONS)?
            .reals()
            .chunks_exact(3)
            .map(Vector3::from_column_slice)
            .collect(),
    )
}

/// Three rows for each source whose one output has a direction.
pub(crate) fn vector_readout(estimate: &Estimate) -> Result<Readout> {
    if estimate.is_empty() {
        return Ok(Readout { rows: 0, terms: Vec::new() });
    }
    let Some(directions) = row_orientations(estimate).or_else(|| row_normals(estimate)) else {
        refuse!(
            MissingContent,
            "vectors need a direction for each source, and the head is fixed and has no normals",
            "Add them, or save timecourses"
        );
    };
    let terms = directions
        .iter()
        .enumerate()
        .flat_map(|(row, direction)| (0..3).map(move |axis| (3 * row + axis, row, direction[axis])));
    Ok(Readout { rows: 3 * directions.len(), terms: terms.collect() })
}

/// The mean of each region's outputs along the normals, else the orientations, each flipped towards the
/// region's main direction; with neither, the plain mean of each component. Also the rows for each region.
pub fn region_readout(estimate: &Estimate) -> Result<(Readout, usize)> {
    let Some(regions) = estimate.geometry.regions.as_ref().filter(|regions| !regions.names.is_empty()) else {
        refuse!(
            MissingContent,
            "region time courses need an atlas, and the head has no regions",
            "Add regions and region_names to it"
        );
    };
    let mut members = vec![Vec::new(); regions.names.len()];
    for (row, &source) in estimate.sources().iter().enumerate() {
        if let Ok(region) = usize::try_from(regions.of_source[source as usize]) {
            members[region].push(row);
        }
    }
    let components = estimate.record.components;
    let orientations = row_orientations(estimate);
    let axes = row_normals(estimate).or(orientations.clone());
    let width = if axes.is_some() { 1 } else { components };
    let mut terms = Vec::new();
    for (region, rows) in members.iter().enumerate() {
        let share = (rows.len() as f64).recip();
        let Some(axes) = &axes else {
            terms.extend(rows.iter().flat_map(|row| {
                (0..width).map(move |axis| (region * width + axis, row * width + axis, share))
            }));
            continue;
        };
        let main = main_direction(rows.iter().map(|&row| axes[row]));
        for &row in rows {
            let weight = if axes[row].dot(&main) < 0.0 { -share } else { share };
            match &orientations {
                _ if components == 3 => {
                    terms.extend((0..3).map(|axis| (region, 3 * row + axis, weight * axes[row][axis])))
                }
                Some(orientations) => terms.push((region, row, weight * axes[row].dot(&orientations[row]))),
                None => terms.push((region, row, weight)),
            }
        }
    }
    Ok((Readout { rows: members.len() * width, terms }, width))
}

/// The first principal axis of `directions`, signed so that they point along it on average.
fn main_direction(directions: impl Iterator<Item = Vector3> + Clone) -> Vector3 {
    let axis =
        Eigen3::new(&directions.clone().map(|direction| direction * direction.transpose()).sum::<Matrix3>())
            .top_vector();
    if directions.sum::<Vector3>().dot(&axis) < 0.0 { -axis } else { axis }
}
