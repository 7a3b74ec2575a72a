//! The known sources' columns of the mixing matrix: one each, so a free source needs an orientation.

use crate::options::SOURCES;
use esikit_sdk::beamforming::Loaded;
use esikit_sdk::small::{Eigen3, towards};
use esikit_sdk::{Compute, Host, Matrix, Matrix3, Problem, Result, Transpose, Vector3, refuse};

/// Unit columns whose least singular value is below this differ by little more than single-precision rounding.
const INDISTINCT: f64 = 1e-6;
/// Just enough loading to invert the covariance of noise-free data.
const REG: f64 = 1e-8;
const MOST_PASSES: usize = 100;

pub struct Known<'a> {
    pub sources: &'a [usize],
    /// rank x J, in V/(A m).
    pub columns: Matrix,
    orientations: Option<Vec<Vector3>>,
}

impl<'a> Known<'a> {
    pub fn new(problem: &'a Problem, compute: Compute) -> Result<Self> {
        let (sources, head) = (problem.option(&SOURCES).sources(), problem.head());
        if sources.is_empty() {
            refuse!("sources is empty. Name at least one source whose place is known");
        }
        if sources.len() > problem.rank() {
            refuse!(
                "{} known sources cannot be told apart in data of rank {}. Name fewer, or use more channels",
                sources.len(),
                problem.rank()
            );
        }
        let blocks = compute.product(problem.whitener, &head.leadfield.gather(sources));
        let known = if head.components() == 1 {
            Self { sources, columns: blocks, orientations: None }
        } else {
            // Two copies of one source would otherwise pass, each with an orientation of its own.
            check_distinct(
                compute,
                &Matrix::from_column_slice(3 * blocks.nrows(), sources.len(), blocks.as_slice()),
            )?;
            let found = orientations(problem, compute, &blocks)?.into_iter().zip(sources);
            let signed: Vec<_> =
                found.map(|(direction, &source)| towards(direction, head.normal(source))).collect();
            Self { sources, columns: oriented(&blocks, &signed), orientations: Some(signed) }
        };
        check_distinct(compute, &known.columns)?;
        Ok(known)
    }

    pub fn write(&self, host: &Host) -> Result<()> {
        host.put_sources("sources", &[self.sources.len()], self.sources)?;
        if let Some(orientations) = &self.orientations {
            let out = host.real("orientations", &[orientations.len(), 3], "1")?;
            out.iter_mut().zip(orientations.iter().flatten()).for_each(|(out, value)| *out = *value);
        }
        Ok(())
    }
}

/// Messages count entries of the list, since callers count sources from 0 or from 1.
fn check_distinct(compute: Compute, columns: &Matrix) -> Result<()> {
    let mut unit = columns.clone();
    for (place, mut column) in unit.column_iter_mut().enumerate() {
        if column.normalize_mut() <= 1e-12 * columns.amax() {
            refuse!(
                "entry {} of sources has a lead field of zero, so no channel sees it. Drop it",
                place + 1
            );
        }
    }
    let svd = compute.svd(unit.as_view())?;
    if svd.values.min() < INDISTINCT {
        let null = svd.v.column(columns.ncols() - 1);
        let involved = (0..null.len()).filter(|&place| null[place].abs() > 0.01 * null.amax());
        refuse!(
            "entries {} of sources cannot be told apart: their lead fields are linearly dependent. Drop one \
             of them",
            involved.map(|place| (place + 1).to_string()).collect::<Vec<_>>().join(", ")
        );
    }
    Ok(())
}

fn oriented(blocks: &Matrix, orientations: &[Vector3]) -> Matrix {
    Matrix::from_fn(blocks.nrows(), orientations.len(), |row, source| {
        blocks.fixed_view::<1, 3>(row, 3 * source).tr_dot(&orientations[source])
    })
}

/// For each source, the orientation whose multi-core output stands highest above the noise.
///
/// The first pass nulls all three components of the others, where the rank allows, so that no correlation can
/// mislead it. Later passes null only their oriented columns, which lets far less noise through.
fn orientations(problem: &Problem, compute: Compute, blocks: &Matrix) -> Result<Vec<Vector3>> {
    let inverse_root = |covariance| Loaded::new(compute, covariance, REG, problem.rank());
    let by_data = compute.product(&inverse_root(problem.covariance)?.inverse_factor(), blocks);
    let by_noise = compute.product(&inverse_root(problem.noise_covariance)?.inverse_factor(), blocks);
    let best = |source: usize, others_by_data: Matrix, others_by_noise: Matrix| {
        let own = |all: &Matrix| all.columns(3 * source, 3).into_owned();
        let shared = regression(compute, &others_by_data, &own(&by_data))?;
        let form = |all: &Matrix, others: Matrix| -> Matrix3 {
            let rest = own(all) - others * &shared;
            rest.tr_mul(&rest).fixed_view::<3, 3>(0, 0).into_owned()
        };
        let root = Eigen3::new(&form(&by_data, others_by_data)).inverse_root();
        let direction = root * Eigen3::new(&(root * form(&by_noise, others_by_noise) * root)).top_vector();
        Ok(direction.try_normalize(0.0).unwrap_or(Vector3::z()))
    };

    let (count, room) = (blocks.ncols() / 3, blocks.ncols() <= blocks.nrows());
    let first_pass = (0..count).map(|source| {
        compute.progress(0.0)?;
        let others = |all: &Matrix| {
            if room { all.clone().remove_columns(3 * source, 3) } else { Matrix::zeros(all.nrows(), 0) }
        };
        best(source, others(&by_data), others(&by_noise))
    });
    let mut directions = first_pass.collect::<Result<Vec<_>>>()?;
    for _ in 0..MOST_PASSES {
        let mut largest_turn = 0.0_f64;
        for source in 0..count {
            compute.progress(0.0)?;
            let others = |all: &Matrix| oriented(all, &directions).remove_column(source);
            let direction = best(source, others(&by_data), others(&by_noise))?;
            largest_turn = largest_turn.max(direction.cross(&directions[source]).norm());
            directions[source] = direction;
        }
        if largest_turn < 1e-7 {
            break;
        }
    }
    Ok(directions)
}

/// The least-squares coefficients of `targets` on `columns`.
fn regression(compute: Compute, columns: &Matrix, targets: &Matrix) -> Result<Matrix> {
    if columns.is_empty() {
        return Ok(Matrix::zeros(0, targets.ncols()));
    }
    let svd = compute.svd(columns.as_view())?;
    let inverse = svd.values.map(|value| if value > 1e-10 * svd.values[0] { value.recip() } else { 0.0 });
    Ok(svd.v * Matrix::from_diagonal(&inverse) * compute.product(svd.u.t(), targets))
}
