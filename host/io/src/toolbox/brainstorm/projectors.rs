//! The projectors of a channel file, as one matrix.

use super::channels::Channels;
use crate::mat::{Fields, Value};
use esikit_core::{Job, Matrix, Result, refuse};

/// Signal-space vectors are dropped where their singular value is below this share of the largest, as in Brainstorm.
const DEPENDENT: f64 = 0.01;

pub(super) struct Projection {
    pub matrix: Matrix,
    /// Whether a part of it is applied on the fly, and so may not be in the samples yet.
    pub pending: bool,
}

/// A projection as it acts on the EEG among some channels.
pub(super) struct Applied {
    /// Of all channels; the others are left as they are.
    pub matrix: Matrix,
    pub eeg: Vec<usize>,
    drawn_on: Vec<usize>,
}

impl Applied {
    pub fn to(rows: &[usize], projection: &Matrix, channels: &Channels) -> Self {
        let eeg = Vec::from_iter(rows.iter().copied().filter(|&row| channels.is_eeg(row)));
        let mut matrix = Matrix::identity(projection.nrows(), projection.nrows());
        for (&row, &column) in eeg.iter().flat_map(|row| rows.iter().map(move |column| (row, column))) {
            // Rounding must not tie the EEG to channels in other units.
            matrix[(row, column)] =
                Some(projection[(row, column)]).filter(|v| v.abs() > 1e-13).unwrap_or(0.0);
        }
        let drawn_on = rows
            .iter()
            .copied()
            .filter(|&column| eeg.iter().any(|&row| matrix[(row, column)] != 0.0))
            .collect();
        Self { matrix, eeg, drawn_on }
    }

    /// The EEG's rows of `data`, projected.
    pub fn projected(&self, data: &Matrix) -> Matrix {
        self.matrix.select_rows(&self.eeg).select_columns(&self.drawn_on) * data.select_rows(&self.drawn_on)
    }

    /// Whether `data` are projected already.
    pub fn keeps(&self, data: &Matrix) -> bool {
        let before = data.select_rows(&self.eeg);
        (self.projected(data) - &before).norm() <= 1e-5 * before.norm()
    }
}

/// The product of the projectors that are switched on, in their order, with all signal-space vectors as one.
pub(super) fn combined(projectors: &Value, channels: usize) -> Result<Option<Projection>> {
    let checked = |matrix: Matrix, square: bool| {
        let fits =
            matrix.nrows() == channels && (!square || matrix.is_square()) && matrix.ncols() <= channels;
        if !fits || matrix.iter().any(|value| !value.is_finite()) {
            refuse!("a projector does not fit the {channels} channels, or holds NaN. Compute it again");
        }
        Ok(matrix)
    };
    if let Value::Numeric(whole) = projectors {
        let matrix = Matrix::from_iterator(whole.dims()[0], whole.count() / whole.dims()[0], whole.iter());
        return Ok(Some(Projection { matrix: checked(matrix, true)?, pending: true }));
    }
    let (mut steps, mut vectors, mut first_vectors, mut pending) = (Vec::new(), Vec::new(), None, false);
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
