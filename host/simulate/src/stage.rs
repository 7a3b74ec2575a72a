//! A scenario's heads: the inverse's, the true one, further ones, and that of the deep background.

use crate::scenario::{Electrodes, Scenario};
use esikit_forward::mesh;
use esikit_forward::mesh::{Index, Point, distance, pick};
use esikit_forward::sphere::{Cap, Sources, Sphere};
use esikit_model::numerics::kernels::centre_columns;
use esikit_model::{
    Head, HeadParts, Job, Matrix, Result, Strided, channels, limits, message, refuse, setting, wording,
};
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
    /// The true head, if it is a sphere, whose sources can be anywhere.
    pub(crate) true_sphere: Option<Sphere>,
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
        let file = |path: &Path| read(path).map(Arc::new);
        let (full, head) = match &scenario.head.file {
            Some(path) => {
                let full = file(path)?;
                let rows = chosen_channels(job, &full, scenario.head.electrodes.as_ref())?;
                (full.clone(), subset(full, &rows, scenario.head.sources)?)
            }
            None => {
                let full = sphere_head(job, scenario, None)?;
                let rows: Vec<_> = (0..full.channels.len()).collect();
                (full.clone(), subset(full, &rows, scenario.head.sources)?)
            }
        };
        let on_sphere = scenario.head.file.is_none();
        let true_head = match (&scenario.truth.file, scenario.truth.skull_ratio) {
            (Some(path), _) => file(path)?,
            (None, ratio @ Some(_)) if on_sphere => sphere_head(job, scenario, ratio)?,
            (None, Some(ratio)) => {
                job.warn(message!(
                    BadScenario,
                    "the scenario's truth has a skull ratio of {ratio}, but a file's skull cannot be \
                     changed: the truth has the inverse's skull",
                    ("Give {}", setting("true_head"))
                ));
                full.clone()
            }
            (None, None) => full.clone(),
        };
        let (files, ratios) = (&scenario.uncertainty.files, &scenario.uncertainty.skull_ratios);
        let further = if !files.is_empty() || ratios.is_empty() {
            files.iter().map(|path| file(path)).collect::<Result<_>>()?
        } else if on_sphere {
            ratios.iter().map(|&ratio| sphere_head(job, scenario, Some(ratio))).collect::<Result<_>>()?
        } else {
            job.warn(message!(
                BadScenario,
                "the only further head is the head itself, before it was thinned",
                ("Give others with {}", setting("uncertainty"))
            ));
            vec![full]
        };
        let true_sphere = (on_sphere && scenario.truth.file.is_none())
            .then(|| sphere(scenario, scenario.truth.skull_ratio));
        let (positions, true_positions) = (&head.geometry.positions, &true_head.geometry.positions);
        let (index, true_index) = (Index::new(positions), Index::new(true_positions));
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
            deep: deep(job, scenario, read, &true_head, &head.channels)?,
            truth: Field::new(true_head, &head.channels)?,
            true_sphere: true_sphere.transpose()?,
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

/// The scenario's sphere. A `skull_ratio` is the brain's conductivity over that of the worst-conducting shell.
fn sphere(scenario: &Scenario, skull_ratio: Option<f64>) -> Result<Sphere> {
    let mut conductivities = scenario.sphere.conductivities.clone().unwrap_or(Sphere::CONDUCTIVITIES.into());
    if let Some(ratio) = skull_ratio {
        let Some(skull) = mesh::least(conductivities.iter().skip(1).copied()) else {
            refuse!(
                BadScenario,
                "a skull ratio is set, but the sphere has no skull",
                "Give sphere.radii three shells"
            );
        };
        conductivities[skull + 1] = conductivities[0] / ratio;
    }
    Sphere::new(scenario.sphere.radii.as_deref().unwrap_or(&Sphere::RADII), &conductivities)
        .map_err(|error| error.about("sphere"))
}

fn cap(electrodes: Option<&Electrodes>) -> Result<Cap> {
    let cap = match electrodes.unwrap_or(&Electrodes::Count(64)) {
        Electrodes::Count(count) => Cap::named(&count.to_string()),
        Electrodes::System(system) => Cap::named(system),
        Electrodes::Names(names) => Cap::listed(names),
    };
    cap.map_err(|error| error.about("head.electrodes"))
}

fn sphere_head(job: &Job, scenario: &Scenario, skull_ratio: Option<f64>) -> Result<Arc<Head>> {
    let spec = &scenario.sphere;
    let count = spec.surface.or(scenario.head.sources).unwrap_or(2000);
    let surface = Sources::Surface { count, folds: spec.folds.unwrap_or(Sources::USUAL_FOLDS) };
    let sources = spec.spacing.map_or(surface, |spacing| Sources::Volume { spacing });
    let head = sphere(scenario, skull_ratio)?.head(job, &cap(scenario.head.electrodes.as_ref())?, sources);
    head.map(Arc::new).map_err(|error| error.about("sphere"))
}

/// The rows of a file's head that the scenario asks for: by name if it has them all, else as many, evenly spread.
fn chosen_channels(job: &Job, head: &Head, electrodes: Option<&Electrodes>) -> Result<Vec<usize>> {
    let all = head.channels.len();
    let names = match electrodes {
        None => return Ok((0..all).collect()),
        Some(Electrodes::Names(names)) if (4..=limits::CHANNELS).contains(&names.len()) => names.clone(),
        Some(_) => cap(electrodes)?.names().to_vec(),
    };
    if !matches!(electrodes, Some(Electrodes::Count(_))) {
        if let Some(rows) = channels::find(&names, &head.channels).into_iter().collect() {
            return Ok(rows);
        }
        job.note(format!(
            "{} lacks some of the scenario's electrodes, so as many were taken, evenly spread",
            head.origin
        ));
    }
    let count = names.len().min(all);
    if count < names.len() {
        job.warn(message!(
            BadScenario,
            ("the scenario asks for {} electrodes, and {} has only {all}", names.len(), head.origin)
        ));
    }
    Ok(match head.electrodes.as_ref().filter(|at| at.as_flattened().iter().all(|value| value.abs() < 1e2)) {
        Some(positions) => mesh::evenly_spread(positions, count),
        None => (0..count).map(|row| row * all / count).collect(),
    })
}

fn subset(head: Arc<Head>, rows: &[usize], sources: Option<usize>) -> Result<Arc<Head>> {
    let (all, components) = (head.source_count(), head.components());
    let (kept, geometry) = match sources.filter(|&count| count < all) {
        Some(count) => {
            let kept = mesh::evenly_spread(&head.geometry.positions, count);
            let geometry = Arc::new(mesh::thinned(&head.geometry, &kept));
            (kept, geometry)
        }
        None if rows.iter().copied().eq(0..head.channels.len()) => return Ok(head),
        None => ((0..all).collect(), head.geometry.clone()),
    };
    limits::check_array("the lead field", &[rows.len(), kept.len(), components], 8)?;
    let at = |row: usize, column: usize| {
        head.leadfield.get([rows[row], kept[column / components], column % components])
    };
    let parts = HeadParts {
        origin: head.origin.clone(),
        channels: pick(&head.channels, rows),
        leadfield: Strided::leadfield(Matrix::from_fn(rows.len(), kept.len() * components, at), components),
        geometry,
        electrodes: head.electrodes.as_ref().map(|electrodes| pick(electrodes, rows)),
    };
    Head::new(parts).map(Arc::new)
}

/// The deep background's head and its sources: a file's, or a ball in the sphere, or the truth's deepest.
fn deep(
    job: &Job,
    scenario: &Scenario,
    read: ReadHead,
    truth: &Arc<Head>,
    channels: &[String],
) -> Result<Option<(Field, Vec<usize>)>> {
    let count = scenario.background.deep;
    if count == 0 {
        return Ok(None);
    }
    let head = match &scenario.background.file {
        Some(path) => Arc::new(read(path)?),
        None if scenario.head.file.is_none() && scenario.truth.file.is_none() => {
            let ball = Sources::Core { count: 3 * count, share: DEEP_RADIUS };
            Arc::new(sphere(scenario, scenario.truth.skull_ratio)?.head(
                job,
                &cap(scenario.head.electrodes.as_ref())?,
                ball,
            )?)
        }
        None => {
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
