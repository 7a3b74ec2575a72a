//! An estimator as a scenario enters it: its options, what it is told of the truth, and its windows.

use super::Row;
use super::distinct::distinct;
use crate::scenario::{EstimatorSpec, typed};
use crate::score::correlation;
use crate::{Scenario, Stage, Trial};
use esikit_core::Inputs;
use esikit_model::wording::{listed, suggestion};
use esikit_model::{
    Array, Estimate, Head, HeadParts, Job, Origin, Result, Settings, Signal, limits, names, refuse,
};
use esikit_runtime::{Estimator, Registry};
use std::sync::Arc;
use std::time::Instant;
use toml::Table;

/// What an option's value may stand for.
const REFERENCES: [&str; 4] = ["$count", "$sources", "$correlated", "$candidates"];
/// With a group's name after it, the sources of that group.
const OF_GROUP: &str = "$sources:";
/// From this size of correlation with another, a source is among `$correlated`.
const CORRELATED: f64 = 0.3;

pub(super) struct Entrant<'a> {
    scenario: &'a Scenario,
    spec: &'a EstimatorSpec,
    estimator: &'a Estimator,
    /// With references still in its options.
    settings: Settings,
    /// Its own handle on the stage's head, so that no other estimator displaces what it keeps there.
    head: Arc<Head>,
    further_heads: Vec<Arc<Head>>,
}

impl<'a> Entrant<'a> {
    /// Refuses unknown estimators, options and settings, and values out of range.
    pub fn check_all(scenario: &Scenario, registry: &Registry) -> Result<()> {
        let specs = &scenario.estimator;
        if specs.is_empty() {
            refuse!(
                BadScenario,
                "there is no estimator to compare",
                "Add a table [[estimator]], or give -m NAME"
            );
        }
        let mut keys = Vec::new();
        for (index, spec) in specs.iter().enumerate() {
            if spec.label().eq_ignore_ascii_case(Row::CHANCE)
                || specs[..index].iter().any(|other| other.label() == spec.label())
            {
                refuse!(
                    BadScenario,
                    ("the label {:?} is taken", spec.label()),
                    "Give each estimator a label of its own"
                );
            }
            let estimator = registry.find(&spec.method)?;
            check(scenario, estimator, &configured(scenario, spec, estimator)?, limits::SOURCES)?;
            keys.extend(estimator.options.iter().map(|option| option.key.as_str()));
        }
        for (key, value) in &scenario.options {
            if value.is_table() && !specs.iter().any(|spec| is_named(spec, key)) {
                refuse!(
                    BadScenario,
                    "options.{key} names no estimator here",
                    ("{}", suggestion(key, specs.iter().map(EstimatorSpec::label)))
                );
            }
            if !value.is_table() && !keys.contains(&key.as_str()) {
                let labels = listed(specs.iter().map(EstimatorSpec::label));
                refuse!(
                    BadScenario,
                    "none of {labels} has the option {key:?}",
                    ("{}", suggestion(key, distinct(keys)))
                );
            }
        }
        Ok(())
    }

    /// Refuses a secret among the options, since a comparison keeps its scenario.
    pub fn check_no_secret(scenario: &Scenario, registry: &Registry) -> Result<()> {
        for (estimator, settings) in known(scenario, registry) {
            let mut given = settings.options.iter().filter_map(|(key, _)| estimator.option(key));
            if let Some((key, variable)) =
                given.find_map(|option| Some((&option.key, option.variable.as_ref()?)))
            {
                refuse!(
                    BadScenario,
                    (
                        "{}: {key} is a secret, and a scenario's options are written into its outputs",
                        estimator.name
                    ),
                    "Put it in the environment, as {variable}"
                );
            }
        }
        Ok(())
    }

    /// The libraries of a scenario's estimators, and the files that their options name.
    pub fn origins(scenario: &Scenario, registry: &Registry) -> Vec<Origin> {
        known(scenario, registry).flat_map(|(estimator, settings)| estimator.origins(&settings)).collect()
    }

    pub fn new(
        scenario: &'a Scenario,
        spec: &'a EstimatorSpec,
        registry: &'a Registry,
        stage: &Stage,
    ) -> Result<Self> {
        let estimator = registry.find(&spec.method)?;
        let settings = configured(scenario, spec, estimator)?;
        check(scenario, estimator, &settings, stage.head.source_count())?;
        let head = Arc::new(Head::new(HeadParts::clone(&stage.head))?);
        let further_heads = if spec.further_heads.unwrap_or(estimator.further_heads) {
            stage.further.clone()
        } else {
            Vec::new()
        };
        // Hashed now, outside any trial's time.
        further_heads.iter().chain([&head]).for_each(|head| _ = head.hash(&Job::new(1, &())));
        Ok(Self { scenario, spec, estimator, settings, head, further_heads })
    }

    pub fn label(&self) -> &str {
        self.spec.label()
    }

    /// The group whose places alone it is told.
    pub fn told_group(&self) -> Option<&str> {
        self.settings.options.iter().find_map(|(_, text)| text.strip_prefix(OF_GROUP))
    }

    /// Its row, with no trials yet.
    pub fn row(&self) -> Row {
        let told = |(_, text): &(String, String)| text.starts_with("$sources") || text == "$correlated";
        Row {
            label: self.label().into(),
            method: Some(self.estimator.name.clone()),
            options: self.settings.options.iter().cloned().collect(),
            told_places: self.settings.options.iter().any(told),
            ..Row::default()
        }
    }

    /// The result, and the seconds that it took.
    pub fn solve(
        &self,
        job: &Job,
        trial: &Trial,
        candidates: &[usize],
        seed: u64,
    ) -> Result<(Estimate, f64)> {
        let mut settings = self.settings.clone();
        settings.fit.seed = settings.fit.seed.wrapping_add(seed);
        settings.options.retain_mut(|(_, text)| match resolved(text, self.scenario, trial, candidates) {
            Some(value) => {
                *text = value;
                !text.is_empty()
            }
            None => true,
        });
        let inputs = Inputs {
            further_heads: self.further_heads.clone(),
            ..Inputs::new(self.head.clone(), trial.recording.clone())
        };
        let start = Instant::now();
        let estimate = if self.spec.windows.is_some() || self.spec.map.is_some() {
            self.averaged(job, &inputs, settings)?
        } else {
            esikit_core::solve(job, self.estimator, &inputs, &settings)?
        };
        Ok((estimate, start.elapsed().as_secs_f64()))
    }

    /// A result with only a map: the mean of the maps of successive windows.
    fn averaged(&self, job: &Job, inputs: &Inputs, mut settings: Settings) -> Result<Estimate> {
        let scenario = self.scenario;
        let windows = self.spec.windows.unwrap_or(1);
        let name = self.spec.map.as_deref().unwrap_or(names::MAP);
        let [from, to] = settings.signal.window.unwrap_or([0.0, f64::INFINITY]);
        let samples: Vec<usize> = (0..scenario.samples)
            .filter(|&sample| (from - 1e-9..=to + 1e-9).contains(&scenario.time(sample)))
            .collect();
        if samples.len() < 2 * windows {
            refuse!(
                BadScenario,
                ("{} samples are too few for {windows} windows", samples.len()),
                "Use fewer windows"
            );
        }
        let edge = |window: usize| samples[0] + window * samples.len() / windows;
        let mut sum = vec![0.0; self.head.source_count()];
        let mut last = None;
        let mut converged = true;
        for window in 0..windows {
            settings.signal.window = Some([scenario.time(edge(window)), scenario.time(edge(window + 1) - 1)]);
            let estimate = esikit_core::solve(job, self.estimator, inputs, &settings)?;
            let Some(map) = estimate.array(name).filter(|map| map.reals().len() == sum.len()) else {
                refuse!(
                    BadScenario,
                    "map is {name:?}, which is no array with a number for each source",
                    ("{}", suggestion(name, estimate.arrays.keys()))
                );
            };
            esikit_model::numerics::kernels::add_scaled(&mut sum, 1.0 / windows as f64, map.reals());
            converged &= estimate.record.converged;
            last = Some((map.unit.clone(), estimate));
        }
        let (unit, mut estimate) = last.expect("there is a window");
        estimate.arrays.retain(|name, _| name.starts_with("sensors/"));
        estimate
            .arrays
            .insert(names::SOURCES.into(), Arc::new(Array::sources((0..sum.len() as i64).collect())));
        estimate.arrays.insert(names::MAP.into(), Arc::new(Array::real(&[sum.len()], &unit, sum)));
        estimate.record.window = Some([scenario.time(edge(0)), scenario.time(edge(windows) - 1)]);
        estimate
            .record
            .notes
            .push(format!("the map is the mean of {name} over {windows} successive windows"));
        estimate.record.converged = converged;
        Ok(Estimate { signal: Signal::None, ..estimate })
    }
}

fn is_named(spec: &EstimatorSpec, name: &str) -> bool {
    spec.label().eq_ignore_ascii_case(name) || spec.method.eq_ignore_ascii_case(name)
}

/// Later tables overrule earlier ones.
pub(super) fn settings(tables: &[&Table]) -> Result<Settings> {
    let mut settings = Settings::default();
    for (name, value) in tables.iter().copied().flatten() {
        settings.set(name, &typed(value)).map_err(|error| error.about("settings"))?;
    }
    if settings.signal.event.is_some()
        || settings.signal.versus.is_some()
        || !settings.fit.versus_recording.is_empty()
        || settings.signal.epoch.is_some()
        || settings.signal.average
    {
        refuse!(
            BadScenario,
            "settings: a simulation has no events or epochs",
            "Leave out event, versus, epoch and average"
        );
    }
    if settings.fit.electrodes.is_some() || settings.fit.skull_ratios.is_some() {
        refuse!(
            BadScenario,
            "settings: a scenario's heads are its own",
            "Use head.electrodes and uncertainty.skull_ratios"
        );
    }
    Ok(settings)
}

/// Each estimator with its settings, less those that checking will refuse.
fn known<'a>(
    scenario: &'a Scenario,
    registry: &'a Registry,
) -> impl Iterator<Item = (&'a Estimator, Settings)> {
    scenario.estimator.iter().filter_map(|spec| {
        let estimator = &**registry.find(&spec.method).ok()?;
        Some((estimator, configured(scenario, spec, estimator).ok()?))
    })
}

/// Options come, each overruling the last: from the truth, from the estimator's table, and from `[options]`.
fn configured(scenario: &Scenario, spec: &EstimatorSpec, estimator: &Estimator) -> Result<Settings> {
    let mut settings = settings(&[&scenario.settings, &spec.settings])?;
    let has = |key: &str| estimator.options.iter().any(|option| option.key == key);
    let searched = scenario.search.region.is_some() || scenario.search.pool.is_some();
    for (key, reference, wanted) in [
        ("n_sources", "$count", true),
        ("sources", "$sources", true),
        ("candidates", "$candidates", searched),
    ] {
        if wanted && has(key) {
            settings.set_option(key, reference);
        }
    }
    let common = scenario.options.iter().filter(|(key, value)| !value.is_table() && has(key));
    let by_name = scenario
        .options
        .iter()
        .filter(|(key, _)| is_named(spec, key))
        .filter_map(|(_, value)| value.as_table())
        .flatten();
    for (key, value) in spec.options.iter().chain(common).chain(by_name) {
        let text = typed(value);
        settings.set_option(key, &if text.starts_with('$') { text.to_lowercase() } else { text });
    }
    Ok(settings)
}

/// Checks all but the values that only a trial gives.
fn check(scenario: &Scenario, estimator: &Estimator, settings: &Settings, source_count: usize) -> Result<()> {
    let mut stand_in = settings.clone();
    for (key, text) in stand_in.options.iter_mut().filter(|(_, text)| text.starts_with('$')) {
        let is_group = |group: &str| scenario.sources().iter().any(|spec| spec.is_in(group));
        if !REFERENCES.contains(&text.as_str()) && !text.strip_prefix(OF_GROUP).is_some_and(is_group) {
            refuse!(
                BadScenario,
                ("{}: {key}={text:?} refers to nothing", estimator.name),
                ("{}", suggestion(text, REFERENCES))
            );
        }
        let option = estimator.options.iter().find(|option| option.key == *key);
        *text = option.and_then(|option| option.minimum.or(option.maximum)).unwrap_or(0.0).to_string();
    }
    estimator.values(&stand_in, source_count).map(drop)
}

/// What `text` stands for, if it is a reference.
fn resolved(text: &str, scenario: &Scenario, trial: &Trial, candidates: &[usize]) -> Option<String> {
    let sought = trial.sought().enumerate();
    let is_correlated = |number: usize, course: &[f64]| {
        sought
            .clone()
            .any(|(other, source)| other != number && correlation(course, &source.course).abs() >= CORRELATED)
    };
    let numbers = match text {
        "$count" => vec![trial.sought().count()],
        "$sources" => distinct(trial.sought().map(|source| source.nearest)),
        "$correlated" => distinct(
            sought
                .clone()
                .filter(|(number, source)| is_correlated(*number, &source.course))
                .map(|(_, source)| source.nearest),
        ),
        "$candidates" => candidates.into(),
        _ => {
            let group = text.strip_prefix(OF_GROUP)?;
            let members =
                scenario.sources().into_iter().zip(&trial.sources).filter(|(spec, _)| spec.is_in(group));
            distinct(members.map(|(_, source)| source.nearest))
        }
    };
    Some(numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(","))
}
