//! A head's lead field on the channels in use: picked, oriented, cleaned and referenced in one pass.

use super::cleaning::ChannelMap;
use crate::numerics::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use crate::numerics::{Backend, Matrix3, Product, kernels, view, view_mut};
use crate::{Head, Job, Matrix, Result, SourceSpace, limits, os, refuse};

/// The lead field with `components` for each source, and each source's sum of squares. One thread runs
/// `meanwhile` first.
pub(crate) fn leadfield(
    job: &Job,
    head: &Head,
    map: &ChannelMap,
    components: usize,
    meanwhile: impl FnOnce() + Send,
) -> Result<(Matrix, Vec<f64>)> {
    let rows = map.rows_in(&head.origin, &head.channels)?;
    let normals = (components < head.components()).then(|| normals(head)).transpose()?;
    let (count, used) = (head.source_count(), map.matrix.as_ref().map_or(rows.len(), Matrix::nrows));
    let width = used * components;
    let mut values = os::zeros(
        limits::check_array("the lead field", &[count, width], 8)
            .map_err(|error| error.about(&head.origin))?,
    );
    let mut gains = vec![0.0; count];
    let offsets: Vec<_> = rows.iter().map(|&row| head.leadfield.offset(0, row)).collect();
    let tasks = spans(count)
        .zip(values.chunks_mut(span_length(count) * width))
        .zip(gains.chunks_mut(span_length(count)));
    let firsts = std::iter::once(Some(meanwhile)).chain(std::iter::repeat_with(|| None));
    job.compute().try_map(tasks.zip(firsts), |(((span, values), gains), first)| {
        first.into_iter().for_each(|meanwhile| meanwhile());
        job.progress(0.0)?;
        let (mut columns, mut raw, mut oriented) = (Vec::new(), Vec::new(), Vec::new());
        for ((sources, out), gains) in
            pieces(span, BLOCK).zip(values.chunks_mut(BLOCK * width)).zip(gains.chunks_mut(BLOCK))
        {
            let column = |source| {
                (0..head.components())
                    .map(move |axis| head.leadfield.offset(1, source) + head.leadfield.offset(2, axis))
            };
            columns.clear();
            columns.extend(sources.clone().flat_map(column));
            if normals.is_none() && map.matrix.is_none() {
                head.leadfield.gather(&offsets, &columns, out);
            } else {
                raw.resize(rows.len() * columns.len(), 0.0);
                head.leadfield.gather(&offsets, &columns, &mut raw);
                let mut block = &raw;
                if let Some(normals) = &normals {
                    oriented.resize(rows.len() * sources.len(), 0.0);
                    kernels::mix(
                        Leadfield { values: &raw, rows: rows.len(), components: 3 },
                        &normals[sources.clone()],
                        1,
                        &mut oriented,
                    );
                    block = &oriented;
                }
                match &map.matrix {
                    Some(matrix) => job
                        .compute()
                        .multiply(view_mut(out, used), Product::new(matrix, view(block, rows.len()))),
                    None => out.copy_from_slice(block),
                }
            }
            kernels::centre_columns(out, used);
            gains
                .iter_mut()
                .zip(out.chunks_exact(width))
                .for_each(|(gain, source)| *gain = kernels::dot(source, source));
            if let Some(index) = gains.iter().position(|gain| !gain.is_finite()) {
                return not_finite(head, &rows, sources.start + index);
            }
        }
        Ok(())
    })?;
    Ok((Matrix::from_vec(used, count * components, values), gains))
}

/// Each source's unit normal, as the first column of a matrix.
fn normals(head: &Head) -> Result<Vec<Matrix3>> {
    let Some(normals) = head.geometry.unit_normals() else {
        refuse!(
            "{}: fixed orientation needs normals, and it has none. Add them, or use --orientation free",
            head.origin
        );
    };
    if let Some(source) = normals.iter().position(|normal| *normal == [0.0; 3]) {
        refuse!(
            "{}: the normal of source {source} is zero. Repair it, or use --orientation free",
            head.origin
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
            "{}: the lead field of source {source} is NaN or infinite on every channel, as at a sphere's \
             centre. Compute the head again without that source",
            head.origin
        );
    }
    let row =
        rows.iter().copied().max_by(|&a, &b| size(a).abs().total_cmp(&size(b).abs())).unwrap_or_default();
    refuse!(
        "{}: the lead field holds NaN or infinity at channel {:?}, source {source}. Leave the channel out \
         with --bads, or compute the head again",
        head.origin,
        head.channels[row]
    )
}

/// A head as a plugin sees it, and each source's sum of squares.
pub(crate) fn source_space(
    job: &Job,
    head: &Head,
    map: &ChannelMap,
    components: usize,
    meanwhile: impl FnOnce() + Send,
) -> Result<(SourceSpace, Vec<f64>)> {
    let (leadfield, gains) = leadfield(job, head, map, components, meanwhile)?;
    if gains.iter().all(|&gain| gain == 0.0) {
        refuse!(
            "{}: the lead field is zero, or the same on every channel in use. Compute the head again",
            head.origin
        );
    }
    Ok((
        SourceSpace {
            leadfield,
            components,
            normals: head.geometry.unit_normals(),
            geometry: head.geometry.clone(),
        },
        gains,
    ))
}
