//! The pass over the sources. It works in the covariance's eigenbasis, where Q is diagonal: one product takes
//! a block there, and one brings its filters back to the channels.

use crate::filter::Forms;
use crate::options::{Design, WeightNorm};
use esikit_sdk::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use esikit_sdk::{Host, Matrix3, Problem, Product, Result, Transpose, kernels, view, view_mut};

/// Writes the kernel, the orientations if they are chosen, and the map unless it is the window's plain power.
/// With `band_power` the map is the output's power in the design's covariance.
pub fn scan(problem: &Problem, host: &Host, design: &Design, band_power: bool) -> Result<()> {
    let (head, compute, rank, channels) =
        (problem.head(), host.compute(), problem.rank(), problem.channel_count());
    let (count, kept) = (head.source_count(), if design.max_power { 1 } else { head.components() });
    let (eigen, loading) = (&design.covariance.eigen, design.covariance.loading);
    let to_eigenbasis =
        compute.product(&eigen.weighted_basis(|value| (value + loading).recip()), problem.whitener);
    let to_channels = compute.product(problem.whitener.t(), eigen.vectors.columns(0, design.eigenvectors));
    let loaded = eigen.values.add_scalar(loading);
    let squared = loaded.component_mul(&loaded);
    let mut powers = eigen.values.clone();
    powers.rows_range_mut(design.eigenvectors..).fill(0.0);

    let unit = match design.norm {
        WeightNorm::UnitGain => "A m",
        WeightNorm::Nai => "1",
        _ => problem.whitened_unit(),
    };
    let kernel = host.kernel(count, kept, unit)?;
    let (mut map, mut orientations) = (vec![0.0; count], vec![[0.0; 3]; count]);
    let length = span_length(count);
    let outputs = kernel
        .chunks_mut(length * kept * channels)
        .zip(map.chunks_mut(length))
        .zip(orientations.chunks_mut(length));
    compute.try_map(spans(count).zip(outputs), |(span, ((kernel, map), orientations))| {
        compute.progress(span.start as f64 / count as f64)?;
        let (mut transformed, mut filters) = (Vec::new(), Vec::new());
        let (mut forms, mut weights) = (Forms::new(), [Matrix3::zeros(); BLOCK]);
        let outputs = kernel
            .chunks_mut(BLOCK * kept * channels)
            .zip(map.chunks_mut(BLOCK))
            .zip(orientations.chunks_mut(BLOCK));
        for (sources, ((kernel, map), orientations)) in pieces(span, BLOCK).zip(outputs) {
            let (block, weights) = (head.leadfield.block(sources.clone()), &mut weights[..sources.len()]);
            transformed.resize(rank * block.components * sources.len(), 0.0);
            compute.multiply(view_mut(&mut transformed, rank), Product::new(&to_eigenbasis, block.view()));
            let transformed = Leadfield { values: &transformed, rows: rank, ..block };
            forms.fill(design, transformed, loaded.as_slice(), squared.as_slice());
            if design.max_power {
                forms.max_power_orientations(
                    design,
                    head.normals.map(|normals| &normals[sources.clone()]),
                    orientations,
                );
                forms.scalar_weights(design, orientations, weights);
            } else {
                forms.vector_weights(design, weights);
            }
            filters.resize(rank * kept * sources.len(), 0.0);
            kernels::mix(transformed, weights, kept, &mut filters);
            compute.multiply(
                view_mut(kernel, channels),
                Product::new(&to_channels, view(&filters, rank).rows(0, design.eigenvectors)),
            );
            if design.activity_index {
                forms.activity_indices(map);
            } else if band_power {
                kernels::grams(
                    Leadfield { values: &filters, rows: rank, components: kept },
                    Some(powers.as_slice()),
                    weights,
                );
                map.iter_mut().zip(&*weights).for_each(|(out, power)| *out = power.trace());
            }
        }
        Ok(())
    })?;

    if design.max_power {
        host.real("orientations", &[count, 3], "")?.copy_from_slice(orientations.as_flattened());
    }
    if design.activity_index || band_power {
        let unit = match unit {
            _ if design.activity_index => "1",
            "A m" => "(A m)^2",
            "V" => "V^2",
            _ => "1",
        };
        host.map(unit)?.copy_from_slice(&map);
    }
    Ok(())
}
