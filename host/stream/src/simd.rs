//! The product of one packed panel with a few samples, in each instruction set.
//!
//! A panel holds three vectors of rows for each channel in turn. Every output is one chain of multiply-adds
//! over the channels in order, so its bits depend neither on the cut into blocks nor on the threads.

/// The most samples that are multiplied at a time.
pub const CHUNK: usize = 32;

/// f32 or f64.
pub trait Real: Copy + Default + Send + Sync + Into<f64> + 'static {
    fn of(value: f64) -> Self;
    /// The instruction sets that this processor has, best first.
    fn multipliers() -> Vec<Multiplier<Self>>;
}

/// Writes, for each of up to `CHUNK` interleaved samples, the three vectors of `panel` x sample to `tile`; or
/// with `magnitude`, the root of their sum of squares in place of the first.
type Multiply<T> = unsafe fn(panel: &[T], samples: &[T], magnitude: bool, tile: &mut [T]);

#[derive(Clone, Copy)]
pub struct Multiplier<T> {
    pub lanes: usize,
    multiply: Multiply<T>,
}

impl<T> Multiplier<T> {
    pub fn multiply(&self, panel: &[T], samples: &[T], magnitude: bool, tile: &mut [T]) {
        // SAFETY: `Real::multipliers` found its instruction set on this processor.
        unsafe { (self.multiply)(panel, samples, magnitude, tile) }
    }
}

/// Asks for a cache line. Any address will do.
#[inline(always)]
fn prefetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast())
    };
    let _ = address;
}

/// Defines `$name::MULTIPLIER`. It keeps 3 x `$width` sums in registers.
macro_rules! multiplier {
    ($name:ident, $real:ty, $lanes:literal, $width:literal, [$($feature:literal)?], $splat:path, $add_product:path, $sqrt:path) => {
        mod $name {
            use super::*;

            pub const MULTIPLIER: Multiplier<$real> = Multiplier { lanes: $lanes, multiply };
            type Lanes = [$real; $lanes];

            $(#[target_feature(enable = $feature)])?
            fn multiply(panel: &[$real], samples: &[$real], magnitude: bool, tile: &mut [$real]) {
                let panel = panel.as_chunks().0.as_chunks().0;
                let tile = tile.as_chunks_mut().0.as_chunks_mut().0;
                let channels = panel.len();
                let mut done = 0;
                let count = samples.len() / channels;
                // Each pass fetches a part of the next panel, which spreads the traffic over the arithmetic.
                let mut ahead = panel.as_ptr_range().end.cast::<u8>();
                while done < count {
                    let samples = &samples[done * channels..];
                    let tile = &mut tile[done..];
                    done += match count - done {
                        $width.. => pass::<$width>(panel, samples, magnitude, tile, ahead),
                        left if left >= 4 => pass::<4>(panel, samples, magnitude, tile, ahead),
                        left if left >= 2 => pass::<2>(panel, samples, magnitude, tile, ahead),
                        _ => pass::<1>(panel, samples, magnitude, tile, ahead),
                    };
                    if done < 3 * $width {
                        ahead = ahead.wrapping_add(channels * size_of::<Lanes>());
                    }
                }
            }

            $(#[target_feature(enable = $feature)])?
            #[inline]
            // The vector's type differs between instruction sets, and is the array itself in the plain one.
            #[allow(clippy::missing_transmute_annotations, clippy::useless_transmute)]
            fn pass<const N: usize>(
                panel: &[[Lanes; 3]],
                samples: &[$real],
                magnitude: bool,
                tile: &mut [[Lanes; 3]],
                ahead: *const u8,
            ) -> usize {
                let samples: [&[$real]; N] = std::array::from_fn(|at| &samples[at * panel.len()..][..panel.len()]);
                let mut sums = [[$splat(0.0); 3]; N];
                for (channel, rows) in panel.iter().enumerate() {
                    prefetch(ahead.wrapping_add(channel * size_of::<Lanes>()));
                    // SAFETY: a vector is its lanes.
                    let rows: [_; 3] = unsafe { std::mem::transmute(*rows) };
                    for at in 0..N {
                        // SAFETY: each sample was cut to the panel's length above.
                        let value = $splat(unsafe { *samples[at].get_unchecked(channel) });
                        for part in 0..3 {
                            sums[at][part] = $add_product(rows[part], value, sums[at][part]);
                        }
                    }
                }
                for (out, [x, y, z]) in tile[..N].iter_mut().zip(sums) {
                    if magnitude {
                        let squares = $add_product(z, z, $add_product(y, y, $add_product(x, x, $splat(0.0))));
                        // SAFETY: a vector is its lanes.
                        out[0] = unsafe { std::mem::transmute($sqrt(squares)) };
                    } else {
                        // SAFETY: a vector is its lanes.
                        *out = unsafe { std::mem::transmute([x, y, z]) };
                    }
                }
                N
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
#[cfg(target_arch = "x86_64")]
multiplier!(avx512_f32, f32, 16, 8, ["avx512f"], _mm512_set1_ps, _mm512_fmadd_ps, _mm512_sqrt_ps);
#[cfg(target_arch = "x86_64")]
multiplier!(avx512_f64, f64, 8, 8, ["avx512f"], _mm512_set1_pd, _mm512_fmadd_pd, _mm512_sqrt_pd);
#[cfg(target_arch = "x86_64")]
multiplier!(avx2_f32, f32, 8, 4, ["avx2,fma"], _mm256_set1_ps, _mm256_fmadd_ps, _mm256_sqrt_ps);
#[cfg(target_arch = "x86_64")]
multiplier!(avx2_f64, f64, 4, 4, ["avx2,fma"], _mm256_set1_pd, _mm256_fmadd_pd, _mm256_sqrt_pd);
multiplier!(plain_f32, f32, 4, 4, [], plain_splat, plain_add_product, plain_sqrt);
multiplier!(plain_f64, f64, 4, 4, [], plain_splat, plain_add_product, plain_sqrt);

fn plain_splat<T: Copy>(value: T) -> [T; 4] {
    [value; 4]
}

fn plain_add_product<T>(a: [T; 4], b: [T; 4], sum: [T; 4]) -> [T; 4]
where
    T: Copy + std::ops::Mul<Output = T> + std::ops::Add<Output = T>,
{
    std::array::from_fn(|lane| a[lane] * b[lane] + sum[lane])
}

fn plain_sqrt<T: Real>(values: [T; 4]) -> [T; 4] {
    values.map(|value| T::of(value.into().sqrt()))
}

macro_rules! real {
    ($real:ty, $avx512:ident, $avx2:ident, $plain:ident) => {
        impl Real for $real {
            fn of(value: f64) -> Self {
                value as Self
            }

            fn multipliers() -> Vec<Multiplier<Self>> {
                let all = [
                    #[cfg(target_arch = "x86_64")]
                    is_x86_feature_detected!("avx512f").then_some($avx512::MULTIPLIER),
                    #[cfg(target_arch = "x86_64")]
                    (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"))
                        .then_some($avx2::MULTIPLIER),
                    Some($plain::MULTIPLIER),
                ];
                all.into_iter().flatten().collect()
            }
        }
    };
}

real!(f32, avx512_f32, avx2_f32, plain_f32);
real!(f64, avx512_f64, avx2_f64, plain_f64);
