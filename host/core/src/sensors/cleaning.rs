//! A recording's cleaning, checked against its data and brought to the channels in use.

use super::glimpse;
use super::reference::reference_rows;
use esikit_model::channels::find;
use esikit_model::numerics::{Compute, Vector};
use esikit_model::wording::listed;
use esikit_model::{Cleaning, Job, Matrix, Recording, Result, refuse};

/// A weight this far below 1 is the rounding of a matrix stored in single precision.
const NO_WEIGHT: f64 = 1e-6;
/// The share of the data's amplitude by which a cleaning may change them again and still surely be theirs.
pub(super) const NO_CHANGE: f64 = 2e-3;
/// The most that it may change them: an oblique projection magnifies the rounding of 16-bit samples to about 1%.
const MOST_CHANGE: f64 = 0.05;

/// The weights of a cleaning are near 1, so a direction that it reaches by less than this is rounding.
const NO_REACH: f64 = 1e-3;

/// How the channels in use follow from uncleaned ones.
pub(super) struct Cleaned {
    /// The recording's index of each channel that is drawn on.
    pub drawn: Vec<usize>,
    /// used x drawn, ending in the average reference.
    pub matrix: Matrix,
}

/// Orthonormal columns that span those of `matrix`, whose weights are near 1.
pub(super) fn column_space(compute: Compute, matrix: &Matrix) -> Result<Matrix> {
    let eigen = compute.symmetric_eigen(compute.outer(matrix).as_view())?;
    let least = NO_REACH.powi(2).max(1e-12 * eigen.values[0]);
    Ok(eigen.vectors.columns(0, eigen.values.iter().filter(|&&value| value > least).count()).into_owned())
}

fn finite_rows(recording: &Recording, name: &str, matrix: &Matrix, used: &[usize]) -> Result<Matrix> {
    let rows = matrix.select_rows(used);
    if rows.iter().any(|weight| !weight.is_finite()) {
        refuse!(
            NotFinite,
            about = recording.origin,
            "{name} holds NaN or infinity",
            "Give the matrix that was applied to the data, with all the channels that it draws on"
        );
    }
    Ok(rows)
}

/// `None` if nothing was cleaned. A `derivation` is one that the lead field must go through. The head and the noise
/// have the channels that are `modelled`.
pub(super) fn of_used(
    job: &Job,
    recording: &Recording,
    derivation: Option<&Matrix>,
    used: &[usize],
    modelled: &[bool],
) -> Result<Option<Cleaned>> {
    let (rows, is_referenced) = match (&recording.cleaning, derivation) {
        (None, None) => return Ok(None),
        (Some(_), Some(_)) => refuse!(
            BadCleaning,
            about = recording.origin,
            "it has both a cleaning and a derivation",
            "Give their product as the derivation"
        ),
        (None, Some(derivation)) => (finite_rows(recording, "derivation", derivation, used)?, false),
        (Some(cleaning), None) => {
            let rows = finite_rows(recording, "cleaning", &cleaning.matrix, used)?;
            let referenced = if cleaning.verified {
                Some(after_reference(&rows, &reference_weights(recording, cleaning)?))
            } else {
                in_its_reference(job, recording, cleaning, &rows, used)?
            };
            let is_referenced = referenced.is_some();
            (referenced.unwrap_or(rows), is_referenced)
        }
    };
    let matrix = reference_rows(rows);
    let (drawn, lacking): (Vec<_>, Vec<_>) =
        drawn_on(&matrix, used).into_iter().partition(|&index| modelled[index]);
    let matrix = without_unknown(job, recording, matrix, &lacking, is_referenced)?;
    Ok(Some(Cleaned { matrix: matrix.select_columns(&drawn), drawn }))
}

/// A cleaning mixes into the EEG what its `lacking` channels saw, and what its reference saw unless that is known.
/// The lead field has neither, and a guess can move a peak by centimetres. They reach the EEG in at most as many
/// directions as were cleaned away, and without those directions the lead field is exact.
fn without_unknown(
    job: &Job,
    recording: &Recording,
    matrix: Matrix,
    lacking: &[usize],
    is_referenced: bool,
) -> Result<Matrix> {
    let mut unknown = Vec::from_iter(lacking.iter().map(|&index| matrix.column(index).into_owned()));
    let mut causes = Vec::new();
    if !lacking.is_empty() {
        let names = listed(lacking.iter().map(|&index| &recording.channels[index]));
        causes.push(format!(
            "on channels that the head or the noise lacks, whose lead field is taken as zero ({names})"
        ));
    }
    if !is_referenced && matrix.column_sum().norm() > NO_REACH {
        unknown.push(matrix.column_sum());
        causes.push("on a reference that is not in the file".into());
    }
    if unknown.is_empty() {
        return Ok(matrix);
    }
    let directions = column_space(job.compute(), &Matrix::from_columns(&unknown))?;
    job.note(format_args!(
        "{}: its cleaning drew {}. Leaving out what that added to the EEG lowers the rank by {}",
        recording.origin,
        causes.join(", and "),
        directions.ncols()
    ));
    Ok(&matrix - &directions * directions.tr_mul(&matrix))
}

/// What serves all the runs, each of which comes with its index of each channel in use, and its own cleaning.
///
/// Where they were cleaned differently, no one lead field fits them all. But a projection off all that any of them
/// lost undoes every cleaning alike: it gives the same of the cleaned data as of the raw.
pub(super) fn shared(
    job: &Job,
    runs: Vec<(&Recording, &[usize], Option<Cleaned>)>,
) -> Result<Option<Cleaned>> {
    let names = |recording: &Recording, cleaned: &Cleaned| {
        Vec::from_iter(cleaned.drawn.iter().map(|&index| recording.channels[index].name.clone()))
    };
    let (first, used, own) = &runs[0];
    let is_alike = |(recording, _, other): &(&Recording, &[usize], Option<Cleaned>)| match (own, other) {
        (Some(own), Some(other)) => {
            let columns: Option<Vec<_>> =
                find(&names(first, own), &names(recording, other)).into_iter().collect();
            let agrees = |columns: Vec<usize>| {
                (&own.matrix - other.matrix.select_columns(&columns)).amax() < NO_WEIGHT
            };
            own.drawn.len() == other.drawn.len() && columns.is_some_and(agrees)
        }
        (own, other) => own.is_none() && other.is_none(),
    };
    if runs.iter().all(is_alike) {
        return Ok(runs.into_iter().next().and_then(|(_, _, cleaned)| cleaned));
    }
    let count = used.len();
    let mut lost = Vec::new();
    for (_, rows, cleaned) in &runs {
        if let Some(Cleaned { drawn, matrix }) = cleaned {
            lost.extend((reference_rows(selecting(rows, drawn)) - matrix).iter());
        }
    }
    let directions = column_space(job.compute(), &Matrix::from_vec(count, lost.len() / count, lost))?;
    let lost_count = directions.ncols();
    if 2 * lost_count >= count {
        refuse!(
            BadCleaning,
            about = first.origin,
            "the runs were cleaned differently, and together lost {lost_count} of the {count} dimensions",
            "Clean them together, or solve each alone"
        );
    }
    job.note(format_args!("the runs were cleaned differently, so all the {lost_count} directions that any of them lost are left out"));
    let matrix = reference_rows(Matrix::identity(count, count) - &directions * directions.transpose());
    Ok(Some(Cleaned { drawn: used.to_vec(), matrix }))
}

/// The matrix that picks the channels `used` from those `drawn` on.
fn selecting(used: &[usize], drawn: &[usize]) -> Matrix {
    Matrix::from_fn(used.len(), drawn.len(), |i, j| f64::from(used[i] == drawn[j]))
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
pub(super) fn drawn_on(matrix: &Matrix, used: &[usize]) -> Vec<usize> {
    (0..matrix.ncols())
        .filter(|index| used.contains(index) || matrix.column(*index).amax() > NO_WEIGHT)
        .collect()
}

/// The share of the `used` channels' amplitude by which `rows` changes data of this `covariance`.
pub(super) fn change(compute: Compute, covariance: &Matrix, rows: &Matrix, used: &[usize]) -> f64 {
    let drawn = drawn_on(rows, used);
    let covariance = covariance.select_rows(&drawn).select_columns(&drawn);
    let kept = selecting(used, &drawn);
    let power = |matrix: Matrix| compute.sandwich(&reference_rows(matrix), &covariance).trace().max(0.0);
    let difference = power(rows.select_columns(&drawn) - &kept);
    let size = power(kept);
    if size > 0.0 { (difference / size).sqrt() } else { 0.0 }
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

/// `rows` of the cleaning, after the step to its reference; none if that is not in the file. Data that were cleaned do
/// not change when cleaned again, which tells a transposed matrix, and most often a wrong reference.
fn in_its_reference(
    job: &Job,
    recording: &Recording,
    cleaning: &Cleaning,
    rows: &Matrix,
    used: &[usize],
) -> Result<Option<Matrix>> {
    let origin = &recording.origin;
    let after = |weights: &Vector| after_reference(rows, weights);
    let drawn = drawn_on(rows, used);
    let covariance = glimpse::covariance(recording, &drawn)?;
    let as_stored = change(job.compute(), &covariance, rows, used);
    let fits = |rows: &Matrix| {
        change(job.compute(), &covariance, rows, used) <= (1.5 * as_stored).clamp(NO_CHANGE, MOST_CHANGE)
    };
    let stated = after(&reference_weights(recording, cleaning)?);
    if fits(&stated) {
        return Ok(Some(stated));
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
    let evident =
        evident_reference(recording, &covariance.select_rows(&drawn).select_columns(&drawn), &drawn);
    match evident.map(|(weights, name)| (after(&weights), name)) {
        Some((evident, name)) if fits(&evident) => {
            if cleaning.reference.is_some() {
                refuse!(
                    BadCleaning,
                    about = origin,
                    "the data were cleaned with {name} as their reference, not with the one that the \
                     cleaning names",
                    "Correct its reference"
                );
            }
            job.note(format_args!("{origin}: the cleaning names no reference, and the data show that it was {name}, so that is used"));
            Ok(Some(evident))
        }
        _ => Ok(None),
    }
}
