//! Products with a short inner dimension, on AVX-512.
//!
//! A fit's products are about channels x channels by channels x one block of sources. There faer runs at half its
//! peak: it leaves such small operands unpacked, and at 128 channels their columns collide in the cache. This packs
//! them in strips of eight rows, skips the zeros of a triangular factor, and does little more than half of a
//! symmetric product.

use faer::{MatMut, MatRef};
use std::arch::x86_64::*;
use std::cell::RefCell;

/// Rows in a strip, which is one vector, and columns in a tile.
const LANES: usize = 8;
/// Strips in a tile: its 24 sums fill the registers that its operands leave.
const STRIPS: usize = 3;
/// Of the inner dimension at a time, so that a tile's strips stay in the first-level cache.
const DEPTH: usize = 128;
/// Columns at a time, so that the right operand stays in the second.
const WIDTH: usize = 384;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

thread_local! {
    static PACKED: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) };
}

/// How a product is stored.
#[derive(Clone, Copy)]
pub(crate) struct Store {
    pub scale: f64,
    pub add: bool,
    pub lower: bool,
}

/// Whether this machine and these shapes suit [`multiply`]. Packing a smaller product costs more than it saves.
pub(crate) fn suits(a: MatRef<f64>, b: MatRef<f64>) -> bool {
    a.nrows() >= 2 * LANES
        && a.ncols() >= LANES
        && b.ncols() >= 3 * LANES
        && is_x86_feature_detected!("avx512f")
}

/// Stores a b in the column-major `out`. Only for operands that [`suits`] accepts.
pub(crate) fn multiply(mut out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, store: Store) {
    assert!(
        suits(a, b)
            && out.row_stride() == 1
            && out.shape() == (a.nrows(), b.ncols())
            && a.ncols() == b.nrows()
    );
    let depth = a.ncols().div_ceil(a.ncols().div_ceil(DEPTH));
    PACKED.with_borrow_mut(|packed| {
        packed.resize((STRIPS + WIDTH / LANES) * DEPTH, Lanes([0.0; LANES]));
        for column in (0..b.ncols()).step_by(WIDTH) {
            for inner in (0..a.ncols()).step_by(depth) {
                let (width, depth) = (WIDTH.min(b.ncols() - column), depth.min(a.ncols() - inner));
                let first = if store.lower { column } else { 0 };
                let (a, b) = (
                    a.submatrix(first, inner, a.nrows() - first, depth),
                    b.submatrix(inner, column, depth, width),
                );
                let store = Store { add: store.add || inner > 0, ..store };
                // SAFETY: `suits` saw AVX-512, and the three blocks' shapes agree.
                unsafe {
                    panel(out.as_mut().submatrix_mut(first, column, a.nrows(), width), a, b, store, packed)
                };
            }
        }
    });
}

/// The mask of the first `count` lanes.
fn first_lanes(count: usize) -> __mmask8 {
    ((1_u32 << count.min(LANES)) - 1) as __mmask8
}

/// Copies `matrix` to strips of eight rows, one after another, and fills the last with zeros.
#[target_feature(enable = "avx512f")]
fn pack(matrix: MatRef<f64>, out: &mut [Lanes]) {
    let (rows, depth) = matrix.shape();
    assert!(out.len() >= rows.div_ceil(LANES) * depth);
    let apart = _mm512_mullox_epi64(
        _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0),
        _mm512_set1_epi64(matrix.row_stride() as i64),
    );
    for column in 0..depth {
        for (strip, row) in (0..rows).step_by(LANES).enumerate() {
            let (from, mask) = (matrix.ptr_at(row, column), first_lanes(rows - row));
            // SAFETY: the mask keeps the load within the matrix, the assertion the store within `out`.
            unsafe {
                let lanes = match matrix.row_stride() {
                    1 => _mm512_maskz_loadu_pd(mask, from),
                    _ => _mm512_mask_i64gather_pd::<8>(_mm512_setzero_pd(), mask, apart, from),
                };
                _mm512_store_pd(out.get_unchecked_mut(strip * depth + column).0.as_mut_ptr(), lanes);
            }
        }
    }
}

/// One tile's operands and output.
struct Tile<'a> {
    /// The strips of a, each `depth` long, of which the first `skipped` steps hold only zeros.
    strips: &'a [Lanes],
    depth: usize,
    skipped: usize,
    /// Each column of b, whose elements lie `step` apart.
    columns: [*const f64; LANES],
    step: usize,
    /// Where to prefetch from, and by how many bytes a step.
    ahead: (*const u8, usize),
    out: *mut f64,
    out_stride: usize,
    rows: usize,
    width: usize,
    /// For a lower triangle, how far the tile's first column lies right of its first row.
    diagonal: Option<isize>,
}

/// # Safety
/// The shapes agree, and are within `DEPTH` and `WIDTH`.
#[target_feature(enable = "avx512f")]
unsafe fn panel(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, store: Store, packed: &mut [Lanes]) {
    let ((rows, depth), width) = (a.shape(), b.ncols());
    let (packed_a, packed_b) = packed.split_at_mut(STRIPS * DEPTH);
    let b_is_packed = b.row_stride() != 1;
    if b_is_packed {
        pack(b.transpose(), packed_b);
    }
    let is_square = b_is_packed
        && a.as_ptr() == b.as_ptr()
        && rows == width
        && (a.row_stride(), a.col_stride()) == (b.col_stride(), b.row_stride());
    // Blocks of a lead field come one after another, from far out in memory. The next one is fetched
    // while this one is multiplied, at a pace that covers it even if a is triangular.
    let mut ahead = b.as_ptr().wrapping_offset(b.col_stride() * width as isize).cast::<u8>();
    let is_block = !b_is_packed && b.col_stride() == depth as isize;
    let pace = if is_block {
        (3 * size_of::<Lanes>() * STRIPS * LANES).div_ceil(2 * rows).min(size_of::<Lanes>())
    } else {
        0
    };
    let mut row = 0;
    while row < rows {
        // Four strips go as two and two, since a tile of one waits on its loads.
        let left = (rows - row).div_ceil(LANES);
        let count = if left == STRIPS + 1 { 2 } else { left.min(STRIPS) };
        let height = (count * LANES).min(rows - row);
        let strips = if is_square {
            &packed_b[row / LANES * depth..][..count * depth]
        } else {
            pack(a.subrows(row, height), packed_a);
            &packed_a[..count * depth]
        };
        let is_zero =
            |step: &usize| strips.iter().skip(*step).step_by(depth).all(|lanes| lanes.0 == [0.0; LANES]);
        let skipped = (0..depth).take_while(is_zero).count();
        for column in (0..if store.lower { width.min(row + height) } else { width }).step_by(LANES) {
            // Strips that lie wholly above the diagonal are left out.
            let above = if store.lower { column.saturating_sub(row) / LANES } else { 0 };
            let first = row + above * LANES;
            let tile = Tile {
                strips: &strips[above * depth..],
                depth,
                skipped,
                columns: std::array::from_fn(|lane| match b_is_packed {
                    true => packed_b
                        .as_ptr()
                        .wrapping_add(column / LANES * depth)
                        .cast::<f64>()
                        .wrapping_add(lane),
                    false => b.ptr_at(0, (column + lane).min(width - 1)),
                }),
                step: if b_is_packed { LANES } else { 1 },
                ahead: (ahead, pace),
                out: out.as_ptr_mut().wrapping_add(first + column * out.col_stride() as usize),
                out_stride: out.col_stride() as usize,
                rows: row + height - first,
                width: LANES.min(width - column),
                diagonal: store.lower.then_some(column as isize - first as isize),
            };
            ahead = ahead.wrapping_add(pace * (depth - skipped));
            // SAFETY: the tile lies within the three blocks.
            unsafe {
                match count - above {
                    3 => run::<3>(&tile, store),
                    2 => run::<2>(&tile, store),
                    _ => run::<1>(&tile, store),
                }
            }
        }
        row += height;
    }
}

/// # Safety
/// `tile` has `COUNT` strips, and its pointers reach `depth` steps of b and its own part of the output.
#[target_feature(enable = "avx512f")]
#[inline(never)]
unsafe fn run<const COUNT: usize>(tile: &Tile, store: Store) {
    let mut sums = [[_mm512_setzero_pd(); COUNT]; LANES];
    let (strips, columns) = (tile.strips.as_ptr(), tile.columns);
    // SAFETY: by this function's contract; masks keep the output's loads and stores within its rows.
    unsafe {
        for lane in 0..tile.width {
            // The output is often far out in memory, and can arrive while the sums are made.
            for strip in 0..=COUNT {
                _mm_prefetch::<_MM_HINT_T1>(
                    tile.out.wrapping_add(lane * tile.out_stride + strip * LANES).cast(),
                );
            }
        }
        for step in tile.skipped..tile.depth {
            _mm_prefetch::<_MM_HINT_T1>(
                tile.ahead.0.wrapping_add((step - tile.skipped) * tile.ahead.1).cast(),
            );
            let mut left = [_mm512_setzero_pd(); COUNT];
            for (strip, left) in left.iter_mut().enumerate() {
                *left = _mm512_load_pd(strips.add(strip * tile.depth + step).cast());
            }
            for lane in 0..LANES {
                let right = _mm512_set1_pd(*columns[lane].add(step * tile.step));
                for strip in 0..COUNT {
                    sums[lane][strip] = _mm512_fmadd_pd(left[strip], right, sums[lane][strip]);
                }
            }
        }
        let scale = _mm512_set1_pd(store.scale);
        for (lane, sums) in sums.into_iter().enumerate().take(tile.width) {
            for (strip, sum) in sums.into_iter().enumerate() {
                let above = tile.diagonal.map_or(0, |diagonal| {
                    (diagonal + lane as isize - (strip * LANES) as isize).max(0) as usize
                });
                let mask = first_lanes(tile.rows - strip * LANES) & !first_lanes(above);
                let out = tile.out.add(lane * tile.out_stride + strip * LANES);
                let value = if store.add {
                    _mm512_fmadd_pd(sum, scale, _mm512_maskz_loadu_pd(mask, out))
                } else {
                    _mm512_mul_pd(sum, scale)
                };
                _mm512_mask_storeu_pd(out, mask, value);
            }
        }
    }
}
