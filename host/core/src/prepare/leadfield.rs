//! A head's lead field in the sensor space: picked, oriented, cleaned and referenced in one pass, a block of sources
//! at a time.

use crate::sensors::SensorSpace;
use esikit_model::numerics::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use esikit_model::numerics::{Matrix3, kernels};
use esikit_model::{Head, Job, Matrix, Result, limits, refuse, setting};
use esikit_os as os;
use esikit_runtime::SourceSpace;
use std::ops::Range;

/// A head as a plugin sees it, and each source's sum of squares.
pub(crate) struct Converted {
    pub space: SourceSpace,
    pub gains: Vec<f64>,
}

/// With `components` for each source.
pub(crate) fn converted(
    job: &Job,
    head: &Head,
    sensors: &SensorSpace,
    components: usize,
) -> Result<SourceSpace> {
    Ok(converted_beside(job, head, sensors, components, || ())?.0.space)
}

/// The same, while one thread does `other` work first.
pub(crate) fn converted_beside<T: Send>(
    job: &Job,
    head: &Head,
    sensors: &SensorSpace,
    components: usize,
    other: impl FnOnce() -> T + Send,
) -> Result<(Converted, T)> {
    let rows = sensors.rows_in(&head.origin, &head.channels)?;
    let converter = Converter {
        job,
        head,
        sensors,
        row_offsets: rows.iter().map(|&row| head.leadfield.offset(0, row)).collect(),
        normals: (components < head.components()).then(|| normals(head)).transpose()?,
    };
    let count = head.source_count();
    let width = sensors.count() * components;
    let size = limits::check_array("the lead field", &[count, width], 8)
        .map_err(|error| error.about(&head.origin))?;
    let mut values = os::zeros(size);
    let mut gains = vec![0.0; count];
    let tasks = spans(count)
        .zip(values.chunks_mut(span_length(count) * width))
        .zip(gains.chunks_mut(span_length(count)));
    let other = job.try_for_each_beside(other, tasks, |((span, values), gains)| {
        job.progress(0.0)?;
        let mut scratch = Scratch::default();
        let blocks = pieces(span, BLOCK).zip(values.chunks_mut(BLOCK * width)).zip(gains.chunks_mut(BLOCK));
        for ((sources, out), gains) in blocks {
            converter.convert(sources.clone(), &mut scratch, out);
            for ((source, gain), columns) in sources.zip(gains).zip(out.chunks_exact(width)) {
                *gain = kernels::dot(columns, columns);
                if !gain.is_finite() {
                    return not_finite(head, &rows, source);
                }
            }
        }
        Ok(())
    })?;
    if gains.iter().all(|&gain| gain == 0.0) {
        refuse!(
            BadHead,
            about = head.origin,
            "the lead field is zero, or the same on every channel in use",
            "Compute the head again"
        );
    }
    let space = SourceSpace {
        leadfield: Matrix::from_vec(sensors.count(), count * components, values),
        components,
        normals: head.geometry.unit_normals(),
        geometry: head.geometry.clone(),
    };
    Ok((Converted { space, gains }, other))
}

struct Converter<'a> {
    job: &'a Job<'a>,
    head: &'a Head,
    sensors: &'a SensorSpace,
    /// Of each channel that is drawn on, in the stored lead field.
    row_offsets: Vec<usize>,
    /// If free sources are to be fixed.
    normals: Option<Vec<Matrix3>>,
}

#[derive(Default)]
struct Scratch {
    column_offsets: Vec<usize>,
    raw: Vec<f64>,
    oriented: Vec<f64>,
}

impl Converter<'_> {
    fn convert(&self, sources: Range<usize>, scratch: &mut Scratch, out: &mut [f64]) {
        let Scratch { column_offsets, raw, oriented } = scratch;
        let stored = &self.head.leadfield;
        let rows = self.row_offsets.len();
        column_offsets.clear();
        for source in sources.clone() {
            let axes = 0..self.head.components();
            column_offsets.extend(axes.map(|axis| stored.offset(1, source) + stored.offset(2, axis)));
        }
        if self.normals.is_none() && !self.sensors.is_cleaned() {
            stored.gather(&self.row_offsets, column_offsets, out);
            self.sensors.reference_columns(out);
            return;
        }
        raw.resize(rows * column_offsets.len(), 0.0);
        stored.gather(&self.row_offsets, column_offsets, raw);
        let Some(normals) = &self.normals else {
            return self.sensors.convert_columns(self.job.compute(), raw, out);
        };
        oriented.resize(rows * sources.len(), 0.0);
        kernels::mix(Leadfield { values: raw, rows, components: 3 }, &normals[sources], 1, oriented);
        self.sensors.convert_columns(self.job.compute(), oriented, out);
    }
}

/// Each source's unit normal, as the first column of a matrix.
fn normals(head: &Head) -> Result<Vec<Matrix3>> {
    let Some(normals) = head.geometry.unit_normals() else {
        refuse!(
            BadHead,
            about = head.origin,
            "fixed orientation needs normals, and it has none",
            ("Add them, or use {}", setting("orientation").set_to("free"))
        );
    };
    if let Some(source) = normals.iter().position(|normal| *normal == [0.0; 3]) {
        refuse!(
            BadHead,
            about = head.origin,
            "the normal of source {source} is zero",
            ("Repair it, or use {}", setting("orientation").set_to("free"))
        );
    }
    Ok(normals.iter().map(|normal| Matrix3::from_fn(|i, j| if j == 0 { normal[i] } else { 0.0 })).collect())
}

fn not_finite(head: &Head, rows: &[usize], source: usize) -> Result<()> {
    let size = |row: usize| {
        (0..head.components()).map(|axis| head.leadfield.get([row, source, axis]).abs()).sum::<f64>()
    };
    if rows.iter().all(|&row| !size(row).is_finite()) {
        refuse!(
            NotFinite,
            about = head.origin,
            "the lead field of source {source} is NaN or infinite on every channel, as at a sphere's centre",
            "Compute the head again without that source"
        );
    }
    let row =
        rows.iter().copied().max_by(|&a, &b| size(a).abs().total_cmp(&size(b).abs())).unwrap_or_default();
    refuse!(
        NotFinite,
        about = head.origin,
        ("the lead field holds NaN or infinity at channel {:?}, source {source}", head.channels[row]),
        ("Leave the channel out with {}, or compute the head again", setting("bads"))
    )
}
