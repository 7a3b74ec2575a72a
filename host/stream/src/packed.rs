//! A kernel laid out once for the multiplier, and its product with a chunk of samples.

use crate::pool::ThreadPool;
use crate::simd::{CHUNK, Multiplier, Real};
use esikit_os as os;
use std::marker::PhantomData;

/// The most rows in a panel.
const PANEL_ROWS: usize = 48;
/// The kernel's bytes in one task: few enough that no thread waits long for another.
const TASK_BYTES: usize = 384 << 10;
const CACHE_LINE: usize = 64;

pub struct Packed<T> {
    multiplier: Multiplier<T>,
    values: Vec<T>,
    /// Where the first panel starts: on a cache line.
    start: usize,
    channels: usize,
    rows: usize,
    magnitude: bool,
}

/// Rows x samples in a buffer, which tasks write at once, each its own rows.
pub struct Target<'a, O> {
    first: *mut O,
    rows: usize,
    samples: usize,
    /// From one row to the next if planar, else from one sample to the next.
    stride: usize,
    planar: bool,
    buffer: PhantomData<&'a mut [O]>,
}

// SAFETY: `write` requires that threads keep to their own rows.
unsafe impl<O: Send> Sync for Target<'_, O> {}

impl<'a, O: Real> Target<'a, O> {
    /// `samples` of `buffer`, which holds `rows` rows and nothing more.
    pub fn new(buffer: &'a mut [O], rows: usize, planar: bool, samples: std::ops::Range<usize>) -> Self {
        let length = buffer.len() / rows;
        assert!(samples.end <= length);
        let (stride, first) = if planar { (length, samples.start) } else { (rows, samples.start * rows) };
        let first = buffer[first..].as_mut_ptr();
        Self { first, rows, samples: samples.len(), stride, planar, buffer: PhantomData }
    }

    /// Copies `count` rows from `tile`, whose samples are `step` apart, to those from `row` on.
    ///
    /// # Safety
    /// The rows exist, and no other thread writes them meanwhile.
    unsafe fn write<T: Real>(&self, row: usize, count: usize, tile: &[T], step: usize) {
        // SAFETY: by this function's contract and the bounds that `new` checked.
        let run = |start, length| unsafe { std::slice::from_raw_parts_mut(self.first.add(start), length) };
        if self.planar {
            for at in 0..count {
                let pairs =
                    run((row + at) * self.stride, self.samples).iter_mut().zip(tile.chunks_exact(step));
                pairs.for_each(|(out, sample)| *out = O::of(sample[at].into()));
            }
        } else {
            for (at, sample) in tile.chunks_exact(step).take(self.samples).enumerate() {
                let pairs = run(at * self.stride + row, count).iter_mut().zip(sample);
                pairs.for_each(|(out, &value)| *out = O::of(value.into()));
            }
        }
    }
}

/// One row of a kernel, and its factor. None is a row of zeros.
pub type Row<'a> = Option<(&'a [f64], f64)>;

impl<T: Real> Packed<T> {
    /// With `magnitude`, each three of `rows` give one output. A row's i-th value is for channel `columns[i]`.
    pub fn new(
        multiplier: Multiplier<T>,
        rows: &[Row],
        magnitude: bool,
        columns: &[usize],
        channels: usize,
    ) -> Self {
        let lanes = multiplier.lanes;
        let width = 3 * lanes;
        let mut values = os::zeros::<T>(rows.len().next_multiple_of(width) * channels + CACHE_LINE);
        let start = values.as_ptr().align_offset(CACHE_LINE);
        for (panel, rows) in values[start..].chunks_exact_mut(width * channels).zip(rows.chunks(width)) {
            for (at, row) in rows.iter().enumerate() {
                let Some((row, factor)) = row else { continue };
                let lane = if magnitude { at % 3 * lanes + at / 3 } else { at };
                for (value, column) in row.iter().zip(columns) {
                    panel[column * width + lane] = T::of(value * factor);
                }
            }
        }
        let rows = if magnitude { rows.len() / 3 } else { rows.len() };
        Self { multiplier, values, start, channels, rows, magnitude }
    }

    /// Multiplies up to `CHUNK` interleaved samples. A caller who alternates `backwards` finds in the cache
    /// what it read last, even if the whole kernel does not fit.
    pub fn apply<O: Real>(
        &self,
        pool: &mut ThreadPool,
        samples: &[f64],
        scratch: &mut [T],
        backwards: bool,
        out: Target<O>,
    ) {
        assert!(
            out.rows == self.rows && out.samples * self.channels == samples.len() && out.samples <= CHUNK
        );
        scratch.iter_mut().zip(samples).for_each(|(out, &value)| *out = T::of(value));
        let samples = &scratch[..samples.len()];
        let width = 3 * self.multiplier.lanes;
        let outputs = if self.magnitude { width / 3 } else { width };
        let length = width * self.channels;
        let panels = self.rows.div_ceil(outputs);
        let each = TASK_BYTES.div_ceil(length * size_of::<T>());
        let tasks = panels.div_ceil(each);
        pool.parallel_for(tasks, &|turn| {
            #[repr(align(64))]
            struct Tile<T>([T; PANEL_ROWS * CHUNK]);
            let mut tile = Tile([T::default(); PANEL_ROWS * CHUNK]);
            let task = if backwards { turn } else { tasks - 1 - turn };
            for index in task * each..panels.min((task + 1) * each) {
                let panel = &self.values[self.start + index * length..][..length];
                let row = index * outputs;
                self.multiplier.multiply(panel, samples, self.magnitude, &mut tile.0);
                // SAFETY: each panel has its own rows, cut to those that exist, and is in one task.
                unsafe { out.write(row, outputs.min(self.rows - row), &tile.0, width) };
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: Real>(tolerance: f64) {
        let channels = 7;
        let columns = [5, 0, 2, 6, 3];
        let mut pool = ThreadPool::new(2).unwrap();
        let noise = |count: usize| (0..count).map(|at| ((at * at) as f64).sin()).collect::<Vec<_>>();
        let kernel = noise(5 * 3 * 53);
        let rows: Vec<Row> = kernel.chunks(5).map(|row| Some((row, 2.0))).collect();
        for multiplier in T::multipliers() {
            for (count, group, planar) in (1..=CHUNK).map(|count| (count, [1, 3][count % 2], count % 3 == 0))
            {
                let samples = noise(count * channels);
                let outputs = rows.len() / group;
                let mut out = vec![f64::NAN; outputs * count];
                let target = Target::new(&mut out, outputs, planar, 0..count);
                let packed = Packed::new(multiplier, &rows, group == 3, &columns, channels);
                packed.apply(&mut pool, &samples, &mut vec![T::default(); samples.len()], planar, target);
                for (row, sample) in (0..outputs).flat_map(|row| (0..count).map(move |sample| (row, sample)))
                {
                    let term = |row: usize, at: usize| {
                        2.0 * kernel[5 * row + at] * samples[sample * channels + columns[at]]
                    };
                    let part = |row| (0..5).map(|at| term(row, at)).sum::<f64>();
                    let size = || (0..3).map(|axis| part(3 * row + axis).powi(2)).sum::<f64>().sqrt();
                    let expected = if group == 3 { size() } else { part(row) };
                    let actual = out[if planar { row * count + sample } else { sample * outputs + row }];
                    assert!((actual - expected).abs() < tolerance, "{} lanes", multiplier.lanes);
                }
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_plain_product() {
        check::<f32>(1e-5);
        check::<f64>(1e-13);
    }
}
