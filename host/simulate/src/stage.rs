//! A scenario's heads: the inverse's, the true one, further ones, and that of the deep background.

use crate::heads::{cap, chosen_channels, sphere, sphere_head, subset, template_head};
use crate::scenario::Scenario;
use esikit_forward::mesh::{self, Index, Point, distance};
use esikit_forward::sphere::Sources;
use esikit_forward::{Cache, HeadModel, template};
use esikit_model::numerics::kernels::centre_columns;
use esikit_model::{Head, Job, Matrix, Result, channels, message, refuse, setting, wording};
use std::path::Path;
use std::sync::Arc;

/// Reads a head's file, since this crate knows no format.
pub type ReadHead<'a> = &'a dyn Fn(&Path) -> Result<Head>;

/// In metres: nearer than this, two sources are at one place.
const SAME_PLACE: f64 = 1e-5;
/// Two heads whose sources are on average farther apart than this are not in one frame.
const SAME_BRAIN: f64 = 0.02;
/// The share of the brain's radius that stands for the thalami.
const DEEP_RADIUS: f64 = 0.25;

/// A head that makes data, on the inverse's channels.
pub(crate) struct Field {
    pub head: Arc<Head>,
    rows: Vec<usize>,
}

impl Field {
    fn new(head: Arc<Head>, wanted: &[String]) -> Result<Self> {
        let found = channels::find(wanted, &head.channels);
        let Some(rows) = found.iter().copied().collect() else {
            let lacking = wanted.iter().zip(&found).filter(|(_, row)| row.is_none()).map(|(name, _)| name);
            refuse!(
                BadScenario,
                ("{} lacks the channels {}", head.origin, wording::listed(lacking)),
                "Use heads with the same electrodes"
            );
        };
        Ok(Self { head, rows })
    }

    /// channels x 3 at any point of the brain, in the average reference. `model` is its head's.
    pub fn gain_at(&self, job: &Job, model: &HeadModel, point: Point) -> Result<Matrix> {
        let mut gain = model.leadfield(job, &[point])?.select_rows(&self.rows);
        centre_columns(gain.as_mut_slice(), self.rows.len());
        Ok(gain)
    }

    /// channels x components, in the average reference.
    pub fn gain(&self, source: usize) -> Result<Matrix> {
        let at = |row: usize, component| self.head.leadfield.get([self.rows[row], source, component]);
        let mut gain = Matrix::from_fn(self.rows.len(), self.head.components(), at);
        if !gain.iter().all(|value| value.is_finite()) {
            refuse!(
                BadScenario,
                about = self.head.origin,
                "the lead field holds NaN or infinity at source {source}",
                "Remove that source"
            );
        }
        centre_columns(gain.as_mut_slice(), self.rows.len());
        Ok(gain)
    }
}

struct Heads {
    head: Arc<Head>,
    true_head: Arc<Head>,
    further: Vec<Arc<Head>>,
}

fn is_on_sphere(scenario: &Scenario) -> bool {
    scenario.head.file.is_none() && !scenario.head.is_template
}

/// A sphere in a file stays a plain lead field, as it was in release 1.
fn bem_of(job: &Job, head: &Head) -> Result<Option<HeadModel>> {
    if head.has_bem() { HeadModel::of(job, head) } else { Ok(None) }
}

impl Heads {
    fn new(job: &Job, scenario: &Scenario, read: ReadHead) -> Result<Self> {
        let file = |path: &Path| read(path).map(Arc::new);
        let full = match &scenario.head.file {
            Some(path) => file(path)?,
            None if scenario.head.is_template => template_head(job, scenario)?,
            None => sphere_head(job, scenario, None)?,
        };
        let wanted = scenario.head.electrodes.as_ref().filter(|_| scenario.head.file.is_some());
        let head = subset(full.clone(), &chosen_channels(job, &full, wanted)?, scenario.head.sources)?;

        let true_ratio = scenario.truth.skull_ratio.filter(|_| scenario.truth.file.is_none());
        let further_files = &scenario.uncertainty.files;
        let further_ratios =
            if further_files.is_empty() { &scenario.uncertainty.skull_ratios[..] } else { &[] };
        let mut skulls =
            other_skulls(job, scenario, &full, &[further_ratios, true_ratio.as_slice()].concat())?;
        let true_head = match (&scenario.truth.file, true_ratio, &mut skulls) {
            (Some(path), ..) => file(path)?,
            (None, None, _) => full.clone(),
            (None, Some(_), Some(skulls)) => skulls.remove(further_ratios.len()),
            (None, Some(ratio), None) => {
                job.warn(message!(
                    BadScenario,
                    "the scenario's truth has a skull ratio of {ratio}, but a file's skull cannot be \
                     changed: the truth has the inverse's skull",
                    ("Give {}", setting("true_head"))
                ));
                full.clone()
            }
        };
        let further = match skulls {
            _ if further_ratios.is_empty() => {
                further_files.iter().map(|path| file(path)).collect::<Result<_>>()?
            }
            Some(skulls) => skulls,
            None => {
                job.warn(message!(
                    BadScenario,
                    "the only further head is the head itself, before it was thinned",
                    ("Give others with {}", setting("uncertainty"))
                ));
                vec![full]
            }
        };
        Ok(Self { head, true_head, further })
    }
}

/// `full` at each of `ratios`; none if its skull cannot be changed.
fn other_skulls(
    job: &Job,
    scenario: &Scenario,
    full: &Head,
    ratios: &[f64],
) -> Result<Option<Vec<Arc<Head>>>> {
    if is_on_sphere(scenario) || ratios.is_empty() {
        return ratios
            .iter()
            .map(|&ratio| sphere_head(job, scenario, Some(ratio)))
            .collect::<Result<_>>()
            .map(Some);
    }
    let Some(model) = bem_of(job, full)? else { return Ok(None) };
    let heads = model.heads(job, &Cache::of_user(), full.geometry.clone(), ratios)?;
    Ok(Some(heads.into_iter().map(Arc::new).collect()))
}

/// The heads of a scenario, made once for all its trials.
pub struct Stage {
    made_for: Scenario,
    pub(crate) head: Arc<Head>,
    pub(crate) index: Index,
    /// Between the inverse's sources.
    pub(crate) spacing: f64,
    pub(crate) truth: Field,
    pub(crate) true_index: Index,
    pub(crate) true_neighbours: Vec<Vec<usize>>,
    /// The true head's source for each of the inverse's.
    pub(crate) on_grid: Vec<usize>,
    /// The true head's sources that are none of the inverse's.
    pub(crate) off_grid: Vec<usize>,
    /// The true head's, with which a source can be anywhere.
    pub(crate) true_model: Option<HeadModel>,
    pub(crate) further: Vec<Arc<Head>>,
    /// Where the deep background lies.
    pub(crate) deep: Option<(Field, Vec<usize>)>,
}

impl Stage {
    pub fn new(job: &Job, scenario: &Scenario, read: ReadHead) -> Result<Self> {
        job.stage("making the heads")?;
        let read: ReadHead = &|path| {
            let head = read(path)?;
            job.repeat_messages(&head.origin);
            Ok(head)
        };
        let Heads { head, true_head, further } = Heads::new(job, scenario, read)?;
        let true_model = match &scenario.truth.file {
            None if is_on_sphere(scenario) => HeadModel::of(job, &true_head)?,
            _ => bem_of(job, &true_head)?,
        };
        let positions = &head.geometry.positions;
        let true_positions = &true_head.geometry.positions;
        let index = Index::new(positions);
        let true_index = Index::new(true_positions);
        let on_grid: Vec<usize> = positions.iter().map(|&at| true_index.nearest(at)).collect();
        let gaps = || {
            positions
                .iter()
                .zip(&on_grid)
                .map(|(&at, &source)| (source, distance(at, true_positions[source])))
        };
        let frames = head.geometry.frame.zip(true_head.geometry.frame);
        if mesh::mean(gaps().map(|(_, gap)| gap)) > SAME_BRAIN
            || frames.is_some_and(|(ours, theirs)| ours != theirs)
        {
            refuse!(
                BadScenario,
                ("the sources of {} do not lie among those of {}", true_head.origin, head.origin),
                "Use heads in one frame and unit"
            );
        }
        let mut is_off = vec![true; true_positions.len()];
        gaps().filter(|&(_, gap)| gap < SAME_PLACE).for_each(|(source, _)| is_off[source] = false);
        Ok(Self {
            made_for: scenario.clone(),
            spacing: index.spacing(&head.geometry),
            true_neighbours: mesh::neighbours(&true_head.geometry),
            off_grid: (0..is_off.len()).filter(|&source| is_off[source]).collect(),
            deep: deep(job, scenario, read, &true_head, true_model.as_ref(), &head.channels)?,
            truth: Field::new(true_head, &head.channels)?,
            true_model,
            head,
            index,
            true_index,
            on_grid,
            further,
        })
    }

    /// The head that the estimators get.
    pub fn head(&self) -> &Arc<Head> {
        &self.head
    }

    /// Whether `scenario` has the same heads.
    pub(crate) fn serves(&self, scenario: &Scenario) -> bool {
        let heads = |of: &Scenario| {
            let deep = (of.background.deep, of.background.file.clone());
            (of.head.clone(), of.sphere.clone(), of.truth.clone(), of.uncertainty.clone(), deep)
        };
        heads(&self.made_for) == heads(scenario)
    }
}

/// The deep background's head and its sources: a file's, a ball in the sphere, the template's thalami, or the truth's
/// deepest.
fn deep(
    job: &Job,
    scenario: &Scenario,
    read: ReadHead,
    truth: &Arc<Head>,
    model: Option<&HeadModel>,
    channels: &[String],
) -> Result<Option<(Field, Vec<usize>)>> {
    let count = scenario.background.deep;
    if count == 0 {
        return Ok(None);
    }
    let on_template = model.filter(|_| truth.geometry.is_fsaverage());
    let head = match (&scenario.background.file, on_template) {
        (Some(path), _) => Arc::new(read(path)?),
        (None, Some(model)) => {
            let thalami = Arc::new(template::thalami(3 * count));
            Arc::new(model.heads(job, &Cache::of_user(), thalami, model.skull_ratio().as_slice())?.remove(0))
        }
        (None, None) if is_on_sphere(scenario) && scenario.truth.file.is_none() => {
            let ball = Sources::Core { count: 3 * count, share: DEEP_RADIUS };
            Arc::new(sphere(scenario, scenario.truth.skull_ratio)?.head(
                job,
                &cap(scenario.head.electrodes.as_ref())?,
                ball,
            )?)
        }
        (None, None) => {
            job.warn(message!(
                BadScenario,
                "the deep background lies on the head's own deepest sources",
                ("Give the thalami with {}", setting("background_head"))
            ));
            let at = &truth.geometry.positions;
            let centre: Point = std::array::from_fn(|axis| mesh::mean(at.iter().map(|point| point[axis])));
            let mut deepest: Vec<usize> = (0..at.len()).collect();
            deepest.sort_by(|&a, &b| distance(at[a], centre).total_cmp(&distance(at[b], centre)));
            deepest.truncate(3 * count);
            return Ok(Some((Field::new(truth.clone(), channels)?, deepest)));
        }
    };
    let sources = (0..head.source_count()).collect();
    Ok(Some((Field::new(head, channels)?, sources)))
}
