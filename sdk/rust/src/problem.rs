//! The problem, as safe views of what the host lends.

use crate::{OptionSpec, Options, Value, View, abi, blocks::Leadfield};
use std::ffi::{CStr, c_char};

/// The sources of a head, and what each of them puts on the channels.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Head<'a> {
    /// In V/(A m), cleaned and in the average reference, but not whitened.
    pub leadfield: Leadfield<'a>,
    /// In metres.
    pub positions: &'a [[f64; 3]],
    pub normals: Option<&'a [[f64; 3]]>,
    /// Empty if there is no mesh.
    pub triangles: &'a [[i64; 3]],
}

impl Head<'_> {
    pub fn source_count(&self) -> usize {
        self.positions.len()
    }

    /// 3 for free orientation, 1 for fixed.
    pub fn components(&self) -> usize {
        self.leadfield.components
    }

    pub fn normal(&self, source: usize) -> Option<&[f64; 3]> {
        self.normals.map(|normals| &normals[source])
    }
}

/// One problem, on n channels of rank r.
#[non_exhaustive]
pub struct Problem<'a> {
    /// The main head, then any further heads.
    pub heads: Vec<Head<'a>>,
    pub channels: Vec<&'a str>,
    /// W, r x n. It references, reduces to full rank and whitens data in volts.
    pub whitener: View<'a>,
    /// Of W times the noise: the identity, unless the estimator is `unwhitened`.
    pub noise_covariance: View<'a>,
    /// False if the noise is only assumed to be white, at an unknown level.
    pub noise_known: bool,
    /// Of W times the window's data, r x r: mean removed, over `sample_count` - 1.
    pub covariance: View<'a>,
    pub mean: &'a [f64],
    pub sample_count: Option<usize>,
    /// In Hz.
    pub sampling_rate: Option<f64>,
    /// The only source of randomness that a fit may use.
    pub seed: u64,
    values: Options<'a>,
}

impl<'a> Problem<'a> {
    /// The main head.
    pub fn head(&self) -> Head<'a> {
        self.heads[0]
    }

    pub fn channel_count(&self) -> usize {
        self.whitener.ncols()
    }

    pub fn rank(&self) -> usize {
        self.whitener.nrows()
    }

    /// The unit of an output that is scaled to unit noise.
    pub fn whitened_unit(&self) -> &'static str {
        if self.noise_known { "1" } else { "V" }
    }

    /// The value of an option that the estimator declared.
    pub fn option(&self, option: &OptionSpec) -> &Value<'a> {
        self.values.get(option)
    }

    /// # Safety
    /// `raw` is a problem as the ABI defines it, with one value for each of `options`.
    pub(crate) unsafe fn from_raw(raw: &'a abi::esi_problem, options: &[OptionSpec]) -> Self {
        // SAFETY: the ABI guarantees each pointer, with the counts used here, until the fit returns.
        unsafe {
            Self {
                heads: slice(raw.heads, raw.head_count).iter().map(|raw| head(raw)).collect(),
                channels: slice(raw.channels, raw.whitener.columns).iter().map(|&name| text(name)).collect(),
                whitener: matrix(&raw.whitener),
                noise_covariance: matrix(&raw.noise_covariance),
                noise_known: raw.noise_known != 0,
                covariance: matrix(&raw.covariance),
                mean: slice(raw.mean, raw.whitener.rows),
                sample_count: (raw.sample_count > 0).then_some(raw.sample_count as usize),
                sampling_rate: (raw.sampling_rate > 0.0).then_some(raw.sampling_rate),
                seed: raw.seed,
                values: values(options, raw.values, |_| true),
            }
        }
    }
}

/// # Safety
/// Unless it is null, `data` points to `count` elements that live for `'a`.
pub(crate) unsafe fn slice<'a, T>(data: *const T, count: i64) -> &'a [T] {
    // SAFETY: by this function's contract.
    if data.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(data, count as usize) } }
}

/// # Safety
/// `raw` is contiguous, and its data live for `'a`.
pub(crate) unsafe fn matrix<'a>(raw: &abi::esi_matrix) -> View<'a> {
    // SAFETY: by this function's contract.
    View::from_slice(
        unsafe { slice(raw.data, raw.rows * raw.columns) },
        raw.rows as usize,
        raw.columns as usize,
    )
}

/// # Safety
/// As for [`matrix`].
pub(crate) unsafe fn leadfield<'a>(raw: &abi::esi_matrix, source_count: usize) -> Leadfield<'a> {
    // SAFETY: by this function's contract.
    let values = unsafe { slice(raw.data, raw.rows * raw.columns) };
    Leadfield { values, rows: raw.rows as usize, components: raw.columns as usize / source_count }
}

unsafe fn text<'a>(text: *const c_char) -> &'a str {
    // SAFETY: the ABI's text ends with a NUL.
    unsafe { CStr::from_ptr(text) }.to_str().unwrap_or_default()
}

unsafe fn head<'a>(raw: &abi::esi_source_space) -> Head<'a> {
    // SAFETY: the ABI gives three numbers for each source and triangle.
    unsafe {
        Head {
            leadfield: leadfield(&raw.leadfield, raw.source_count as usize),
            positions: slice(raw.positions.cast(), raw.source_count),
            normals: (!raw.normals.is_null()).then(|| slice(raw.normals.cast(), raw.source_count)),
            triangles: slice(raw.triangles.cast(), raw.triangle_count),
        }
    }
}

/// # Safety
/// `raw` has one value for each of `options`, and those that are `wanted` live for `'a`.
pub(crate) unsafe fn values<'a>(
    options: &[OptionSpec],
    raw: *const abi::esi_value,
    wanted: impl Fn(&OptionSpec) -> bool,
) -> Options<'a> {
    // SAFETY: by this function's contract.
    unsafe {
        let all = options.iter().zip(slice(raw, options.len() as i64));
        Options(
            all.filter(|(option, _)| wanted(option))
                .map(|(option, raw)| (option.key, value(option, raw)))
                .collect(),
        )
    }
}

unsafe fn value<'a>(option: &OptionSpec, raw: &abi::esi_value) -> Value<'a> {
    // SAFETY: the ABI says which members are set: `text` if it is not null, else that of the option's kind.
    unsafe {
        match option.kind {
            _ if !raw.text.is_null() => Value::Text(text(raw.text)),
            abi::ESI_OPTION_NUMBER => Value::Number(raw.number),
            abi::ESI_OPTION_INTEGER => Value::Integer(raw.integer),
            _ => Value::Sources(
                slice(raw.sources, raw.source_count).iter().map(|&source| source as usize).collect(),
            ),
        }
    }
}
