//! The one path from inputs to a result, which the command line and every language share.

use crate::apply::{add_map, add_sensor_summary};
use crate::plugin::{self, Call, OptionValue};
use crate::prepare::{Prepared, prepare};
use crate::signal::{self, Data};
use crate::{
    Array, Estimate, Estimator, Head, Job, Level, Origin, Record, Recording, Result, Settings, Signal,
    Solution, names, refuse,
};
use std::collections::BTreeMap;
use std::sync::Arc;

/// All that a run reads.
#[derive(Clone)]
pub struct Inputs {
    pub head: Arc<Head>,
    pub recording: Arc<Recording>,
    /// A recording or a covariance of the noise.
    pub noise: Option<Arc<Recording>>,
    pub further_heads: Vec<Arc<Head>>,
}

impl Inputs {
    pub fn new(head: impl Into<Arc<Head>>, recording: impl Into<Arc<Recording>>) -> Self {
        Self { head: head.into(), recording: recording.into(), noise: None, further_heads: Vec::new() }
    }

    fn heads(&self) -> impl Iterator<Item = (String, &Head)> {
        let further = self
            .further_heads
            .iter()
            .enumerate()
            .map(|(index, head)| (format!("uncertainty_{index}"), &**head));
        std::iter::once(("head".into(), &*self.head)).chain(further)
    }

    fn recordings(&self) -> impl Iterator<Item = (String, &Recording)> {
        std::iter::once(("recording".into(), &*self.recording))
            .chain(self.noise.iter().map(|noise| ("noise".into(), &**noise)))
    }

    fn named_origins(&self) -> impl Iterator<Item = (String, &Origin)> {
        self.heads()
            .map(|(key, head)| (key, &head.origin))
            .chain(self.recordings().map(|(key, recording)| (key, &recording.origin)))
    }

    pub fn origins(&self) -> Vec<&Origin> {
        self.named_origins().map(|(_, origin)| origin).collect()
    }

    /// The hash of each input, as a result's record has them.
    pub fn hashes(&self, job: &Job) -> Result<BTreeMap<String, String>> {
        let heads = self.heads().map(|(key, head)| Ok((key, head.hash(job).to_owned())));
        heads.chain(self.recordings().map(|(key, recording)| Ok((key, recording.hash(job)?)))).collect()
    }

    /// The epochs, and the samples in each, that a result will have; `None` for a covariance. Reads no samples.
    pub fn processed_shape(&self, settings: &Settings) -> Result<Option<[usize; 2]>> {
        self.recording.check()?;
        signal::processed_shape(&self.recording, settings)
    }
}

/// Fits `estimator`, and makes a whole result: with its map, a summary of the sensors, and the inputs' hashes.
pub fn solve(job: &Job, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<Estimate> {
    if inputs.recording.samples.is_none() && inputs.recording.data_cov.is_none() && !estimator.ignores_data {
        refuse!(
            "{}: it holds neither samples nor data_cov. Give a recording with one of them",
            inputs.recording.origin
        );
    }
    let (mut estimate, mut prepared) = fitted(job, estimator, inputs, settings)?;
    job.stage("mapping")?;
    // The lead field is the largest thing held, and is no longer needed.
    prepared.problem.heads.clear();
    let spectra = std::mem::take(&mut *crate::job::lock(&prepared.lending.spectra));
    add_map(job, &mut estimate, prepared.lending.data.as_ref(), &prepared.statistics, &spectra)?;
    add_sensor_summary(job, &mut estimate, &prepared.statistics, Some(&prepared.problem));
    for (name, values) in [names::DATA_SPECTRUM, names::NOISE_SPECTRUM].into_iter().zip(prepared.spectra) {
        estimate.arrays.extend(
            values.map(|values| {
                (name.into(), Arc::new(Array::real(&[values.len()], "V^2", values.data.into())))
            }),
        );
    }
    estimate.record.hashes = inputs.hashes(job)?;
    estimate.record.plugin.hash = estimator.plugin.file_hash();
    estimate.record.settings_hash = settings_hash(estimator, inputs, settings)?;
    Ok(with_messages(job, estimate))
}

/// Whether `record` is that of the result that [`solve`] would make of these arguments.
pub fn is_current(
    job: &Job,
    record: &Record,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
) -> Result<bool> {
    let (made_by, plugin) = (&record.plugin, &estimator.plugin);
    Ok(record.esikit_version == env!("CARGO_PKG_VERSION")
        && record.estimator == estimator.name
        && (&made_by.name, &made_by.vendor, &made_by.version)
            == (&plugin.name, &plugin.vendor, &plugin.version)
        && made_by.hash == plugin.file_hash()
        && record.settings_hash == settings_hash(estimator, inputs, settings)?
        && record.hashes == inputs.hashes(job)?)
}

/// Leaves out what changes no result: where the fit runs, and how the options were typed.
fn settings_hash(estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<String> {
    let values = estimator.values(settings, inputs.head.source_count())?;
    let settings = Settings {
        threads: 0,
        isolate: false,
        hang_timeout: None,
        options: Vec::new(),
        first_source: 0,
        ..settings.clone()
    };
    Ok(format!("blake3:{}", blake3::hash(format!("{settings:?} {values:?}").as_bytes())))
}

/// Fits `estimator`, and adds nothing to what it returns: for refits, which need only the kernel.
pub fn fit(job: &Job, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<Estimate> {
    Ok(with_messages(job, fitted(job, estimator, inputs, settings)?.0))
}

/// Prepares a problem and lends it to `run`, which may call the estimator as often as it likes: for the validator.
pub fn with_call<T>(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    run: impl FnOnce(&Call) -> T,
) -> Result<T> {
    let values = estimator.values(settings, inputs.head.source_count())?;
    let prepared = prepare(job, estimator, inputs, settings)?;
    Ok(run(&Call {
        estimator,
        problem: &prepared.problem,
        values: &values,
        lender: &prepared.lending,
        recalled: Default::default(),
    }))
}

pub(crate) fn with_messages(job: &Job, mut estimate: Estimate) -> Estimate {
    for (kept, level) in
        [(&mut estimate.record.warnings, Level::Warning), (&mut estimate.record.notes, Level::Note)]
    {
        let new: Vec<_> = job.messages(level).into_iter().filter(|message| !kept.contains(message)).collect();
        kept.extend(new);
    }
    estimate
}

/// Repeats what an input's reader assumed or found suspect.
pub(crate) fn repeat_messages(job: &Job, origin: &Origin) {
    let named = |message: &String| {
        if message.contains(&origin.name) { message.clone() } else { format!("{origin}: {message}") }
    };
    origin.notes.iter().for_each(|note| job.note(named(note)));
    origin.warnings.iter().for_each(|warning| job.warn(named(warning)));
}

fn fitted<'a>(
    job: &Job,
    estimator: &Estimator,
    inputs: &'a Inputs,
    settings: &Settings,
) -> Result<(Estimate, Prepared<'a>)> {
    let values = estimator.values(settings, inputs.head.source_count())?;
    if !estimator.further_heads && !inputs.further_heads.is_empty() {
        refuse!(
            "{} does not use further heads. Leave out --uncertainty, or pick an estimator that does, such \
             as rmvb",
            estimator.name
        );
    }
    inputs.recordings().try_for_each(|(_, recording)| recording.check())?;
    inputs.origins().iter().for_each(|origin| repeat_messages(job, origin));
    let prepared = prepare(job, estimator, inputs, settings)?;

    job.stage("fitting")?;
    let (memo, key) = (&inputs.head.memo, memo_key(job, estimator, inputs, &prepared, &values));
    let call = Call {
        estimator,
        problem: &prepared.problem,
        values: &values,
        lender: &prepared.lending,
        recalled: memo.recall(&key),
    };
    let data = prepared.lending.data.as_ref();
    let shape = data.map(|data| [data.samples.shape()[0], data.axis.length]);
    let mut solution = plugin::estimate(job, &call, settings, shape)?;
    if !solution.kept.is_empty() {
        memo.keep(key, call.recalled.into_iter().chain(std::mem::take(&mut solution.kept)).collect());
    }

    let mut record = record(estimator, inputs, &prepared, &values, &solution);
    Data::describe(data, &inputs.recording, settings, &mut record);
    if !record.converged {
        job.warn(format!("{} did not converge, so the result is that of its last iteration", estimator.name));
    }
    Ok((assemble(record, solution, &prepared), prepared))
}

/// Covers all that the heads and options of a problem depend on. The main head is the memo's owner.
fn memo_key(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    prepared: &Prepared,
    values: &[OptionValue],
) -> String {
    let (problem, map) = (&prepared.problem, &prepared.lending.map);
    let further: Vec<_> = inputs.further_heads.iter().map(|head| head.hash(job)).collect();
    let facts = (
        &estimator.plugin.path,
        &estimator.plugin.name,
        &estimator.name,
        values,
        &problem.channels,
        &map.names,
        problem.heads[0].components,
        further,
    );
    let cleaning: Vec<u8> = map.matrix.iter().flatten().flat_map(|weight| weight.to_le_bytes()).collect();
    blake3::Hasher::new().update(format!("{facts:?}").as_bytes()).update(&cleaning).finalize().to_string()
}

fn record(
    estimator: &Estimator,
    inputs: &Inputs,
    prepared: &Prepared,
    values: &[OptionValue],
    solution: &Solution,
) -> Record {
    let (problem, plugin) = (&prepared.problem, &estimator.plugin);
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
        plugin: crate::PluginRecord {
            name: plugin.name.clone(),
            vendor: plugin.vendor.clone(),
            version: plugin.version.clone(),
            hash: None,
        },
        esikit_version: env!("CARGO_PKG_VERSION").into(),
        inputs: inputs.named_origins().map(|(key, origin)| (key, origin.name.clone())).collect(),
        rank: problem.whitener.nrows(),
        converged: solution.diagnostics.get("converged") != Some(&0.0),
        diagnostics: solution.diagnostics.clone(),
        components: solution.rows().map_or(problem.heads[0].components, |(_, components)| components),
        orientation: if problem.heads[0].components == 3 { "free" } else { "fixed" }.into(),
        noise: prepared.noise.clone(),
        left_out: prepared.left_out.clone(),
        seed: problem.seed,
        ..Record::default()
    }
}

/// Fills in what the ABI lets a solution leave out, and gives the kernel the shape that it has in a result.
fn assemble(record: Record, solution: Solution, prepared: &Prepared) -> Estimate {
    let (mut arrays, geometry) = (solution.arrays, prepared.geometry.clone());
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
    let signal = match (arrays.remove(plugin::TIMECOURSES), &prepared.lending.data) {
        (Some(outputs), _) => Signal::Outputs(Arc::new(outputs)),
        (None, Some(data)) if arrays.contains_key(names::KERNEL) => Signal::Sensors(data.samples.clone()),
        _ => Signal::None,
    };
    let arrays = arrays.into_iter().map(|(name, array)| (name, Arc::new(array))).collect();
    Estimate { record, geometry, channels: prepared.problem.channels.clone(), arrays, signal }
}
