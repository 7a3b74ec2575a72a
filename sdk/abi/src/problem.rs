//! What a plugin is given.

use crate::esi_value;
use abi_stable::StableAbi;
use std::ffi::c_char;

/// A column-major matrix: element (i, j) is `data[i + j * stride]`.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_matrix {
    pub data: *const f64,
    pub rows: i64,
    pub columns: i64,
    pub stride: i64,
}

/// The sources of a head, and what each of them puts on the channels.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_source_space {
    /// channels x (sources * components) in V/(A m), cleaned like the data and in the average reference,
    /// but not whitened. A source's components are adjacent columns.
    pub leadfield: esi_matrix,
    pub source_count: i64,
    /// 3 (x, y, z) for free orientation, 1 for fixed.
    pub components: i64,
    /// x, y, z of each source, in metres.
    pub positions: *const f64,
    /// x, y, z of each source's unit normal, or null.
    pub normals: *const f64,
    /// Three sources for each triangle of the mesh, or null.
    pub triangles: *const i64,
    pub triangle_count: i64,
}

/// One problem, on n channels of rank r. Its matrices are contiguous: `stride` equals `rows`.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_problem {
    pub size: u32,
    /// 1 if the noise was measured; 0 if it is only assumed to be white, at an unknown level.
    pub noise_known: u32,
    /// The main head, then any further heads. Those have the same channels, frame and components, and
    /// sources of their own.
    pub heads: *const esi_source_space,
    pub head_count: i64,
    /// The n channels' names.
    pub channels: *const *const c_char,
    /// W, r x n. It references, reduces to full rank and whitens data in volts.
    pub whitener: esi_matrix,
    /// The covariance of W times the noise, r x r: the identity, unless `ESI_ESTIMATOR_UNWHITENED` is set.
    pub noise_covariance: esi_matrix,
    /// The covariance of W times the window's data, r x r: mean removed, over `sample_count` - 1.
    pub covariance: esi_matrix,
    /// The r means that were removed.
    pub mean: *const f64,
    /// The samples behind `covariance`, or 0 if that is not known.
    pub sample_count: i64,
    /// In Hz, or 0 if that is not known.
    pub sampling_rate: f64,
    /// The only source of randomness that a fit may use.
    pub seed: u64,
    /// The value of each option, in the order declared.
    pub values: *const esi_value,
}
