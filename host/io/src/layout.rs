//! Between the order that files keep samples in and the order that the core takes.

/// The columns that are moved together, so that both sides stay in the cache.
const TILE: usize = 32;

/// Fills `out` column by column from `count` rows that lie `stride` apart.
pub(crate) fn interleave<T: Copy + Into<f64>>(rows: &[T], stride: usize, count: usize, out: &mut [f64]) {
    for (tile, out) in out.chunks_mut(TILE * count.max(1)).enumerate() {
        let length = out.len() / count.max(1);
        let values = |row: usize| &rows[row * stride + tile * TILE..][..length];
        // Four rows at a time fill half a line of the cache in each column, and not one value of it.
        for row in (0..count - count % 4).step_by(4) {
            let four = [0, 1, 2, 3].map(|offset| values(row + offset));
            for (at, column) in out.chunks_exact_mut(count).enumerate() {
                column[row..row + 4].copy_from_slice(&four.map(|values| values[at].into()));
            }
        }
        for row in count - count % 4..count {
            out.chunks_exact_mut(count)
                .zip(values(row))
                .for_each(|(column, &value)| column[row] = value.into());
        }
    }
}
