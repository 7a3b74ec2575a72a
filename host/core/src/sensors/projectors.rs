//! Projectors that a toolbox keeps beside its data. They are applied to the samples, and become the recording's
//! cleaning, so that the lead field and the noise lose the same directions.

use super::history::{self, Montage};
use esikit_model::numerics::Vector;
use esikit_model::samples::read_all;
use esikit_model::{Cleaning, Engine, Matrix, Projectors, Recording, Result, message, refuse};
use esikit_signal::{Projected, Projection};
use std::sync::Arc;

/// Vectors are dropped where their singular value is below this share of the largest, as in MNE-Python.
const DEPENDENT: f64 = 0.01;
/// A smaller weight is rounding, which must not tie the EEG to channels in other units.
const ROUNDING: f64 = 1e-13;
/// The share by which a projection may change samples that have been through it, in single precision.
const UNCHANGED: f64 = 1e-5;

pub(crate) fn apply_projectors(recording: &mut Recording, projectors: Projectors) -> Result<()> {
    let matrix = projectors.matrix();
    let count = recording.channels.len();
    if matrix.nrows() != count || matrix.iter().any(|weight| !weight.is_finite()) {
        refuse!(
            BadCleaning,
            "a projector does not fit the {count} channels, or holds NaN",
            "Compute it again"
        );
    }
    if recording.cleaning.is_some() {
        refuse!(
            BadCleaning,
            "it has both projectors and a cleaning",
            "Give one, or their product as the cleaning"
        );
    }
    match projectors {
        Projectors::Vectors(vectors) => remove_vectors(recording, &vectors),
        Projectors::Product { matrix, pending } => apply_product(recording, &matrix, pending),
        Projectors::Components(product) => history::add_components(recording, product),
        Projectors::Montage(tra) => apply_montage(recording, &tra),
    }
}

fn apply_montage(recording: &mut Recording, tra: &Matrix) -> Result<()> {
    match history::montage(recording, tra)? {
        Montage::Nothing => {}
        Montage::Cleaning(matrix) => {
            recording.origin.note("its elec.tra states a cleaning, so the lead field is cleaned alike");
            recording.cleaning = Some(Cleaning::new(matrix, None));
        }
        Montage::Removal(vectors) => {
            recording.origin.note(format_args!(
                "its elec.tra states a cleaning, whose {} directions are removed from the samples and the lead field alike",
                vectors.ncols()
            ));
            remove_vectors(recording, &vectors)?;
        }
        Montage::Derivation(matrix) => recording.derivation = Some(matrix),
    }
    Ok(())
}

fn indices(recording: &Recording, keep: impl Fn(usize) -> bool) -> Vec<usize> {
    (0..recording.channels.len()).filter(|&index| keep(index)).collect()
}

/// As MNE-Python's inverse does: on the good EEG channels, and together with the average reference.
fn remove_vectors(recording: &mut Recording, vectors: &Matrix) -> Result<()> {
    let good =
        indices(recording, |index| recording.channels[index].is_eeg() && !recording.channels[index].bad);
    let vectors = vectors.select_rows(&good);
    // The average reference has equal weights, and is taken anyway.
    let uneven = vectors.column_iter().filter(|vector| vector.iter().any(|weight| *weight != vector[0]));
    let mut directions = Vec::from_iter(uneven.map(|vector| vector.normalize()));
    if directions.is_empty() {
        return Ok(());
    }
    directions.push(Vector::repeat(good.len(), 1.0).normalize());
    let svd = Engine::new(1).compute().svd(Matrix::from_columns(&directions).as_view())?;
    let basis =
        svd.u.columns(0, svd.values.iter().filter(|&&value| value > DEPENDENT * svd.values[0]).count());
    let weights = Matrix::identity(good.len(), good.len()) - basis * basis.transpose();
    let projection = Projection { rows: good.clone(), columns: good.clone(), weights };
    project_data(recording, &projection);
    record_as_cleaning(recording, &projection, &good);
    Ok(())
}

/// As Brainstorm does when it reads data: with the rows and columns of bad channels left out.
fn apply_product(recording: &mut Recording, product: &Matrix, pending: bool) -> Result<()> {
    let Some(samples) = &recording.samples else { return Ok(()) };
    let good = indices(recording, |index| !recording.channels[index].bad);
    let mut projection = on_eeg(recording, product, &good);
    let count = recording.channels.len();
    if (as_matrix(&projection, count) - Matrix::identity(count, count)).amax() < 1e-12 {
        return Ok(());
    }
    let mut data = read_all(&**samples)?;
    if !leaves_unchanged(&projection, &data) {
        if pending {
            projection.apply(data.as_view_mut());
            project_data(recording, &projection);
            recording.origin.note("applied the active projectors of its channel file to its samples");
        } else {
            // Channels may have been marked as bad after the samples were projected.
            let is_finite = |row: usize| data.row(row).iter().all(|value| value.is_finite());
            projection =
                on_eeg(recording, product, &indices(recording, |row| good.contains(&row) || is_finite(row)));
        }
    }
    if !leaves_unchanged(&projection, &data) {
        recording.origin.warn(message!(
            BadCleaning,
            "the projectors of its channel file are not a projection that its samples have been through, so \
             they were not applied to the lead field",
        ));
        return Ok(());
    }
    // A channel that was bad at the time has no part in the projectors, or in their reference.
    let took_part = |row: &usize| good.contains(row) || product[(*row, *row)] != 1.0;
    let reference = Vec::from_iter(projection.rows.iter().copied().filter(took_part));
    record_as_cleaning(recording, &projection, &reference);
    Ok(())
}

/// `product` as it acts on the EEG among `channels`.
fn on_eeg(recording: &Recording, product: &Matrix, channels: &[usize]) -> Projection {
    let product = product.map(|weight| if weight.abs() > ROUNDING { weight } else { 0.0 });
    let rows = Vec::from_iter(channels.iter().copied().filter(|&row| recording.channels[row].is_eeg()));
    let is_drawn_on = |&column: &usize| rows.iter().any(|&row| product[(row, column)] != 0.0);
    let columns = Vec::from_iter(channels.iter().copied().filter(is_drawn_on));
    Projection { weights: product.select_rows(&rows).select_columns(&columns), rows, columns }
}

fn leaves_unchanged(projection: &Projection, data: &Matrix) -> bool {
    let before = data.select_rows(&projection.rows);
    let after = &projection.weights * data.select_rows(&projection.columns);
    (after - &before).norm() <= UNCHANGED * before.norm()
}

/// Of all `count` channels.
fn as_matrix(projection: &Projection, count: usize) -> Matrix {
    let mut matrix = Matrix::identity(count, count);
    projection.apply(matrix.as_view_mut());
    matrix
}

fn project_data(recording: &mut Recording, projection: &Projection) {
    if let Some(source) = recording.samples.take() {
        recording.samples = Some(Arc::new(Projected { source, projection: projection.clone() }));
    }
    if let Some(covariance) = &mut recording.data_cov {
        projection.apply(covariance.matrix.as_view_mut());
        covariance.matrix.transpose_mut();
        projection.apply(covariance.matrix.as_view_mut());
    }
}

fn record_as_cleaning(recording: &mut Recording, projection: &Projection, reference: &[usize]) {
    let reference = reference.iter().map(|&index| recording.channels[index].name.clone()).collect();
    recording.cleaning =
        Some(Cleaning::new(as_matrix(projection, recording.channels.len()), Some(reference)));
}
