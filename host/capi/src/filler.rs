//! Filling a caller's buffer.

use crate::array::esi_buffer;
use esikit_model::{Result, limits};
use esikit_stream::{Block, Output};

/// Puts the rows of an array, whose last axis is their length, into a buffer of either type and order.
pub struct Filler<'a> {
    pub out: Block<Output<'a>>,
    /// Where each row starts.
    starts: Vec<usize>,
}

impl<'a> Filler<'a> {
    /// # Safety
    /// As for [`esi_buffer::values_mut`].
    pub unsafe fn new(buffer: &'a esi_buffer, shape: &[usize]) -> Result<Self> {
        let count = usize::try_from(limits::bytes(shape, 1)).unwrap_or(usize::MAX);
        // SAFETY: by this function's contract.
        let out = unsafe { buffer.values_mut(count) }?;
        let (&length, leading) = shape.split_last().unwrap_or((&1, &[]));
        let starts = if out.planar {
            (0..leading.iter().product()).map(|row: usize| row * length).collect()
        } else {
            leading.iter().fold(vec![0], |starts, &axis| {
                let step = starts.len();
                starts.iter().flat_map(|start| (0..axis).map(move |at| start + at * step)).collect()
            })
        };
        Ok(Self { out, starts })
    }

    /// `values` holds `length` of each row from `row` on, from their element `first` on.
    pub fn put(&mut self, row: usize, first: usize, length: usize, values: &[f64]) {
        fn put<T>(
            out: &mut [T],
            starts: &[usize],
            step: usize,
            length: usize,
            values: &[f64],
            convert: impl Fn(f64) -> T,
        ) {
            // Narrow strips keep a transposition in the cache.
            let width = if step == 1 { length } else { 8 };
            for strip in (0..length).step_by(width.max(1)) {
                for (start, row) in starts.iter().zip(values.chunks_exact(length)) {
                    let out = &mut out[start + strip * step..];
                    let row = &row[strip..length.min(strip + width)];
                    if step == 1 {
                        out.iter_mut().zip(row).for_each(|(out, &value)| *out = convert(value));
                    } else {
                        out.iter_mut().step_by(step).zip(row).for_each(|(out, &value)| *out = convert(value));
                    }
                }
            }
        }
        let starts = &self.starts[row..];
        let step = if self.out.planar { 1 } else { self.starts.len() };
        match &mut self.out.values {
            Output::F32(out) => {
                put(&mut out[first * step..], starts, step, length, values, |value| value as f32)
            }
            Output::F64(out) => put(&mut out[first * step..], starts, step, length, values, |value| value),
        }
    }
}
