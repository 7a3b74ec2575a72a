//! Bringing a lead field or a noise covariance to the channels in use, cleaned as the data were.

use super::reference::reference_rows;
use super::selection::bad_channels;
use crate::channels::find;
use crate::numerics::Vector;
use crate::signal::{Data, Moments};
use crate::wording::listed;
use crate::{Cleaning, Job, Matrix, Origin, Recording, Result, Settings, refuse};

/// A weight this far below 1 is the rounding of a matrix stored in single precision.
const NO_WEIGHT: f64 = 1e-6;
/// The share of the data's amplitude by which a cleaning may change them again and still surely be theirs.
const NO_CHANGE: f64 = 2e-3;
/// The most that it may change them: an oblique projection magnifies the rounding of 16-bit samples to about 1%.
const MOST_CHANGE: f64 = 0.05;

/// How the channels in use follow from uncleaned ones.
pub(crate) struct ChannelMap {
    /// The recording's names for the channels that are drawn on, and its indices.
    pub names: Vec<String>,
    pub drawn: Vec<usize>,
    /// used x drawn, ending in the average reference. `None` if nothing was cleaned and the two are the same.
    pub matrix: Option<Matrix>,
}

impl ChannelMap {
    /// Unless the cleaning `is_checked`, it is checked against the data.
    pub fn new(job: &Job, recording: &Recording, used: &[usize], is_checked: bool) -> Result<Self> {
        let named = |drawn: Vec<usize>, matrix| Self {
            names: drawn.iter().map(|&index| recording.channels[index].clone()).collect(),
            drawn,
            matrix,
        };
        let Some(cleaning) = &recording.cleaning else { return Ok(named(used.to_vec(), None)) };
        let rows = cleaning.matrix.select_rows(used);
        if rows.iter().any(|weight| !weight.is_finite()) {
            refuse!(
                "{}: cleaning holds NaN or infinity. Give the matrix that was applied to the data",
                recording.origin
            );
        }
        let matrix = reference_rows(match is_checked {
            true => after_reference(&rows, &reference_weights(job, recording, cleaning)?),
            false => in_its_reference(job, recording, cleaning, &rows, used)?,
        });
        let drawn = drawn_on(&matrix, used);
        let matrix = matrix.select_columns(&drawn);
        Ok(named(drawn, Some(matrix)))
    }

    /// The row, in a file with `channels`, of each channel that is drawn on.
    pub fn rows_in(&self, origin: &Origin, channels: &[String]) -> Result<Vec<usize>> {
        let rows = find(&self.names, channels);
        let lacking: Vec<_> =
            self.names.iter().zip(&rows).filter(|(_, row)| row.is_none()).map(|(name, _)| name).collect();
        match (&self.matrix, lacking.is_empty()) {
            (_, true) => Ok(rows.into_iter().flatten().collect()),
            (None, _) => refuse!(
                "{origin}: it lacks channels that are in use: {}. Give one with all of them, or leave them \
                 out with --bads",
                listed(lacking)
            ),
            (Some(_), _) => refuse!(
                "{origin}: the recording's cleaning draws on channels that this lacks: {}. Give one that \
                 has them, or clean the data without them; if they were not in the reference, say so in the \
                 cleaning's reference",
                listed(lacking)
            ),
        }
    }
}

/// The weight of each channel in the reference that the cleaning was applied in.
fn reference_weights(job: &Job, recording: &Recording, cleaning: &Cleaning) -> Result<Vector> {
    let mut weights = Vector::zeros(recording.channels.len());
    match &cleaning.reference {
        None => weights
            .iter_mut()
            .zip(bad_channels(job, recording, &[], &[])?)
            .for_each(|(weight, bad)| *weight = f64::from(!bad)),
        Some(names) => {
            for (name, found) in names.iter().zip(find(names, &recording.channels)) {
                let Some(index) = found else {
                    refuse!(
                        "{}: the cleaning's reference names {name:?}, which is no channel. Add it to the \
                         recording",
                        recording.origin
                    );
                };
                weights[index] = 1.0;
            }
        }
    }
    if weights.sum() == 0.0 {
        refuse!(
            "{}: the cleaning's reference has no channels. Name those whose mean was the reference",
            recording.origin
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
    let covariance = match (Data::new(job, recording, &drawn, &Settings::default())?, &recording.data_cov) {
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
    let (difference, size) = (power(rows.select_columns(&drawn) - &kept), power(kept));
    Ok((covariance, drawn, if size > 0.0 { (difference / size).sqrt() } else { 0.0 }))
}

/// The reference that the data are in, if it shows: a flat channel, or the mean of all. With what to call it.
fn evident_reference(
    recording: &Recording,
    covariance: &Matrix,
    drawn: &[usize],
) -> Option<(Vector, String)> {
    let (count, negligible) =
        (recording.channels.len(), NO_CHANGE.powi(2) * covariance.trace() / drawn.len() as f64);
    match drawn.iter().zip(&covariance.diagonal()).find(|(_, variance)| **variance <= negligible) {
        Some((&flat, _)) => Some((
            Vector::from_fn(count, |index, _| f64::from(index == flat)),
            format!("{:?}", recording.channels[flat]),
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
    let (origin, after) = (&recording.origin, |weights: &Vector| after_reference(rows, weights));
    let (covariance, drawn, as_stored) = change(job, recording, rows, used)?;
    let fits = |rows: &Matrix| {
        Ok(change(job, recording, rows, used)?.2 <= (1.5 * as_stored).clamp(NO_CHANGE, MOST_CHANGE))
    };
    let stated = after(&reference_weights(job, recording, cleaning)?);
    if fits(&stated)? {
        return Ok(stated);
    }
    if as_stored > MOST_CHANGE {
        refuse!(
            "{origin}: cleaning x data differs from the data by {:.1}%, so it is not the projection that \
             was applied to them. It may be transposed, have its channels in another order, or name the \
             wrong reference. Correct it, or leave it out",
            100.0 * as_stored
        );
    }
    match evident_reference(recording, &covariance, &drawn).map(|(weights, name)| (after(&weights), name)) {
        Some((evident, name)) if fits(&evident)? => {
            if cleaning.reference.is_some() {
                refuse!(
                    "{origin}: the data were cleaned with {name} as their reference, not with the one that \
                     the cleaning names. Correct its reference"
                );
            }
            job.warn(format!(
                "{origin}: the cleaning names no reference, and the data show that it was {name}, so that \
                 is used. Name it to be sure"
            ));
            Ok(evident)
        }
        _ => {
            job.warn(format!(
                "{origin}: the data are not in the reference that the cleaning is taken to have had, and a \
                 wrong one can move peaks by centimetres. Name it in the cleaning's reference; if that \
                 electrode is not in the file, add it as a channel of zeros"
            ));
            Ok(stated)
        }
    }
}
