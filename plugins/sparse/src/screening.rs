//! The first step of all three estimators: score every source by SSBL, and keep a share of them.

use crate::data::Data;
use crate::learning::{Learnt, ROUNDS};
use crate::model::Scaled;
use crate::pruning;
use crate::stage::Stage;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::small::towards;
use esikit_sdk::{
    Compute, Head, Host, Matrix, Matrix3, OptionSpec, Problem, Result, Value, Vector3, kernels, refuse,
};
use std::ops::Range;

const KAPPA: OptionSpec = OptionSpec::number(
    "kappa",
    "The share of the sources to keep. auto is 0.08 for fixed orientation, 0.25 for free; for bc-vareta, at most 600 sources.",
)
.words("auto")
.default("auto")
.range(0.0, 1.0);
const SCORE: OptionSpec = OptionSpec::choice(
    "score",
    "auto,standardised,two-pass,power",
    "What ranks the sources. auto is standardised for fixed orientation, two-pass for free; power is as \
     published.",
)
.default("auto");
const PRUNE: OptionSpec = OptionSpec::choice(
    "prune",
    "top,mesh",
    "top keeps the highest scores; mesh, as published, then fills holes and drops isolated sources.",
)
.default("top");
const TOLERANCE: OptionSpec = OptionSpec::number(
    "tolerance",
    "The relative error at which the screening reuses earlier steps' work; 0 is exact. auto is 0.001 on a large \
     problem, unless score=power.",
)
.words("auto")
.default("auto")
.range(0.0, 0.01);
pub const OPTIONS: &[OptionSpec] = &[KAPPA, SCORE, PRUNE, TOLERANCE];

/// Up to this rank^2 x columns, the exact steps take a fraction of a second.
const MOST_EXACT_WORK: f64 = 1e8;
const AUTOMATIC_TOLERANCE: f64 = 1e-3;
/// About what reuse leaves of the work.
const WORK_WITH_REUSE: f64 = 0.2;
/// Of two passes, the first has three times the columns, but the second reuses less.
const FIRST_PASS_SHARE: f64 = 0.65;
/// Of one run of SSBL, the part that its steps take; scaling comes before, and scoring after.
const STEPS_PART: Range<f64> = 0.1..0.9;

pub const POWER_UNIT: &str = "(A m)^2";
/// A source whose lead field has less than this share of the strongest one's power is silent, up to rounding.
const SILENT: f64 = 1e-24;
/// A peak with less than this share of the best standardised score is suspect.
const DOUBTFUL_SCORE: f64 = 0.25;

/// The options, checked and with `auto` settled, before any work.
pub struct Plan<'a> {
    pub kappa: f64,
    score: &'a str,
    by_mesh: bool,
    tolerance: f64,
    /// In exact screenings of rank^2 x columns = 1. It apportions the progress bar.
    pub work: f64,
}

/// The sources that were kept, and what was learnt on the way.
pub struct Screened {
    /// The head's indices, ascending.
    pub kept: Vec<usize>,
    /// For every source of the head.
    pub scores: Vec<f64>,
    pub score_unit: &'static str,
    /// The head's index of each source that reaches the channels. The members below hold only these.
    audible: Vec<usize>,
    learnt: Learnt,
    /// Those that the second of two passes ran with.
    orientations: Option<Vec<Vector3>>,
}

impl<'a> Plan<'a> {
    /// `kappa=auto` keeps no more than `most_kept` sources.
    pub fn new(problem: &Problem<'a>, host: &Host, most_kept: Option<usize>) -> Result<Self> {
        let head = problem.head();
        let free = head.components() == 3;
        let kappa = match *problem.option(&KAPPA) {
            Value::Number(kappa) => kappa,
            _ => automatic_kappa(&head, host, most_kept),
        };
        let score = match problem.option(&SCORE).text() {
            "auto" if free => "two-pass",
            "auto" => "standardised",
            score => score,
        };
        let by_mesh = problem.option(&PRUNE).text() == "mesh";
        if kappa <= 0.0 {
            refuse!("kappa=0 keeps no source. Give a share above 0, and at most 1");
        }
        if by_mesh && problem.head().triangles.is_empty() {
            refuse!("prune=mesh needs a head with triangles, and this one has none. Use prune=top");
        }
        host.chose(&KAPPA, &Value::Number(kappa));
        host.chose(&SCORE, &Value::Text(score));
        let work = problem.rank().pow(2) as f64 * (head.source_count() * head.components()) as f64;
        let tolerance = match *problem.option(&TOLERANCE) {
            Value::Number(tolerance) => tolerance,
            _ if work > MOST_EXACT_WORK && score != "power" => AUTOMATIC_TOLERANCE,
            _ => 0.0,
        };
        host.chose(&TOLERANCE, &Value::Number(tolerance));
        let work = if tolerance > 0.0 { WORK_WITH_REUSE * work } else { work };
        Ok(Self { kappa, score, by_mesh, tolerance, work })
    }

    pub fn is_published(&self) -> bool {
        self.score == "power" && self.by_mesh
    }

    /// Also hands the host the kept sources, and every source's score. `share` is its part of the fit's time.
    pub fn screen(&self, problem: &Problem, host: &Host, data: &Data, share: f64) -> Result<Screened> {
        let (head, compute) = (problem.head(), host.compute());
        let learn = |columns, components, part| {
            let run = Stage::new(compute, part);
            let steps = Stage::new(run.compute(), STEPS_PART);
            let scaled = Scaled::new(compute, columns, components, &data.real)?;
            Learnt::new(steps.compute(), scaled, data.samples(), ROUNDS, self.tolerance)
        };
        let two_passes = self.score == "two-pass" && head.components() == 3;
        let first_share = if two_passes { FIRST_PASS_SHARE * share } else { share };
        let (audible, columns) = audible_columns(problem, compute)?;
        let mut learnt = learn(columns, head.components(), 0.0..first_share)?;
        let mut passes = learnt.passes;
        let mut orientations = None;
        if two_passes {
            let found = unit_orientations(&head, &audible, &learnt.directions(compute));
            let columns = along(learnt.scaled.leadfield(), &found) * learnt.scaled.leadfield_scale;
            learnt = learn(columns, 1, first_share..share)?;
            passes += learnt.passes;
            orientations = Some(found);
        }
        host.diagnostic("leadfield_passes", passes as f64);
        let (found, score_unit) = match self.score {
            "power" => (learnt.power_scores(compute), POWER_UNIT),
            _ => (learnt.standardised_scores(compute), "1"),
        };
        let mut scores = vec![0.0; head.source_count()];
        audible.iter().zip(found).for_each(|(&source, score)| scores[source] = score);
        let kept = self.prune(&head, host, &scores, &audible)?;
        host.put_sources("sources", &[kept.len()], &kept)?;
        host.real("extra/score", &[scores.len()], score_unit)?.copy_from_slice(&scores);
        Ok(Screened { kept, scores, score_unit, audible, learnt, orientations })
    }

    fn prune(&self, head: &Head, host: &Host, scores: &[f64], audible: &[usize]) -> Result<Vec<usize>> {
        let best = pruning::top(scores, audible, 1)[0];
        if scores[best] <= 0.0 {
            refuse!("every source scores zero. Check the recording, or use score=standardised");
        }
        let top = pruning::top(scores, audible, pruning::kept_count(self.kappa, audible.len()));
        if !self.by_mesh {
            return Ok(top);
        }
        let kept = pruning::smoothed(scores, audible, &top, &pruning::edges(head.triangles, head.positions));
        if !kept.contains(&best) {
            host.warn(
                "prune=mesh dropped the source with the highest score, as an isolated one. prune=top keeps \
                 it",
            );
        }
        Ok(kept)
    }
}

impl Screened {
    /// Where the kept sources stand among the audible ones.
    fn places(&self) -> Vec<usize> {
        self.kept.iter().map(|source| self.audible.partition_point(|other| other < source)).collect()
    }

    /// SSBL's own filters for the kept sources, on whitened data, and how many each source has.
    pub fn filters(&self, compute: Compute) -> Result<(Matrix, usize)> {
        Ok((self.learnt.filters(compute, &self.places())?, self.learnt.scaled.components))
    }

    /// Hands the host the kept sources' orientations, and returns them. The head's orientation is free.
    pub fn put_orientations(&self, head: &Head, host: &Host) -> Result<Vec<Vector3>> {
        let all = self.orientations.clone().unwrap_or_else(|| self.learnt.directions(host.compute()));
        let directions: Vec<_> = self.places().iter().map(|&place| all[place]).collect();
        let orientations = unit_orientations(head, &self.kept, &directions);
        let out = host.real("orientations", &[self.kept.len(), 3], "1")?;
        out.iter_mut().zip(orientations.iter().flatten()).for_each(|(out, value)| *out = *value);
        Ok(orientations)
    }

    /// A fit on the kept sources alone must explain the noise with them too, and can give much of it to an
    /// isolated one. `powers` are those of the kept sources.
    pub fn check_peak(&self, host: &Host, powers: &[f64]) {
        let peak = self.kept[pruning::top(powers, &Vec::from_iter(0..powers.len()), 1)[0]];
        let best = pruning::top(&self.scores, &self.kept, 1)[0];
        let share = self.scores[peak] / self.scores[best];
        if self.score_unit != POWER_UNIT && share < DOUBTFUL_SCORE {
            host.warn(&format!(
                "the map peaks at a source that the screening scored at only {:.0}% of its best, so the \
                 peak may be noise. Compare it with ssbl or eloreta",
                100.0 * share
            ));
        }
    }

    /// Hands the host a map with one value for each kept source, and exactly zero elsewhere.
    pub fn put_map(&self, host: &Host, unit: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
        let map = host.map(unit)?;
        map.fill(0.0);
        self.kept.iter().zip(values).for_each(|(&source, value)| map[source] = value);
        Ok(())
    }
}

fn automatic_kappa(head: &Head, host: &Host, most_kept: Option<usize>) -> f64 {
    let usual = if head.components() == 3 { 0.25 } else { 0.08 };
    let count = head.source_count();
    let Some(most) = most_kept.filter(|&most| pruning::kept_count(usual, count) > most) else {
        return usual;
    };
    let kappa = pruning::share_keeping(most, count);
    host.note(&format!(
        "kappa is {kappa}, which keeps {} of the {count} sources, since the usual {usual} would take too long",
        pruning::kept_count(kappa, count)
    ));
    kappa
}

/// The sources that reach the channels, and their whitened lead field.
fn audible_columns(problem: &Problem, compute: Compute) -> Result<(Vec<usize>, Matrix)> {
    let head = problem.head();
    let columns = compute.product(problem.whitener, head.leadfield.view());
    let whitened = Leadfield::new(&columns, head.components());
    let powers: Vec<_> =
        whitened.values.chunks_exact(whitened.width()).map(|source| kernels::dot(source, source)).collect();
    let floor = SILENT * powers.iter().copied().fold(0.0, f64::max);
    let audible: Vec<_> = (0..powers.len()).filter(|&source| powers[source] > floor).collect();
    if audible.is_empty() {
        refuse!("the lead field is zero on the channels in use. Check the head");
    }
    let columns = if audible.len() < powers.len() { whitened.gather(&audible) } else { columns };
    Ok((audible, columns))
}

fn unit_orientations(head: &Head, sources: &[usize], directions: &[Vector3]) -> Vec<Vector3> {
    sources
        .iter()
        .zip(directions)
        .map(|(&source, &direction)| towards(direction, head.normal(source)))
        .collect()
}

/// One column for each source: its three, along its orientation.
pub fn along(leadfield: Leadfield, orientations: &[Vector3]) -> Matrix {
    let factors: Vec<_> = orientations.iter().map(|&along| Matrix3::from_columns(&[along; 3])).collect();
    let mut columns = Matrix::zeros(leadfield.rows, orientations.len());
    kernels::mix(leadfield, &factors, 1, columns.as_mut_slice());
    columns
}
