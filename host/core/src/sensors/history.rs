//! What a toolbox's structure says that the data have been through: EEGLAB's ICA, and FieldTrip's `tra`.

use super::cleaning::{NO_CHANGE, change, column_space, drawn_on};
use super::glimpse;
use super::reference::reference_rows;
use esikit_model::{Cleaning, Engine, Matrix, Recording, Result};

/// Matrices whose weights differ by less than this are one, stored in single precision.
const SAME: f64 = 1e-3;

/// What a `tra` does beside changing the reference.
pub(super) enum Montage {
    Nothing,
    /// It is a projection that the samples have been through.
    Cleaning(Matrix),
    /// It changes the data only along these columns, as cleanings and new references in any order do. Removing them
    /// from the data and the lead field alike is right whether or not either has been through it.
    Removal(Matrix),
    Derivation(Matrix),
}

fn eeg(recording: &Recording) -> Vec<usize> {
    (0..recording.channels.len()).filter(|&index| recording.channels[index].is_eeg()).collect()
}

/// Whether applying `matrix` again would leave the samples as they are.
fn has_been_applied(recording: &Recording, matrix: &Matrix) -> Result<bool> {
    let eeg = eeg(recording);
    let rows = matrix.select_rows(&eeg);
    let covariance = glimpse::covariance(recording, &drawn_on(&rows, &eeg))?;
    Ok(change(Engine::new(1).compute(), &covariance, &rows, &eeg) <= NO_CHANGE)
}

/// Makes a cleaning of an ICA's mixing matrix times its unmixing matrix, if components were subtracted.
///
/// An ICA that only reduced the rank gives a symmetric `product`, since its mixing matrix is a pseudoinverse. So does
/// one that EEGLAB worked out again after a new reference, and that no longer tells what was done.
pub(super) fn add_components(recording: &mut Recording, product: Matrix) -> Result<()> {
    if (&product - product.transpose()).amax() < SAME || eeg(recording).is_empty() {
        return Ok(());
    }
    let removed = (product.nrows() as f64 - product.trace()).round();
    if has_been_applied(recording, &product)? {
        recording
            .origin
            .note(format_args!("its ICA lacks {removed} components, so the lead field is cleaned alike"));
        recording.cleaning = Some(Cleaning::new(product, None));
    } else {
        recording.origin.note(format_args!(
            "its ICA lacks {removed} components, but does not fit its samples, so it is not used. If one of its channels was interpolated afterwards, give the recording from before that"
        ));
    }
    Ok(())
}

/// Orthonormal columns along which `tra` changes the channels `rows`, once they are referenced.
fn changes(tra: &Matrix, rows: &[usize]) -> Result<Matrix> {
    let difference = Matrix::identity(tra.nrows(), tra.ncols()) - tra;
    column_space(Engine::new(1).compute(), &reference_rows(difference.select_rows(rows)))
}

fn is_projection(tra: &Matrix) -> bool {
    let own = tra.columns(0, tra.nrows());
    tra.columns_range(tra.nrows()..).amax() < SAME && (own * own - own).amax() < SAME
}

/// Whether applying a `tra` twice does harm, as with a Laplacian. It has a column for each row, and then others.
pub fn is_derivation(tra: &Matrix) -> Result<bool> {
    let rows = Vec::from_iter(0..tra.nrows());
    Ok(2 * changes(tra, &rows)?.ncols() > rows.len() && !is_projection(tra))
}

pub(super) fn montage(recording: &Recording, tra: &Matrix) -> Result<Montage> {
    let eeg = eeg(recording);
    let count = tra.nrows();
    if eeg.is_empty() {
        return Ok(Montage::Nothing);
    }
    let changes = changes(tra, &eeg)?;
    let mut own = tra.columns(0, count).into_owned();
    Ok(if changes.is_empty() {
        Montage::Nothing
    } else if is_projection(tra) && has_been_applied(recording, &own)? {
        Montage::Cleaning(own)
    } else if 2 * changes.ncols() <= eeg.len() || is_projection(tra) {
        let mut vectors = Matrix::zeros(count, changes.ncols());
        for (&row, values) in eeg.iter().zip(changes.row_iter()) {
            vectors.set_row(row, &values);
        }
        Montage::Removal(vectors)
    } else {
        // The derivation of a channel that draws on an electrode outside the recording cannot be stated.
        for row in (0..count).filter(|&row| tra.row(row).columns_range(count..).amax() >= SAME) {
            own.row_mut(row).fill(f64::NAN);
        }
        Montage::Derivation(own)
    })
}
