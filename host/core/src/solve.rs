//! The one path from inputs to a result, which the command line and every language share.

use crate::apply::{add_map, add_sensor_summary};
use crate::assemble::{assemble, record};
use crate::inputs::Inputs;
use crate::prepare::{Prepared, prepare};
use crate::scalp::add_electrodes;
use crate::sensors::SensorSpace;
use esikit_model::settings::Part;
use esikit_model::{Array, Estimate, Job, Matrix, Record, Result, Settings, message, names, refuse, setting};
use esikit_runtime::{Call, Estimator, Expected, OptionFile, OptionValue};
use esikit_signal::Data;
use std::sync::Arc;

/// Fits `estimator`, and makes a whole result: with its map, a summary of the sensors, and the inputs' hashes.
pub fn solve(job: &Job, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<Estimate> {
    if inputs.recording.samples.is_none() && inputs.recording.data_cov.is_none() && !estimator.ignores_data {
        refuse!(
            MissingContent,
            about = inputs.recording.origin,
            "it holds neither samples nor data_cov",
            "Give a recording with one of them"
        );
    }
    let Fitted { mut estimate, mut prepared, band_covariances } =
        fitted(job, estimator, inputs, settings, settings.output.save.as_deref() != Some(&[Part::Map]))?;
    job.stage("mapping")?;
    // The lead field is the largest thing held, and is no longer needed.
    prepared.problem.heads.clear();
    let Prepared { sensors, data, covariances, problem, .. } = &prepared;
    add_map(job, &mut estimate, sensors, data.as_ref(), covariances, &band_covariances)?;
    add_sensor_summary(job, &mut estimate, sensors, data.as_ref(), Some(problem));
    add_electrodes(&mut estimate, &inputs.head, &inputs.recording);
    let spectra =
        [(names::DATA_SPECTRUM, prepared.data_spectrum), (names::NOISE_SPECTRUM, prepared.noise_spectrum)];
    for (name, values) in spectra {
        if let Some(values) = values {
            estimate
                .arrays
                .insert(name.into(), Arc::new(Array::real(&[values.len()], "V^2", values.data.into())));
        }
    }
    estimate.record.hashes.extend(inputs.hashes(job)?);
    estimate.record.plugin.hash = estimator.plugin.file_hash();
    estimate.record.settings_hash = settings_hash(estimator, inputs, settings)?;
    estimate.record.add_messages(job);
    Ok(estimate)
}

/// Fits `estimator`, and adds nothing to what it returns: for refits, which need only the kernel.
pub fn fit(job: &Job, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<Estimate> {
    let mut estimate = fitted(job, estimator, inputs, settings, true)?.estimate;
    estimate.record.add_messages(job);
    Ok(estimate)
}

/// Whether `record` is that of the result that [`solve`] would make of these arguments.
pub fn is_current(
    job: &Job,
    record: &Record,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
) -> Result<bool> {
    let made_by = &record.plugin;
    let plugin = &estimator.plugin;
    let hashes = || -> Result<_> {
        let files = estimator.files(job, &estimator.values(settings, inputs.head.source_count())?)?;
        let mut hashes = inputs.hashes(job)?;
        hashes.extend(files.into_iter().map(|file| (file.role, file.hash)));
        Ok(hashes)
    };
    Ok(record.esikit_version == env!("CARGO_PKG_VERSION")
        && record.estimator == estimator.name
        && (&made_by.name, &made_by.vendor, &made_by.version)
            == (&plugin.name, &plugin.vendor, &plugin.version)
        && made_by.hash == plugin.file_hash()
        && record.settings_hash == settings_hash(estimator, inputs, settings)?
        && record.hashes == hashes()?)
}

/// Leaves out where the fit runs, how the options were typed, and how the inputs were read, which their own hashes
/// cover. So does that of a file, wherever it lies. A secret could be guessed from a hash, and changes no result.
fn settings_hash(estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<String> {
    let Settings { signal, fit, output, reading, execution: _, options: _, first_source: _ } = settings;
    let mut values = estimator.values(settings, inputs.head.source_count())?;
    values.retain(|value| !matches!(value, OptionValue::File(_) | OptionValue::Secret(_)));
    let all = format!("{signal:?} {fit:?} {output:?} {values:?} {:?}", reading.trigger_mask);
    Ok(format!("blake3:{}", blake3::hash(all.as_bytes())))
}

/// Prepares a problem and lends it to `run`, which may call the estimator as often as it likes: for the validator.
pub fn with_call<T>(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    run: impl FnOnce(&Call, &Expected) -> T,
) -> Result<T> {
    let values = estimator.values(settings, inputs.head.source_count())?;
    let prepared = prepare(job, estimator, inputs, settings)?;
    let files = estimator.files(job, &values)?;
    Ok(prepared.with_call(estimator, inputs, &values, &files, Default::default(), run))
}

/// A result as its estimator left it, with what a map of it needs.
struct Fitted {
    estimate: Estimate,
    prepared: Prepared,
    band_covariances: Vec<Matrix>,
}

/// A kernel that comes as factors is formed only if it `is_wanted`.
fn fitted(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    is_wanted: bool,
) -> Result<Fitted> {
    let values = estimator.values(settings, inputs.head.source_count())?;
    let files = estimator.files(job, &values)?;
    if !estimator.further_heads && !inputs.further_heads.is_empty() {
        refuse!(
            BadSetting,
            ("{} does not use further heads", estimator.name),
            ("Leave out {}, or pick an estimator that does, such as rmvb", setting("uncertainty"))
        );
    }
    inputs.recordings().try_for_each(|(_, recording)| recording.check())?;
    inputs.check_distinct(job);
    for origin in inputs.origins() {
        job.repeat_messages(origin);
    }
    let prepared = prepare(job, estimator, inputs, settings)?;

    job.stage("fitting")?;
    let memo = &inputs.head.memo;
    let components = prepared.problem.heads[0].components;
    let key = memo_key(job, estimator, inputs, &prepared.sensors, components, (&values, &files));
    let mut kept = memo.recall(&key);
    let mut solution =
        prepared.with_call(estimator, inputs, &values, &files, kept.clone(), |call, expected| {
            esikit_runtime::fit(job, call, &settings.execution, expected)
        })?;
    if !solution.kept.is_empty() {
        kept.append(&mut solution.kept);
        memo.keep(key, kept);
    }

    let mut record = record(estimator, inputs, &prepared, &values, &solution);
    for file in files {
        record.inputs.insert(file.role.clone(), file.path);
        record.hashes.insert(file.role, file.hash);
    }
    Data::describe(prepared.data.as_ref(), &inputs.recording, &settings.signal, &mut record);
    if !record.converged {
        job.warn(message!(
            NotConverged,
            ("{} did not converge, so the result is that of its last iteration", estimator.name)
        ));
    }
    let band_covariances = std::mem::take(&mut solution.band_covariances);
    Ok(Fitted {
        estimate: assemble(job, record, solution, inputs, &prepared, is_wanted)?,
        prepared,
        band_covariances,
    })
}

/// Covers all that the heads and options of a problem depend on. The main head is the memo's owner.
fn memo_key(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    sensors: &SensorSpace,
    components: usize,
    options: (&[OptionValue], &[OptionFile]),
) -> String {
    let further = Vec::from_iter(inputs.further_heads.iter().map(|head| head.hash(job)));
    let facts =
        (&estimator.plugin.path, &estimator.plugin.name, &estimator.name, options, components, further);
    let mut hasher = blake3::Hasher::new();
    sensors.hash_into(hasher.update(format!("{facts:?}").as_bytes()));
    hasher.finalize().to_string()
}
