//! A head's lead field in the sensor space: picked, oriented, cleaned and referenced in one pass, a block of sources
//! at a time.

use crate::sensors::SensorSpace;
use esikit_model::numerics::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use esikit_model::numerics::{Matrix3, kernels};
use esikit_model::{Head, Job, Matrix, Result, limits, refuse, setting};
use esikit_os as os;
use esikit_runtime::SourceSpace;
use std::ops::Range;
use std::sync::Arc;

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
    Ok(converted_beside(job, head, sensors, components, true, || ())?.0.space)
}

/// The same, while one thread does `other` work first. Unless it `is_kept`, it is only checked.
pub(crate) fn converted_beside<T: Send>(
    job: &Job,
    head: &Head,
    sensors: &SensorSpace,
    components: usize,
    is_kept: bool,
    other: impl FnOnce() -> T + Send,
) -> Result<(Converted, T)> {
    let converter = Converter::new(head, sensors, components)?;
    let count = head.source_count();
    let width = sensors.count() * components;
    let kept = if is_kept { count } else { 0 };
    let size = limits::check_array("the lead field", &[kept, width], 8)
        .map_err(|error| error.about(&head.origin))?;
    let mut values = os::zeros(size);
    let mut gains = vec![0.0; count];
    let places =
        values.chunks_mut(span_length(count) * width).map(Some).chain(std::iter::repeat_with(|| None));
    let tasks = spans(count).zip(places).zip(gains.chunks_mut(span_length(count)));
    let other = job.try_for_each_beside(other, tasks, |((span, mut place), gains)| {
        job.progress(0.0)?;
        let mut scratch = Scratch::default();
        let mut passing = vec![0.0; if is_kept { 0 } else { BLOCK * width }];
        for (index, (sources, gains)) in pieces(span, BLOCK).zip(gains.chunks_mut(BLOCK)).enumerate() {
            let out = place.as_mut().map_or(&mut passing[..], |values| &mut values[index * BLOCK * width..]);
            let out = &mut out[..sources.len() * width];
            converter.convert(job, head, sensors, sources.clone(), &mut scratch, out);
            for ((source, gain), columns) in sources.zip(gains).zip(out.chunks_exact(width)) {
                *gain = kernels::dot(columns, columns);
                if !gain.is_finite() {
                    return not_finite(head, &converter.rows, source);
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
        leadfield: Matrix::from_vec(sensors.count(), kept * components, values),
        components,
        normals: head.geometry.unit_normals(),
        geometry: head.geometry.clone(),
    };
    Ok((Converted { space, gains }, other))
}

/// A lead field that is converted whenever a part of it is wanted. It outlives the fit.
pub(crate) struct Blocks {
    head: Arc<Head>,
    pub sensors: SensorSpace,
    pub components: usize,
    converter: Converter,
}

impl Blocks {
    pub fn new(head: &Arc<Head>, sensors: &SensorSpace, components: usize) -> Result<Self> {
        let converter = Converter::new(head, sensors, components)?;
        Ok(Self { head: head.clone(), sensors: sensors.clone(), components, converter })
    }

    /// The columns of `sources`, in their order.
    pub fn of(&self, job: &Job, sources: &[usize]) -> Result<Matrix> {
        let rows = self.sensors.count();
        let width = rows * self.components;
        let mut values = os::zeros(limits::check_array("the lead field", &[sources.len(), width], 8)?);
        let mut scratch = Scratch::default();
        let mut rest = &mut values[..];
        for run in sources.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(BLOCK)) {
            let out = rest.split_off_mut(..run.len() * width).expect("there is room for every source");
            self.converter.convert(
                job,
                &self.head,
                &self.sensors,
                run[0]..run[0] + run.len(),
                &mut scratch,
                out,
            );
        }
        Ok(Matrix::from_vec(rows, sources.len() * self.components, values))
    }
}

/// For one head in one sensor space.
struct Converter {
    /// The head's index of each channel that is drawn on.
    rows: Vec<usize>,
    /// Where those lie in the stored lead field.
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

impl Converter {
    fn new(head: &Head, sensors: &SensorSpace, components: usize) -> Result<Self> {
        let rows = sensors.rows_in(&head.origin, &head.channels)?;
        Ok(Self {
            row_offsets: rows.iter().map(|&row| head.leadfield.offset(0, row)).collect(),
            rows,
            normals: (components < head.components()).then(|| normals(head)).transpose()?,
        })
    }

    fn convert(
        &self,
        job: &Job,
        head: &Head,
        sensors: &SensorSpace,
        sources: Range<usize>,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        let Scratch { column_offsets, raw, oriented } = scratch;
        let stored = &head.leadfield;
        let rows = self.row_offsets.len();
        column_offsets.clear();
        for source in sources.clone() {
            let axes = 0..head.components();
            column_offsets.extend(axes.map(|axis| stored.offset(1, source) + stored.offset(2, axis)));
        }
        if self.normals.is_none() && !sensors.is_cleaned() {
            stored.gather(&self.row_offsets, column_offsets, out);
            sensors.reference_columns(out);
            return;
        }
        raw.resize(rows * column_offsets.len(), 0.0);
        stored.gather(&self.row_offsets, column_offsets, raw);
        let Some(normals) = &self.normals else {
            return sensors.convert_columns(job.compute(), raw, out);
        };
        oriented.resize(rows * sources.len(), 0.0);
        kernels::mix(Leadfield { values: raw, rows, components: 3 }, &normals[sources], 1, oriented);
        sensors.convert_columns(job.compute(), oriented, out);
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
