//! Bringing a lead field or a noise covariance to the channels in use, cleaned as the data were.

use super::reference::reference_rows;
use super::selection::bad_channels;
use crate::channels::find;
use crate::numerics::{Transpose, Vector};
use crate::signal::{Data, Moments};
use crate::wording::listed;
use crate::{Cleaning, Job, Matrix, Origin, Recording, Result, Settings, refuse};

/// A weight this far below 1 is the rounding of a matrix stored in single precision.
const NO_WEIGHT: f64 = 1e-6;
/// The share of the data's amplitude by which a cleaning may still change them: 16-bit storage leaves about this.
const MOST_CHANGE: f64 = 2e-3;

/// How the channels in use follow from uncleaned ones.
pub(crate) struct ChannelMap {
    /// The recording's names for the channels that are drawn on, and its indices.
    pub names: Vec<String>,
    pub drawn: Vec<usize>,
    /// used x drawn, ending in the average reference. `None` if nothing was cleaned and the two are the same.
    pub matrix: Option<Matrix>,
}

impl ChannelMap {
    pub fn new(job: &Job, recording: &Recording, used: &[usize]) -> Result<Self> {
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
        let referenced = &rows - rows.column_sum() * reference_weights(job, recording, cleaning)?.transpose();
        check_unchanged(job, recording, used, [&rows, &referenced])?;
        let matrix = reference_rows(referenced);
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
                "{origin}: it lacks channels that are in use: {}. Give one with all of them, or leave them out with --bads",
                listed(lacking)
            ),
            (Some(_), _) => refuse!(
                "{origin}: the recording's cleaning draws on channels that this lacks: {}. Give one that has them, or clean the data \
                 without them; if they were not in the reference, say so in the cleaning's reference",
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
                        "{}: the cleaning's reference names {name:?}, which is no channel. Add it to the recording",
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

/// The channels in `used`, and those whose columns of `matrix` are not zero.
fn drawn_on(matrix: &Matrix, used: &[usize]) -> Vec<usize> {
    (0..matrix.ncols())
        .filter(|index| used.contains(index) || matrix.column(*index).amax() > NO_WEIGHT)
        .collect()
}

/// Refuses a cleaning that would change the data again, in the reference that they have and in its own.
fn check_unchanged(job: &Job, recording: &Recording, used: &[usize], forms: [&Matrix; 2]) -> Result<()> {
    let mut least = f64::INFINITY;
    for rows in forms {
        let drawn = drawn_on(rows, used);
        let covariance = match (Data::new(job, recording, &drawn, &Settings::default())?, &recording.data_cov)
        {
            (Some(data), _) => {
                let Moments { count, mean, scatter } = Moments::of(job, &*data.samples, 0..data.axis.length)?;
                // Offsets would hide a change, so they count only where there is nothing else.
                if scatter.trace() > 0.0 { scatter } else { &mean * mean.transpose() * count as f64 }
            }
            (None, Some(covariance)) => covariance.matrix.select_rows(&drawn).select_columns(&drawn),
            (None, None) => return Ok(()),
        };
        let kept = Matrix::from_fn(used.len(), drawn.len(), |i, j| f64::from(used[i] == drawn[j]));
        let power = |matrix: Matrix| {
            let matrix = reference_rows(matrix);
            job.compute().product(&job.compute().product(&matrix, &covariance), matrix.t()).trace().max(0.0)
        };
        let (change, size) = (power(rows.select_columns(&drawn) - &kept), power(kept));
        if change <= MOST_CHANGE.powi(2) * size {
            return Ok(());
        }
        least = least.min((change / size).sqrt());
    }
    refuse!(
        "{}: cleaning x data differs from the data by {:.1}%, so it is not the projection that was applied to them. It may be \
         transposed, have its channels in another order, or name the wrong reference. Correct it, or leave it out",
        recording.origin,
        100.0 * least
    )
}
