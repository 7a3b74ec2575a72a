//! The projectors of a channel file, as one matrix.

use crate::mat::{Fields, Value};
use esikit_model::{Job, Matrix, Result, refuse};

/// Signal-space vectors are dropped where their singular value is below this share of the largest, as in Brainstorm.
const DEPENDENT: f64 = 0.01;

pub(super) struct Projection {
    pub matrix: Matrix,
    /// Whether a part of it is applied on the fly, and so may not be in the samples yet.
    pub pending: bool,
}

/// The product of the projectors that are switched on, in their order, with all signal-space vectors as one.
pub(super) fn combined(projectors: &Value, channels: usize) -> Result<Option<Projection>> {
    let checked = |matrix: Matrix, square: bool| {
        let fits =
            matrix.nrows() == channels && (!square || matrix.is_square()) && matrix.ncols() <= channels;
        if !fits || matrix.iter().any(|value| !value.is_finite()) {
            refuse!(
                NotFinite,
                "a projector does not fit the {channels} channels, or holds NaN",
                "Compute it again"
            );
        }
        Ok(matrix)
    };
    if let Value::Numeric(whole) = projectors {
        let matrix = Matrix::from_iterator(whole.dims()[0], whole.count() / whole.dims()[0], whole.iter());
        return Ok(Some(Projection { matrix: checked(matrix, true)?, pending: true }));
    }
    let mut steps = Vec::new();
    let mut vectors = Vec::new();
    let mut first_vectors = None;
    let mut pending = false;
    for projector in projectors.elements() {
        let status = projector.optional("Status", Fields::number)?.unwrap_or(0.0);
        let mask = projector.optional("CompMask", Fields::numbers)?;
        if status == 0.0 || mask.as_ref().is_some_and(|mask| !mask.contains(&1.0)) {
            continue;
        }
        pending |= status == 1.0;
        let components = checked(projector.matrix("Components")?, mask.is_none())?;
        let Some(mask) = mask else {
            steps.push(components);
            continue;
        };
        let chosen = Vec::from_iter((0..components.ncols()).filter(|&column| mask.get(column) == Some(&1.0)));
        let is_ica = |field| projector.text(field).is_some_and(|text| text.starts_with("ICA"));
        if is_ica("Method") || is_ica("SingVal") {
            steps.push(without_components(&components, &chosen)?);
        } else {
            first_vectors.get_or_insert(steps.len());
            vectors.extend(components.select_columns(&chosen).iter());
        }
    }
    if let Some(place) = first_vectors.filter(|_| !vectors.is_empty()) {
        steps.insert(place, without_vectors(&Matrix::from_vec(channels, vectors.len() / channels, vectors))?);
    }
    Ok(steps
        .into_iter()
        .reduce(|earlier, later| later * earlier)
        .map(|matrix| Projection { matrix, pending }))
}

/// I - U U', where U is an orthonormal basis of `vectors`.
fn without_vectors(vectors: &Matrix) -> Result<Matrix> {
    let svd = Job::new(1, &()).compute().svd(vectors.as_view())?;
    let basis =
        svd.u.columns(0, svd.values.iter().filter(|&&value| value > DEPENDENT * svd.values[0]).count());
    Ok(Matrix::identity(vectors.nrows(), vectors.nrows()) - basis * basis.transpose())
}

/// I - A W for the `chosen` components, where `unmixing` is W' and A is the pseudoinverse of W.
fn without_components(unmixing: &Matrix, chosen: &[usize]) -> Result<Matrix> {
    let svd = Job::new(1, &()).compute().svd(unmixing.as_view())?;
    let least = svd.values[0] * f64::EPSILON * unmixing.nrows() as f64;
    let inverse = svd.values.iter().map(|&value| if value > least { 1.0 / value } else { 0.0 });
    let mut mixing = svd.u;
    mixing.column_iter_mut().zip(inverse).for_each(|(mut column, inverse)| column *= inverse);
    let mixing = mixing * svd.v.select_rows(chosen).transpose();
    Ok(Matrix::identity(unmixing.nrows(), unmixing.nrows())
        - mixing * unmixing.select_columns(chosen).transpose())
}
