//! What a linear estimator can resolve on a head.
//!
//! The resolution matrix is the kernel times the lead field. Its column j is the point-spread function of source j:
//! the estimate of that source alone, without noise. Its row j is the cross-talk function: how much of each source
//! reaches the estimate at j. With r(i) the size of either at source i, and d(i) the distance from i to j,
//!
//! ```text
//! peak_error(j) = d(argmax r)
//! spread(j)     = sqrt(sum d(i)^2 r(i)^2 / sum r(i)^2)
//! ```
//!
//! These are MNE-Python's `peak_err` and `sd_ext`. Where the kernel or the lead field has three components, r is the
//! Euclidean length over them.

mod map;
mod metrics;
mod summary;

pub use map::{check, map};
