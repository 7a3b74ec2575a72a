//! Between the order that files keep samples in and the order that the core takes.

/// The columns that are moved together, so that both sides stay in the cache.
const TILE: usize = 32;

/// Fills `out` column by column from `count` rows that lie `stride` apart.
pub(crate) fn interleave<T: Copy + Into<f64>>(rows: &[T], stride: usize, count: usize, out: &mut [f64]) {
    for (tile, out) in out.chunks_mut(TILE * count.max(1)).enumerate() {
        for row in 0..count {
            let values = &rows[row * stride + tile * TILE..];
            out.chunks_exact_mut(count).zip(values).for_each(|(column, &value)| column[row] = value.into());
        }
    }
}
