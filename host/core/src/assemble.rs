//! From a solution to a result.

use crate::inputs::Inputs;
use crate::prepare::Prepared;
use esikit_model::{Array, Estimate, PluginRecord, Record, Signal, names};
use esikit_runtime::{Estimator, OptionValue, Solution, TIMECOURSES};
use std::sync::Arc;

pub(crate) fn record(
    estimator: &Estimator,
    inputs: &Inputs,
    prepared: &Prepared,
    values: &[OptionValue],
    solution: &Solution,
) -> Record {
    let problem = &prepared.problem;
    let plugin = &estimator.plugin;
    let mut options: serde_json::Map<_, _> = estimator
        .options
        .iter()
        .zip(values)
        .map(|(option, value)| (option.key.clone(), value.to_json()))
        .collect();
    options.extend(solution.chosen.clone());
    Record {
        estimator: estimator.name.clone(),
        summary: estimator.summary.clone(),
        citation: estimator.citation.clone(),
        options,
        plugin: PluginRecord {
            name: plugin.name.clone(),
            vendor: plugin.vendor.clone(),
            version: plugin.version.clone(),
            hash: None,
        },
        esikit_version: env!("CARGO_PKG_VERSION").into(),
        inputs: inputs.named_origins().map(|(key, origin)| (key, origin.name.clone())).collect(),
        reference: Some(prepared.sensors.reference_name().into()),
        rank: problem.whitener.nrows(),
        converged: solution.diagnostics.get("converged") != Some(&0.0),
        diagnostics: solution.diagnostics.clone(),
        components: solution.rows().map_or(problem.heads[0].components, |(_, components)| components),
        orientation: if problem.heads[0].components == 3 { "free" } else { "fixed" }.into(),
        noise: prepared.noise.clone(),
        head_model: inputs.head.conductor.as_ref().map(|conductor| conductor.describe()),
        left_out: prepared.sensors.left_out().to_vec(),
        seed: problem.seed,
        ..Record::default()
    }
}

/// Fills in what the ABI lets a solution leave out, and gives the kernel the shape that it has in a result.
pub(crate) fn assemble(record: Record, solution: Solution, prepared: &Prepared) -> Estimate {
    let mut arrays = solution.arrays;
    let geometry = prepared.geometry.clone();
    arrays
        .entry(names::SOURCES.into())
        .or_insert_with(|| Array::sources((0..geometry.source_count() as i64).collect()));
    if let Some(kernel) = arrays.get_mut(names::KERNEL).filter(|kernel| kernel.shape[1] == 1) {
        kernel.shape.remove(1);
    }
    if let Some(sources) = arrays.get(names::DIPOLE_SOURCES).map(|sources| sources.integers().to_vec()) {
        let positions = sources.iter().flat_map(|&source| geometry.positions[source as usize]).collect();
        arrays
            .entry(names::DIPOLE_POSITIONS.into())
            .or_insert_with(|| Array::real(&[sources.len(), 3], "m", positions));
    }
    let signal = match (arrays.remove(TIMECOURSES), &prepared.data) {
        (Some(outputs), _) => Signal::Outputs(Arc::new(outputs)),
        (None, Some(data)) if arrays.contains_key(names::KERNEL) => Signal::Sensors(data.samples.clone()),
        _ => Signal::None,
    };
    let arrays = arrays.into_iter().map(|(name, array)| (name, Arc::new(array))).collect();
    Estimate { record, geometry, channels: prepared.problem.channels.clone(), arrays, signal }
}
