//! Eqs. 14 and 18: the filters that give the dipoles' moments, once their places are found.

use crate::data::Moment;
use crate::likelihood::Core;
use esikit_sdk::small::Eigen3;
use esikit_sdk::{Compute, Matrix, Problem, Result, Transpose, Vector3};

pub struct Filters {
    /// rank x D: from whitened data to A m.
    pub weights: Matrix,
    /// The main direction of each dipole's moment, of either sign; `None` for a fixed head.
    pub orientations: Option<Vec<Vector3>>,
}

pub fn filters(
    problem: &Problem,
    compute: Compute,
    core: Core,
    moment: &Moment,
    sources: &[usize],
) -> Result<Filters> {
    let blocks = compute.product(problem.whitener, &problem.head().leadfield.gather(sources));
    let weights = unit_gain(compute, core, moment, &blocks, problem.head().components())?;
    if problem.head().components() == 1 {
        return Ok(Filters { weights, orientations: None });
    }
    // Less the noise, which would draw the orientation towards the direction that the channels see least.
    let noise = moment.floor(blocks.ncols());
    let signal = compute.sandwich(weights.t(), &moment.eigen.map(compute, |value| value - noise));
    let main_direction =
        |dipole| Eigen3::new(&signal.fixed_view::<3, 3>(3 * dipole, 3 * dipole).into()).top_vector();
    let orientations: Vec<Vector3> = (0..sources.len()).map(main_direction).collect();
    let columns = Matrix::from_fn(blocks.nrows(), sources.len(), |row, dipole| {
        blocks.fixed_view::<1, 3>(row, 3 * dipole).tr_dot(&orientations[dipole])
    });
    Ok(Filters { weights: unit_gain(compute, core, moment, &columns, 1)?, orientations: Some(orientations) })
}

/// Q A (A' Q A)^+, for all of A at once or, with a single core, for each dipole's `components` columns.
fn unit_gain(
    compute: Compute,
    core: Core,
    moment: &Moment,
    columns: &Matrix,
    components: usize,
) -> Result<Matrix> {
    // Midway between the noise and the signal, in decibels. With less, a dipole cancels itself wherever the
    // samples are few or it lies between the sources; strong interference is still held down.
    let loading = moment.loading() + moment.eigen.values[0].sqrt();
    let factor = moment
        .eigen
        .weighted_basis(|value| if core == Core::None { 1.0 } else { (value + loading).sqrt().recip() });
    let mut duals = compute.product(&factor, columns);
    let width = if core == Core::Single { components } else { columns.ncols() };
    for first in (0..columns.ncols()).step_by(width) {
        let svd = compute.svd(duals.columns(first, width))?;
        let inverse = svd.values.map(|value| if value > 1e-7 * svd.values[0] { value.recip() } else { 0.0 });
        duals
            .columns_mut(first, width)
            .copy_from(&(svd.u * Matrix::from_diagonal(&inverse) * svd.v.transpose()));
    }
    Ok(compute.product(factor.t(), &duals))
}
