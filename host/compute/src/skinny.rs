//! Products with a short inner dimension, on AVX-512.
//!
//! A fit's products are about channels x channels by channels x one block of sources. There faer runs at half its
//! peak: it leaves such small operands unpacked, and at 128 channels their columns collide in the cache. This packs
//! them in strips of eight rows, skips the zeros of a triangular factor, and does little more than half of a
//! symmetric product.

use faer::{MatMut, MatRef};
use std::arch::x86_64::*;
use std::cell::RefCell;
use std::ops::Range;

/// Rows in a strip, which is one vector, and columns in a tile.
const LANES: usize = 8;
/// Strips in a tile: its 24 sums fill the registers that its operands leave.
const STRIPS: usize = 3;
/// Of the inner dimension at a time, so that a tile's strips stay in the first-level cache.
const DEPTH: usize = 192;
/// From one packed strip to the next: odd, so that strips do not collide in the cache.
const SPACING: usize = DEPTH + 1;
/// Columns at a time, so that the right operand stays in the second.
const WIDTH: usize = 384;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes {
    _values: [f64; LANES],
}

thread_local! {
    static PACKED: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) };
}

/// How a product is stored, and what may be skipped.
#[derive(Clone, Copy)]
pub(crate) struct Store {
    pub scale: f64,
    pub add: bool,
    pub lower: bool,
    /// If a holds zeros below its diagonal: how many columns lie left of this block of it, less the rows above.
    pub upper_a: Option<isize>,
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
        packed.resize((STRIPS + WIDTH / LANES) * SPACING, Lanes { _values: [0.0; LANES] });
        for column in (0..b.ncols()).step_by(WIDTH) {
            for inner in (0..a.ncols()).step_by(depth) {
                let width = WIDTH.min(b.ncols() - column);
                let depth = depth.min(a.ncols() - inner);
                let first = if store.lower { column } else { 0 };
                let a = a.submatrix(first, inner, a.nrows() - first, depth);
                let b = b.submatrix(inner, column, depth, width);
                let store = Store {
                    add: store.add || inner > 0,
                    upper_a: store.upper_a.map(|_| inner as isize - first as isize),
                    ..store
                };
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

/// Copies the columns of `matrix` from `first` on to strips of eight rows, and fills the last strip with zeros.
#[target_feature(enable = "avx512f")]
fn pack(matrix: MatRef<f64>, first: usize, out: &mut [Lanes]) {
    let ((rows, depth), stride) = (matrix.shape(), matrix.row_stride());
    assert!(depth <= DEPTH && out.len() >= rows.div_ceil(LANES) * SPACING);
    let apart =
        _mm512_mullox_epi64(_mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0), _mm512_set1_epi64(stride as i64));
    let whole = if stride == 1 { rows / LANES } else { 0 };
    for column in first..depth {
        let from = matrix.as_ptr().wrapping_offset(column as isize * matrix.col_stride());
        let to = out.as_mut_ptr().wrapping_add(column);
        // SAFETY: whole strips and the masks keep the loads within the matrix, the assertion the stores within `out`.
        unsafe {
            for strip in 0..whole {
                _mm512_store_pd(to.add(strip * SPACING).cast(), _mm512_loadu_pd(from.add(strip * LANES)));
            }
            for strip in whole..rows.div_ceil(LANES) {
                let from = from.offset((strip * LANES) as isize * stride);
                let mask = first_lanes(rows - strip * LANES);
                let lanes = match stride {
                    1 => _mm512_maskz_loadu_pd(mask, from),
                    _ => _mm512_mask_i64gather_pd::<8>(_mm512_setzero_pd(), mask, apart, from),
                };
                _mm512_store_pd(to.add(strip * SPACING).cast(), lanes);
            }
        }
    }
}

/// One tile's operands and output.
struct Tile {
    /// The strips of a, and the steps along them that are not all zero.
    strips: *const Lanes,
    steps: Range<usize>,
    /// How many steps later each further strip may start.
    stair: usize,
    /// b's first column, and how far apart its columns and their elements lie.
    columns: *const f64,
    apart: (isize, usize),
    /// Where to prefetch from, and by how many bytes a step.
    ahead: (*const u8, usize),
    out: *mut f64,
    out_stride: usize,
    rows: usize,
    width: usize,
    /// The rows at the top of the first column that are left alone; each later column leaves one more.
    above: isize,
}

/// # Safety
/// The shapes agree, and are within `DEPTH` and `WIDTH`.
#[target_feature(enable = "avx512f")]
unsafe fn panel(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, store: Store, packed: &mut [Lanes]) {
    let ((rows, depth), width) = (a.shape(), b.ncols());
    let (packed_a, packed_b) = packed.split_at_mut(STRIPS * SPACING);
    let b_is_packed = b.row_stride() != 1;
    if b_is_packed {
        pack(b.transpose(), 0, packed_b);
    }
    let is_square = b_is_packed
        && a.as_ptr() == b.as_ptr()
        && rows == width
        && (a.row_stride(), a.col_stride()) == (b.col_stride(), b.row_stride());
    // Blocks of a lead field come one after another, from far out in memory. The next one is fetched
    // while this one is multiplied, at a pace that covers it even if a is triangular.
    let mut ahead = b.as_ptr().wrapping_offset(b.col_stride() * width as isize).cast::<u8>();
    let is_block = !b_is_packed && b.col_stride() == depth as isize;
    let share = if store.upper_a.is_some() { 2 } else { 1 };
    let pace = if is_block {
        (share * size_of::<Lanes>() * STRIPS * LANES).div_ceil(rows).min(size_of::<Lanes>())
    } else {
        0
    };
    let mut row = 0;
    while row < rows {
        // Four strips go as two and two, since a tile of one waits on its loads.
        let left = (rows - row).div_ceil(LANES);
        let count = if left == STRIPS + 1 { 2 } else { left.min(STRIPS) };
        let height = (count * LANES).min(rows - row);
        let skipped = store.upper_a.map_or(0, |left| (row as isize - left).clamp(0, depth as isize) as usize);
        if !is_square {
            pack(a.subrows(row, height), skipped, packed_a);
        }
        let strips = if is_square { packed_b[row / LANES * SPACING..].as_ptr() } else { packed_a.as_ptr() };
        for column in (0..if store.lower { width.min(row + height) } else { width }).step_by(LANES) {
            // Strips that lie wholly above the diagonal are left out.
            let omitted = if store.lower { column.saturating_sub(row) / LANES } else { 0 };
            let first = row + omitted * LANES;
            let (columns, apart) = match b_is_packed {
                true => (packed_b[column / LANES * SPACING..].as_ptr().cast(), (1, LANES)),
                false => (b.as_ptr().wrapping_offset(column as isize * b.col_stride()), (b.col_stride(), 1)),
            };
            let tile = Tile {
                strips: strips.wrapping_add(omitted * SPACING),
                steps: skipped..depth,
                stair: if store.upper_a.is_some_and(|left| row as isize >= left) { LANES } else { 0 },
                columns,
                apart,
                ahead: (ahead, pace),
                out: out.as_ptr_mut().wrapping_add(first + column * out.col_stride() as usize),
                out_stride: out.col_stride() as usize,
                rows: row + height - first,
                width: LANES.min(width - column),
                above: if store.lower { column as isize - first as isize } else { -(LANES as isize) },
            };
            ahead = ahead.wrapping_add(pace * (depth - skipped));
            // SAFETY: the tile lies within the three blocks.
            unsafe {
                match count - omitted {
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
/// `tile` has `COUNT` strips, and its pointers reach its steps of a and b, and its own part of the output.
#[target_feature(enable = "avx512f")]
#[inline(never)]
// Plain counted loops unroll in full, which keeps the sums in registers.
#[allow(clippy::needless_range_loop)]
unsafe fn run<const COUNT: usize>(tile: &Tile, store: Store) {
    // A narrow tile repeats its last column, and stores nothing of the repeats.
    let mut columns = [tile.columns; LANES];
    // SAFETY: by this function's contract; masks keep the output's loads and stores within its rows and columns.
    unsafe {
        for lane in 0..LANES {
            columns[lane] = tile.columns.offset(lane.min(tile.width - 1) as isize * tile.apart.0);
            // The output is often far out in memory, and can arrive while the sums are made.
            for strip in 0..=COUNT {
                _mm_prefetch::<_MM_HINT_T1>(
                    tile.out.wrapping_add(lane * tile.out_stride + strip * LANES).cast(),
                );
            }
        }
        // In a triangular factor, each strip's zeros reach eight steps further than the last one's.
        let Range { start, end } = tile.steps;
        let second = (start + tile.stair).min(end);
        let third = if COUNT == 3 { (second + tile.stair).min(end) } else { second };
        let sums = accumulate::<0, 1>(tile, &columns, start..second, [[]; LANES]);
        let sums = accumulate::<1, 2>(tile, &columns, second..third, sums);
        let sums = accumulate::<2, COUNT>(tile, &columns, third..end, sums);
        let scale = _mm512_set1_pd(store.scale);
        let rows = (1_u32 << tile.rows) - 1;
        for lane in 0..LANES {
            let stored =
                if lane < tile.width { rows & (u32::MAX << (tile.above + lane as isize).max(0)) } else { 0 };
            for strip in 0..COUNT {
                let mask = (stored >> (strip * LANES)) as __mmask8;
                let out = tile.out.wrapping_add(lane * tile.out_stride + strip * LANES);
                let old = if store.add { _mm512_maskz_loadu_pd(mask, out) } else { _mm512_setzero_pd() };
                _mm512_mask_storeu_pd(out, mask, _mm512_fmadd_pd(sums[lane][strip], scale, old));
            }
        }
    }
}

/// Adds `steps` of the first `COUNT` strips to the sums, which so far are of the first `BEGUN`.
///
/// # Safety
/// As for [`run`], with `columns` those of b.
#[target_feature(enable = "avx512f")]
#[inline]
#[allow(clippy::needless_range_loop)]
unsafe fn accumulate<const BEGUN: usize, const COUNT: usize>(
    tile: &Tile,
    columns: &[*const f64; LANES],
    steps: Range<usize>,
    begun: [[__m512d; BEGUN]; LANES],
) -> [[__m512d; COUNT]; LANES] {
    let mut sums = [[_mm512_setzero_pd(); COUNT]; LANES];
    for lane in 0..LANES {
        for strip in 0..BEGUN.min(COUNT) {
            sums[lane][strip] = begun[lane][strip];
        }
    }
    let mut ahead = tile.ahead.0.wrapping_add((steps.start - tile.steps.start) * tile.ahead.1);
    let mut along = steps.start * tile.apart.1;
    for step in steps {
        _mm_prefetch::<_MM_HINT_T1>(ahead.cast());
        let mut left = [_mm512_setzero_pd(); COUNT];
        // SAFETY: by this function's contract.
        unsafe {
            for strip in 0..COUNT {
                left[strip] = _mm512_load_pd(tile.strips.add(strip * SPACING + step).cast());
            }
            for lane in 0..LANES {
                let right = _mm512_set1_pd(*columns[lane].add(along));
                for strip in 0..COUNT {
                    sums[lane][strip] = _mm512_fmadd_pd(left[strip], right, sums[lane][strip]);
                }
            }
        }
        (ahead, along) = (ahead.wrapping_add(tile.ahead.1), along + tile.apart.1);
    }
    sums
}
