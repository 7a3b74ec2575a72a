//! A covariance of a few blocks of a recording: enough to tell whether a matrix would change its data.

use esikit_model::{Engine, Matrix, Recording, Result};

const BLOCKS: usize = 16;
const BLOCK_LENGTH: usize = 1024;

/// channels x channels, at any scale. Samples that hold NaN on the `needed` channels do not count, and nor does NaN
/// on the others.
pub(super) fn covariance(recording: &Recording, needed: &[usize]) -> Result<Matrix> {
    let count = recording.channels.len();
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let Some(samples) = &recording.samples else {
        return Ok(recording
            .data_cov
            .as_ref()
            .map_or(Matrix::zeros(count, count), |given| given.matrix.map(finite)));
    };
    let [epochs, _, length] = samples.shape();
    let block_length = BLOCK_LENGTH.min(length);
    let in_epoch = length / block_length;
    let engine = Engine::new(1);
    let mut scatter = Matrix::zeros(count, count);
    let mut offsets = Matrix::zeros(count, count);
    for index in (0..epochs * in_epoch).step_by((epochs * in_epoch).div_ceil(BLOCKS)) {
        let mut block = Matrix::zeros(count, block_length);
        samples.read(index / in_epoch, index % in_epoch * block_length, block.as_mut_slice())?;
        let whole = Vec::from_iter(
            (0..block_length).filter(|&at| needed.iter().all(|&row| block[(row, at)].is_finite())),
        );
        if whole.is_empty() {
            continue;
        }
        let mut block = block.select_columns(&whole).map(finite);
        let mean = block.column_mean();
        block.column_iter_mut().for_each(|mut sample| sample -= &mean);
        scatter += engine.compute().outer(&block);
        offsets.ger(1.0, &mean, &mean, 1.0);
    }
    // Offsets would hide a change, so they count only where there is nothing else.
    Ok(if scatter.trace() > 0.0 { scatter } else { offsets })
}
