//! Which way round a file has the axes of its large arrays. MATLAB and Octave reverse them.

use super::source::sizes;
use crate::h5;
use esikit_model::{Matrix, Result, refuse};
use hdf5::Dataset;

/// The shape and strides of a lead field that is stored as `stored`.
pub(super) fn leadfield(
    stored: &[usize],
    channels: usize,
    sources: usize,
    positions_reversed: bool,
    octave: bool,
) -> Result<([usize; 3], [usize; 3])> {
    let components = |axes: &[usize]| match *axes {
        [c, s, k @ (1 | 3)] if [c, s] == [channels, sources] => Some(k),
        [c, columns] if c == channels => [1, 3].into_iter().find(|k| k * sources == columns),
        _ => None,
    };
    let backwards = Vec::from_iter(stored.iter().rev().copied());
    match (components(stored).filter(|_| !octave), components(&backwards)) {
        (Some(_), Some(_)) if positions_reversed => refuse!(
            Inconsistent,
            (
                "leadfield is {}, so its sizes do not tell whether its axes are reversed, as those of \
                 positions are",
                sizes(stored)
            ),
            "Transpose both, so that h5py shows channels x sources and sources x 3"
        ),
        (Some(k), _) => Ok(([channels, sources, k], [sources * k, k, 1])),
        (_, Some(k)) if stored.len() == 3 => Ok(([channels, sources, k], [1, channels, channels * sources])),
        (_, Some(k)) => Ok(([channels, sources, k], [1, channels * k, channels])),
        _ => refuse!(
            Inconsistent,
            (
                "the shape of leadfield is {}, but there are {channels} channels and {sources} positions",
                sizes(stored)
            ),
            ("It must be {channels} x {sources} x 3, {channels} x {} or {channels} x {sources}", 3 * sources)
        ),
    }
}

/// Whether samples that are stored as `shape` have their axes reversed.
pub(super) fn samples_reversed(shape: &[usize], count: usize, octave: bool) -> Result<bool> {
    match *shape {
        [rows, columns] if rows == count && !(octave && columns == count) => Ok(false),
        [_, columns] if columns == count => Ok(true),
        [_, rows, _] if rows == count => Ok(octave),
        _ => refuse!(
            Inconsistent,
            ("the shape of data is {}, but there are {count} channels", sizes(shape)),
            "It must be {count} x samples, or epochs x {count} x samples"
        ),
    }
}

pub(super) fn square(dataset: &Dataset, count: usize, reversed: bool) -> Result<Matrix> {
    let shape = h5::shape(dataset)?;
    if shape != [count, count] {
        refuse!(
            Inconsistent,
            ("its shape is {}, but there are {count} channels", sizes(&shape)),
            "It must be {count} x {count}"
        );
    }
    let by_columns = Matrix::from_vec(count, count, h5::numbers(dataset)?);
    Ok(if reversed { by_columns } else { by_columns.transpose() })
}
