//! Estimators side by side, over seeded trials and conditions.

mod distinct;
mod entrant;
mod outcome;
mod table;

pub use outcome::{Comparison, ConditionOutcome, Failure, Row, ScoreInfo, Summary};

use crate::random::{Draw, random};
use crate::score::{Answer, Score};
use crate::{Condition, Plan, ReadHead, Scenario, Stage, Trial, score};
use entrant::Entrant;
use esikit_core::Inputs;
use esikit_forward::mesh;
use esikit_model::{Error, Estimate, Job, Level, Monitor, Origin, Result, Settings, catching, refuse};
use esikit_runtime::Registry;
use outcome::Run;
use rand::Rng;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Is given each result of each condition's first trial, with the condition's number and the estimator's label.
pub type Keep<'a> = &'a (dyn Fn(usize, &str, &Estimate) -> Result<()> + Sync);

/// Runs all of `plan`. An estimator that fails in a trial is recorded; a fault in the scenario is an error.
pub fn compare(
    job: &Job,
    plan: &Plan,
    registry: &Registry,
    read: ReadHead,
    keep: Keep,
) -> Result<Comparison> {
    let mut comparison = Comparison::new(plan);
    let about = |condition| move |error: Error| error.about(plan.subject(condition));
    // A condition's name would show the secret, so this comes first and names none.
    plan.conditions
        .iter()
        .try_for_each(|condition| Entrant::check_no_secret(&condition.scenario, registry))?;
    // So that a typing mistake in the last condition does not wait for all the others.
    for condition in &plan.conditions {
        Entrant::check_all(&condition.scenario, registry).map_err(about(condition))?;
    }
    let mut last: Option<Stage> = None;
    for (number, condition @ Condition { scenario, .. }) in plan.conditions.iter().enumerate() {
        let stage = match last.take().filter(|stage| stage.serves(scenario)) {
            Some(stage) => stage,
            None => Stage::new(job, scenario, read).map_err(about(condition))?,
        };
        job.stage(&format!("condition {} of {}", number + 1, plan.conditions.len()))?;
        let contest = Contest::new(scenario, &stage, registry).map_err(about(condition))?;
        let rows =
            contest.rows(job, &|label, estimate| keep(number, label, estimate)).map_err(about(condition))?;
        comparison.add(condition, &stage, &contest.scores, rows);
        last = Some(stage);
    }
    comparison.warnings = job.messages(Level::Warning).iter().map(|warning| job.spelled(warning)).collect();
    Ok(comparison)
}

/// Passes a comparison's cancellation on to a fit, whose messages go into its row.
struct Relay<'a>(&'a Job<'a>);

impl Monitor for Relay<'_> {
    fn progress(&self, _stage: &str, _done: f64) -> bool {
        self.0.progress(0.0).is_ok()
    }
}

/// One condition.
struct Contest<'a> {
    scenario: &'a Scenario,
    stage: &'a Stage,
    entrants: Vec<Entrant<'a>>,
    scores: Vec<Score>,
    /// The sources in the search's region.
    region: Vec<usize>,
    registry: &'a Registry,
}

type KeepOne<'a> = &'a (dyn Fn(&str, &Estimate) -> Result<()> + Sync);

impl<'a> Contest<'a> {
    fn new(scenario: &'a Scenario, stage: &'a Stage, registry: &'a Registry) -> Result<Self> {
        let inside =
            scenario.search.region.as_ref().map(|region| mesh::in_region(&stage.head.geometry, region));
        let inside = inside.transpose().map_err(|error| error.about("search.region"))?;
        let region = (0..stage.head.source_count())
            .filter(|&source| inside.as_ref().is_none_or(|inside| inside[source]));
        let entrants = scenario.estimator.iter().map(|spec| Entrant::new(scenario, spec, registry, stage));
        Ok(Self {
            scenario,
            stage,
            entrants: entrants.collect::<Result<_>>()?,
            scores: Score::parse_all(scenario)?,
            region: region.collect(),
            registry,
        })
    }

    /// A row for each estimator, and that of chance.
    fn rows(&self, job: &Job, keep: KeepOne) -> Result<Vec<Row>> {
        let trials = self.scenario.trials;
        let done = AtomicUsize::new(0);
        let trial = |number: usize| {
            let runs = self.trial(job, number, keep)?;
            job.progress((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / trials as f64).map(|()| runs)
        };
        // The first runs alone, so that a fault shows at once and what estimators keep is made once.
        let mut runs = vec![trial(0)?];
        runs.extend(job.try_map(1..trials, trial)?);
        let entrants = self.entrants.iter().map(Entrant::row).chain([Row::chance()]);
        let rows: Vec<Row> = (entrants.enumerate())
            .map(|(index, row)| {
                row.filled(&self.scores, &runs.iter().map(|runs| &runs[index]).collect::<Vec<_>>())
            })
            .collect();
        Ok(rows)
    }

    fn trial(&self, job: &Job, number: usize, keep: KeepOne) -> Result<Vec<Run>> {
        let scenario = self.scenario;
        let stage = self.stage;
        let relay = Relay(job);
        job.progress(0.0)?;
        let trial = Trial::new(job, scenario, stage, number)?;
        let candidates = self.candidates(&trial)?;
        let seed = random(scenario.seed, number, Draw::Estimators).random::<u32>().into();
        let mut runs = Vec::new();
        let mut fewest_kept = candidates.len();
        for entrant in &self.entrants {
            // Trials run side by side, so each fit has one thread, and their times compare.
            let own = Job::new(if scenario.trials == 1 { job.threads() } else { 1 }, &relay);
            let mut run = Run { values: Err(String::new()), warnings: Vec::new(), converged: true };
            let solved = catching(|| entrant.solve(&own, &trial, &candidates, seed));
            if let (0, Ok((estimate, _))) = (number, &solved) {
                keep(entrant.label(), estimate)?;
            }
            let values = solved.and_then(|(estimate, seconds)| {
                // A map of zeros would be scored by wherever its first source lies.
                if estimate.is_empty() && trial.sought().next().is_some() && !scenario.noise.alone {
                    refuse!(MissingContent, "it found that nothing is active");
                }
                let answer = Answer::of(&own, &estimate, scenario.samples, &candidates, seconds)?;
                run.converged = estimate.record.converged;
                fewest_kept = fewest_kept.min(answer.kept.len().max(1));
                let mut values = score::evaluate(job, &self.scores, scenario, stage, &trial, &answer)?;
                for (value, score) in values.iter_mut().zip(&self.scores) {
                    // An estimator that was told one group has nothing to say of the others.
                    value.take_if(|_| {
                        entrant.told_group().is_some_and(|group| !score.is_within(scenario, group))
                    });
                }
                Ok(values)
            });
            runs.push(Run {
                values: values.map_err(|error| job.spelled(&error.message())),
                warnings: own.messages(Level::Warning).iter().map(|warning| job.spelled(warning)).collect(),
                ..run
            });
            job.progress(0.0)?;
        }
        let chance = Answer::by_chance(
            stage,
            &trial,
            &candidates,
            fewest_kept,
            &mut random(scenario.seed, number, Draw::Chance),
        )?;
        let values = score::evaluate(job, &self.scores, scenario, stage, &trial, &chance)?;
        runs.push(Run { values: Ok(values), warnings: Vec::new(), converged: true });
        Ok(runs)
    }

    /// The region, or its pool: those of the highest Van Veen index. Chance draws from the same.
    fn candidates(&self, trial: &Trial) -> Result<Vec<usize>> {
        let search = &self.scenario.search;
        let mut candidates = self.region.clone();
        if search.pool.is_some() {
            let mut settings: Settings = entrant::settings(&[&self.scenario.settings])?;
            settings.set_option("index", "nai");
            let inputs = Inputs::new(self.stage.head.clone(), trial.recording.clone());
            let estimate = self
                .registry
                .find("lcmv")
                .and_then(|lcmv| esikit_core::solve(&Job::new(1, &()), lcmv, &inputs, &settings));
            let estimate = estimate.map_err(|error| error.about("search.pool"))?;
            let Some(map) = estimate.map() else {
                refuse!(BadScenario, "search.pool needs lcmv's map, and there is none", "Leave it out")
            };
            candidates.sort_by(|&a, &b| map[b].total_cmp(&map[a]));
        }
        if search.holds_truth {
            let truth = distinct::distinct(trial.sought().map(|source| source.nearest));
            candidates.retain(|source| !truth.contains(source));
            candidates.splice(0..0, truth);
        }
        candidates.truncate(search.pool.unwrap_or(usize::MAX));
        candidates.sort_unstable();
        Ok(candidates)
    }
}

/// The libraries of a plan's estimators, and the files that their options name. No output may replace them.
pub fn estimator_files(plan: &Plan, registry: &Registry) -> Vec<Origin> {
    plan.conditions.iter().flat_map(|condition| Entrant::origins(&condition.scenario, registry)).collect()
}
