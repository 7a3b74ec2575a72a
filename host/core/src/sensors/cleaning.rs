//! A recording's cleaning, checked against its data and brought to the channels in use.

use super::reference::reference_rows;
use esikit_model::channels::find;
use esikit_model::numerics::Vector;
use esikit_model::settings::SignalSettings;
use esikit_model::{Cleaning, Job, Matrix, Recording, Result, message, refuse};
use esikit_signal::{Data, Moments};

/// A weight this far below 1 is the rounding of a matrix stored in single precision.
const NO_WEIGHT: f64 = 1e-6;
/// The share of the data's amplitude by which a cleaning may change them again and still surely be theirs.
const NO_CHANGE: f64 = 2e-3;
/// The most that it may change them: an oblique projection magnifies the rounding of 16-bit samples to about 1%.
const MOST_CHANGE: f64 = 0.05;

/// How the channels in use follow from uncleaned ones.
pub(super) struct Cleaned {
    /// The recording's index of each channel that is drawn on.
    pub drawn: Vec<usize>,
    /// used x drawn, ending in the average reference.
    pub matrix: Matrix,
}

/// `None` if nothing was cleaned.
pub(super) fn of_used(job: &Job, recording: &Recording, used: &[usize]) -> Result<Option<Cleaned>> {
    let Some(cleaning) = &recording.cleaning else { return Ok(None) };
    let rows = cleaning.matrix.select_rows(used);
    if rows.iter().any(|weight| !weight.is_finite()) {
        refuse!(
            NotFinite,
            about = recording.origin,
            "cleaning holds NaN or infinity",
            "Give the matrix that was applied to the data"
        );
    }
    let matrix = reference_rows(if cleaning.verified {
        after_reference(&rows, &reference_weights(recording, cleaning)?)
    } else {
        in_its_reference(job, recording, cleaning, &rows, used)?
    });
    let drawn = drawn_on(&matrix, used);
    Ok(Some(Cleaned { matrix: matrix.select_columns(&drawn), drawn }))
}

/// The weight of each channel in the reference that the cleaning was applied in.
fn reference_weights(recording: &Recording, cleaning: &Cleaning) -> Result<Vector> {
    let mut weights = Vector::zeros(recording.channels.len());
    match &cleaning.reference {
        None => {
            for (weight, channel) in weights.iter_mut().zip(&recording.channels) {
                *weight = f64::from(!channel.bad);
            }
        }
        Some(names) => {
            for (name, found) in names.iter().zip(find(names, &recording.channels)) {
                let Some(index) = found else {
                    refuse!(
                        BadCleaning,
                        about = recording.origin,
                        "the cleaning's reference names {name:?}, which is no channel",
                        "Add it to the recording"
                    );
                };
                weights[index] = 1.0;
            }
        }
    }
    if weights.sum() == 0.0 {
        refuse!(
            BadCleaning,
            about = recording.origin,
            "the cleaning's reference has no channels",
            "Name those whose mean was the reference"
        );
    }
    Ok(&weights / weights.sum())
}

fn after_reference(rows: &Matrix, weights: &Vector) -> Matrix {
    rows - rows.column_sum() * weights.transpose()
}

/// The channels in `used`, and those whose columns of `matrix` are not zero.
fn drawn_on(matrix: &Matrix, used: &[usize]) -> Vec<usize> {
    (0..matrix.ncols())
        .filter(|index| used.contains(index) || matrix.column(*index).amax() > NO_WEIGHT)
        .collect()
}

/// The covariance of the `drawn` channels, and the share of the used channels' amplitude by which `rows` changes them.
fn change(
    job: &Job,
    recording: &Recording,
    rows: &Matrix,
    used: &[usize],
) -> Result<(Matrix, Vec<usize>, f64)> {
    let drawn = drawn_on(rows, used);
    let covariance =
        match (Data::new(job, recording, &drawn, &SignalSettings::default())?, &recording.data_cov) {
            (Some(data), _) => {
                let Moments { mean, scatter, .. } = Moments::of(job, &*data.samples, 0..data.axis.length)?;
                // Offsets would hide a change, so they count only where there is nothing else.
                if scatter.trace() > 0.0 { scatter } else { &mean * mean.transpose() }
            }
            (None, Some(covariance)) => covariance.matrix.select_rows(&drawn).select_columns(&drawn),
            (None, None) => Matrix::zeros(drawn.len(), drawn.len()),
        };
    let kept = Matrix::from_fn(used.len(), drawn.len(), |i, j| f64::from(used[i] == drawn[j]));
    let power =
        |matrix: Matrix| job.compute().sandwich(&reference_rows(matrix), &covariance).trace().max(0.0);
    let difference = power(rows.select_columns(&drawn) - &kept);
    let size = power(kept);
    Ok((covariance, drawn, if size > 0.0 { (difference / size).sqrt() } else { 0.0 }))
}

/// The reference that the data are in, if it shows: a flat channel, or the mean of all. With what to call it.
fn evident_reference(
    recording: &Recording,
    covariance: &Matrix,
    drawn: &[usize],
) -> Option<(Vector, String)> {
    let count = recording.channels.len();
    let negligible = NO_CHANGE.powi(2) * covariance.trace() / drawn.len() as f64;
    match drawn.iter().zip(&covariance.diagonal()).find(|(_, variance)| **variance <= negligible) {
        Some((&flat, _)) => Some((
            Vector::from_fn(count, |index, _| f64::from(index == flat)),
            format!("{:?}", recording.channels[flat].name),
        )),
        None if covariance.mean() <= negligible => {
            let weights =
                Vector::from_fn(count, |index, _| f64::from(drawn.contains(&index)) / drawn.len() as f64);
            Some((weights, "the mean of all channels, bad ones too".into()))
        }
        None => None,
    }
}

/// `rows` of the cleaning, after the step to its reference. Data that were cleaned do not change when cleaned
/// again, which tells a transposed matrix, and most often a wrong reference.
fn in_its_reference(
    job: &Job,
    recording: &Recording,
    cleaning: &Cleaning,
    rows: &Matrix,
    used: &[usize],
) -> Result<Matrix> {
    let origin = &recording.origin;
    let after = |weights: &Vector| after_reference(rows, weights);
    let (covariance, drawn, as_stored) = change(job, recording, rows, used)?;
    let fits = |rows: &Matrix| -> Result<bool> {
        Ok(change(job, recording, rows, used)?.2 <= (1.5 * as_stored).clamp(NO_CHANGE, MOST_CHANGE))
    };
    let stated = after(&reference_weights(recording, cleaning)?);
    if fits(&stated)? {
        return Ok(stated);
    }
    if as_stored > MOST_CHANGE {
        refuse!(
            BadCleaning,
            about = origin,
            (
                "cleaning x data differs from the data by {:.1}%, so it is not the projection that was \
                 applied to them. It may be transposed, have its channels in another order, or name the \
                 wrong reference",
                100.0 * as_stored
            ),
            "Correct it, or leave it out"
        );
    }
    match evident_reference(recording, &covariance, &drawn).map(|(weights, name)| (after(&weights), name)) {
        Some((evident, name)) if fits(&evident)? => {
            if cleaning.reference.is_some() {
                refuse!(
                    BadCleaning,
                    about = origin,
                    "the data were cleaned with {name} as their reference, not with the one that the \
                     cleaning names",
                    "Correct its reference"
                );
            }
            job.warn(message!(
                BadCleaning,
                about = origin,
                "the cleaning names no reference, and the data show that it was {name}, so that is used",
                "Name it to be sure"
            ));
            Ok(evident)
        }
        _ => {
            job.warn(message!(
                BadCleaning,
                about = origin,
                "the data are not in the reference that the cleaning is taken to have had, and a wrong one \
                 can move peaks by centimetres",
                "Name it in the cleaning's reference; if that electrode is not in the file, add it as a \
                 channel of zeros",
            ));
            Ok(stated)
        }
    }
}
