//! From a solution to a result.

use crate::dipoles;
use crate::factors::Factors;
use crate::inputs::Inputs;
use crate::prepare::{Blocks, Prepared};
use crate::sensors::SensorSpace;
use esikit_model::{
    Applier, Array, Estimate, Job, Matrix, PluginRecord, Record, Result, Signal, limits, names,
};
use esikit_os as os;
use esikit_runtime::{
    Estimator, OptionValue, SENSOR_FACTOR, SOURCE_FACTORS, Solution, TIMECOURSES, WINDOW_TIMECOURSES,
};
use esikit_signal::{Comparison, Data};
use std::collections::BTreeMap;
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
        components: solution.components().unwrap_or(problem.heads[0].components),
        orientation: if problem.heads[0].components == 3 { "free" } else { "fixed" }.into(),
        noise: prepared.noise.clone(),
        head_model: inputs.head.conductor.as_ref().map(|conductor| conductor.describe()),
        left_out: prepared.sensors.left_out().to_vec(),
        seed: problem.seed,
        ..Record::default()
    }
}

/// Fills in what the ABI lets a solution leave out, and gives its arrays the shapes that they have in a result. Factors
/// become a kernel if that `is_wanted`, and an applier otherwise.
pub(crate) fn assemble(
    job: &Job,
    mut record: Record,
    solution: Solution,
    inputs: &Inputs,
    prepared: &Prepared,
    is_wanted: bool,
) -> Result<Estimate> {
    let is_empty = solution.is_empty();
    let Prepared { problem, sensors, data, geometry, .. } = prepared;
    let count = geometry.source_count();
    let mut arrays = solution.arrays;
    let mut applier = solution.applier.map(|handed| {
        Arc::new(Referencing { applier: handed.applier, sensors: sensors.clone() }) as Arc<dyn Applier>
    });
    dipoles::add_places(&mut arrays, geometry);
    if is_empty {
        job.note(format_args!("{} found that nothing is active", record.estimator));
        applier = None;
        empty(&mut arrays, count, [record.components, sensors.count()]);
    }
    arrays.entry(names::SOURCES.into()).or_insert_with(|| Array::sources((0..count as i64).collect()));
    if let (Some(sensor_factor), Some(source_factors)) =
        (arrays.remove(SENSOR_FACTOR), arrays.remove(SOURCE_FACTORS))
    {
        let leadfield = Blocks::new(&inputs.head, sensors, problem.heads[0].components)?;
        let factors =
            Factors::new(leadfield, arrays[names::SOURCES].integers(), &sensor_factor, source_factors);
        if is_wanted {
            arrays.insert(names::KERNEL.into(), factors.kernel(job)?);
        } else {
            applier = Some(Arc::new(factors));
        }
    }
    if let Some(kernel) = arrays.get_mut(names::KERNEL).filter(|kernel| kernel.shape[1] == 1) {
        kernel.shape.remove(1);
    }
    if let Some((channels, cleaning)) = sensors.cleaning().filter(|_| arrays.contains_key(names::KERNEL)) {
        record.cleaning_channels = channels;
        arrays.insert(names::SENSOR_CLEANING.into(), cleaning);
    }
    let signal = match (arrays.remove(TIMECOURSES), arrays.remove(WINDOW_TIMECOURSES), data) {
        (Some(outputs), _, _) => Signal::Outputs(Arc::new(outputs)),
        (_, Some(outputs), Some(data)) => over_window(outputs, data, &mut record)?,
        (_, _, Some(data)) if arrays.contains_key(names::KERNEL) || applier.is_some() => {
            Signal::Sensors(data.samples.clone())
        }
        _ => Signal::None,
    };
    let has_outputs =
        arrays.contains_key(names::KERNEL) || applier.is_some() || matches!(signal, Signal::Outputs(_));
    if !has_outputs && !arrays.contains_key(names::MAP) {
        arrays.extend(dipoles::map(&arrays, count).map(|map| (names::MAP.into(), map)));
    }
    dipoles::complete(&mut arrays, data.as_ref(), record.epoch_count.is_some());
    let arrays = arrays.into_iter().map(|(name, array)| (name, Arc::new(array))).collect();
    Ok(Estimate {
        record,
        geometry: geometry.clone(),
        channels: problem.channels.clone(),
        arrays,
        signal,
        applier,
    })
}

/// Where nothing is active, a kernel with no rows lets all that is made of one come out as zeros, or empty.
fn empty(arrays: &mut BTreeMap<String, Array>, source_count: usize, [components, channels]: [usize; 2]) {
    let makers = [names::KERNEL, SOURCE_FACTORS, TIMECOURSES, WINDOW_TIMECOURSES];
    let unit = makers.into_iter().filter_map(|name| arrays.remove(name)).map(|array| array.unit).next_back();
    arrays.remove(names::ORIENTATIONS);
    arrays.insert(names::SOURCES.into(), Array::sources(Vec::new()));
    arrays.insert(
        names::KERNEL.into(),
        Array::real(&[0, components, channels], &unit.unwrap_or_default(), Vec::new()),
    );
    arrays
        .entry(names::MAP.into())
        .or_insert_with(|| Array::real(&[source_count], "1", vec![0.0; source_count]));
}

/// Time courses of the window's samples, on a time axis that `record` then has. They are zero where it has gaps.
fn over_window(outputs: Array, data: &Data, record: &mut Record) -> Result<Signal> {
    if !matches!(data.comparison, Comparison::None) {
        // Mapping refuses these, with the remedy.
        return Ok(Signal::None);
    }
    let pieces = &data.window.excerpt.pieces;
    let start = pieces.iter().map(|piece| piece.span.start).min().unwrap_or(0);
    let length = pieces.iter().map(|piece| piece.span.end).max().unwrap_or(0) - start;
    record.tmin = data.axis.time(start);
    record.sample_count = length;
    let &[_, sources, components, given] = &outputs.shape[..] else {
        unreachable!("the solution was checked")
    };
    let shape = [data.samples.shape()[0], sources, components, length];
    if outputs.shape == shape {
        return Ok(Signal::Outputs(Arc::new(outputs)));
    }
    let rows = sources * components;
    let mut values = os::zeros(limits::check_array("the time courses", &shape, 8)?);
    let mut done = 0;
    for piece in pieces {
        for row in 0..rows {
            let from =
                &outputs.reals()[(done / given * rows + row) * given + done % given..][..piece.span.len()];
            values[(piece.epoch * rows + row) * length + piece.span.start - start..][..from.len()]
                .copy_from_slice(from);
        }
        done += piece.span.len();
    }
    Ok(Signal::Outputs(Arc::new(Array::real(&shape, &outputs.unit, values))))
}

/// A plugin's applier is promised samples in the problem's reference.
struct Referencing {
    applier: Arc<dyn Applier>,
    sensors: SensorSpace,
}

impl Applier for Referencing {
    fn unit(&self) -> &str {
        self.applier.unit()
    }

    fn margins(&self) -> [usize; 2] {
        self.applier.margins()
    }

    fn apply(&self, job: &Job, block: Matrix, out: &mut [f64]) -> Result<()> {
        self.applier.apply(job, self.sensors.referenced(block), out)
    }
}
