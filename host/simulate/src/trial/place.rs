//! Where each source lies and points.

use crate::random::{Random, gaussian};
use crate::scenario::{NamedOrientation, Orientation, Range, Scenario, SourceSpec, Triple, Waveform};
use crate::stage::{Field, Stage};
use esikit_forward::mesh;
use esikit_forward::mesh::{Point, distance};
use esikit_model::numerics::Vector3;
use esikit_model::{Error, Frame, Job, Matrix, Result, message, refuse, setting};
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

/// The places that a moving dipole passes through.
const STOPS: usize = 101;
/// An earlier source may leave no room for a later one, so all are drawn again.
const ATTEMPTS: usize = 200;
const BLIND_DRAWS: usize = 32;
/// In metres: a placed source that is moved farther than this is worth a note.
const FAR_MOVED: f64 = 0.015;

pub(super) struct Stop {
    pub position: Point,
    /// channels x 3: from the moment to the electrodes.
    pub gain: Matrix,
}

pub(super) struct Placed {
    /// The true head's, where it starts.
    pub source: usize,
    /// One, unless it moves.
    pub stops: Vec<Stop>,
    /// None if it rotates.
    pub orientation: Option<Vector3>,
    /// The true head's sources in its patch, ascending.
    pub patch: Vec<usize>,
}

pub(super) fn all(job: &Job, scenario: &Scenario, stage: &Stage, random: &mut Random) -> Result<Vec<Placed>> {
    let specs = scenario.sources();
    let about = |number: usize| move |error: Error| error.about(format_args!("source {number}"));
    let choices = specs.iter().enumerate().map(|(number, spec)| choices(spec, stage).map_err(about(number)));
    let sources = draw(&specs, &choices.collect::<Result<Vec<_>>>()?, stage, random)?;
    let place =
        |(number, (spec, source))| Placer { job, stage, spec }.place(source, random).map_err(about(number));
    specs.into_iter().zip(sources).enumerate().map(place).collect()
}

/// A scenario's point or direction, which is right, forward, up, in the true head's frame.
pub(super) fn in_frame(stage: &Stage, Triple([x, y, z]): Triple) -> Point {
    if stage.truth.head.geometry.frame == Some(Frame::Als) { [y, -x, z] } else { [x, y, z] }
}

/// The true head's sources where `spec` may lie, whatever the other sources do.
fn choices(spec: &SourceSpec, stage: &Stage) -> Result<Vec<usize>> {
    let geometry = &stage.truth.head.geometry;
    let all = match spec.off_grid {
        true if !stage.off_grid.is_empty() => &stage.off_grid,
        true if stage.true_model.is_none() => {
            refuse!(
                BadScenario,
                "off_grid is set, but every true source is on the inverse's grid",
                ("Thin that with head.sources, or give {}", setting("true_head"))
            )
        }
        _ => &stage.on_grid,
    };
    if let Some(index) = spec.index {
        let Some(&source) = stage.on_grid.get(index) else {
            refuse!(
                BadScenario,
                ("index is {index}, but the head has {} sources", stage.on_grid.len()),
                "They count from 0"
            );
        };
        return Ok(vec![source]);
    }
    if let Some(position) = spec.position.map(|position| in_frame(stage, position)) {
        let nearest = mesh::least(all.iter().map(|&source| distance(geometry.positions[source], position)));
        return Ok(vec![all[nearest.expect("a head has sources")]]);
    }
    let inside = spec.region.as_ref().map(|region| mesh::in_region(geometry, region)).transpose()?;
    Ok(all.iter().copied().filter(|&source| inside.as_ref().is_none_or(|inside| inside[source])).collect())
}

fn draw(
    specs: &[&SourceSpec],
    choices: &[Vec<usize>],
    stage: &Stage,
    random: &mut Random,
) -> Result<Vec<usize>> {
    let at = &stage.truth.head.geometry.positions;
    let given = |number: usize| specs[number].position.is_some() || specs[number].index.is_some();
    let placed: Vec<usize> =
        (0..specs.len()).filter(|&number| given(number)).map(|number| choices[number][0]).collect();
    let mut stuck = 0;
    for _ in 0..ATTEMPTS {
        let mut drawn: Vec<usize> = Vec::new();
        for (number, (spec, choices)) in specs.iter().zip(choices).enumerate() {
            let fits = |&source: &usize| {
                let from = |other: usize| distance(at[source], at[other]);
                let near = spec.near.zip(spec.distance);
                drawn.iter().chain(&placed).all(|&other| other != source && from(other) >= spec.apart)
                    && near.is_none_or(|(near, Range(least, most))| {
                        (least - 1e-9..=most + 1e-9).contains(&from(drawn[near]))
                    })
            };
            // A few blind draws nearly always do, and spare a pass over the head.
            let blind = (0..BLIND_DRAWS)
                .filter_map(|_| choices.choose(random).copied())
                .find(|source| given(number) || fits(source));
            let Some(source) = blind.or_else(|| choices.iter().copied().filter(fits).choose(random)) else {
                break;
            };
            drawn.push(source);
        }
        if drawn.len() == specs.len() {
            return Ok(drawn);
        }
        stuck = drawn.len();
    }
    refuse!(
        BadScenario,
        "source {stuck}: no place meets its region, distance and apart",
        "Widen them, or use a head with more sources"
    )
}

pub(super) fn random_direction(random: &mut Random) -> Vector3 {
    Vector3::from_fn(|_, _| gaussian(random)).normalize()
}

pub(super) fn normal(field: &Field, source: usize) -> Option<Vector3> {
    Vector3::from(field.head.geometry.normals.as_ref()?[source]).try_normalize(0.0)
}

/// The scalp map of a unit dipole along the normal, or along `otherwise` where there is none.
pub(super) fn along_normal(field: &Field, source: usize, otherwise: Vector3) -> Result<Matrix> {
    let gain = field.gain(source)?;
    let direction = normal(field, source).unwrap_or(otherwise);
    Ok(if gain.ncols() == 1 { gain } else { gain * Matrix::from_column_slice(3, 1, direction.as_slice()) })
}

struct Placer<'a> {
    job: &'a Job<'a>,
    stage: &'a Stage,
    spec: &'a SourceSpec,
}

impl Placer<'_> {
    fn place(&self, source: usize, random: &mut Random) -> Result<Placed> {
        // Drawn whether or not they are used, so that a condition changes no other source.
        let any_way = random_direction(random);
        let share = random.random::<f64>();
        let shift = Vector3::from_fn(|_, _| random.random::<f64>() - 0.5);
        let spec = self.spec;
        let truth = &self.stage.truth;
        let (orientation, follows_normals) = self.orientation(source, any_way)?;
        let start = self.start(source, shift);
        let patch = spec
            .radius
            .map_or(Vec::new(), |Range(least, most)| self.patch(source, least + share * (most - least)));
        let path = match self.end(start, share)? {
            Some(end) => (0..STOPS)
                .map(|stop| Vector3::from(start).lerp(&end.into(), stop as f64 / (STOPS - 1) as f64).into())
                .collect(),
            None => vec![start],
        };
        let gain = |source: usize| match orientation.filter(|_| follows_normals) {
            Some(along) => {
                Ok(along_normal(truth, source, along)? * Matrix::from_row_slice(1, 3, along.as_slice()))
            }
            None => truth.gain(source),
        };
        let stop = |position: Point| -> Result<Stop> {
            if let Some(model) = self.stage.true_model.as_ref().filter(|_| self.is_anywhere()) {
                return Ok(Stop { position, gain: truth.gain_at(self.job, model, position)? });
            }
            let nearest = if path.len() == 1 { source } else { self.stage.true_index.nearest(position) };
            let others = patch.iter().filter(|&&member| member != nearest);
            let gain = others
                .copied()
                .try_fold(gain(nearest)?, |sum, member| gain(member).map(|more| sum + more))?;
            Ok(Stop { position: truth.head.geometry.positions[nearest], gain })
        };
        Ok(Placed {
            source,
            stops: path.iter().copied().map(stop).collect::<Result<_>>()?,
            orientation,
            patch,
        })
    }

    /// Whether it lies between the true head's sources, where its model gives its field.
    fn is_anywhere(&self) -> bool {
        let no_finer_head = self.spec.position.is_some() || self.stage.off_grid.is_empty();
        self.spec.off_grid && self.stage.true_model.is_some() && self.spec.radius.is_none() && no_finer_head
    }

    /// The direction, and whether each source of a patch or a path takes its own normal.
    fn orientation(&self, source: usize, any_way: Vector3) -> Result<(Option<Vector3>, bool)> {
        let spec = self.spec;
        let truth = &self.stage.truth;
        let normal = normal(truth, source);
        let fixed = truth.head.components() == 1;
        let rotates = matches!(spec.waveform, Waveform::Rotating { .. });
        let moves = spec.to.is_some() || spec.travel.is_some();
        Ok(match spec.orientation {
            None | Some(Orientation::Named(NamedOrientation::Normal)) if fixed && !rotates => {
                (Some(normal.unwrap_or(Vector3::z())), true)
            }
            _ if fixed => refuse!(
                BadScenario,
                (
                    "it does not point along the normal, but {} has one orientation at each source",
                    truth.head.origin
                ),
                "Use a head with three"
            ),
            None if rotates => (None, false),
            None => (Some(normal.unwrap_or(any_way)), !moves),
            Some(Orientation::Named(NamedOrientation::Normal)) if normal.is_none() => {
                refuse!(
                    BadScenario,
                    "its orientation is \"normal\", but the head has no normals",
                    "Use \"random\" or a direction"
                )
            }
            Some(Orientation::Named(NamedOrientation::Normal)) => (normal, !moves),
            Some(Orientation::Named(NamedOrientation::Random)) => (Some(any_way), false),
            Some(Orientation::Along(along)) => {
                (Some(Vector3::from(in_frame(self.stage, along)).normalize()), false)
            }
        })
    }

    fn start(&self, source: usize, shift: Vector3) -> Point {
        let on_grid = self.stage.truth.head.geometry.positions[source];
        match self.spec.position.map(|position| in_frame(self.stage, position)) {
            Some(position) if self.is_anywhere() => position,
            Some(position) => {
                if distance(position, on_grid) > FAR_MOVED {
                    let moved = 1e3 * distance(position, on_grid);
                    self.job.warn(message!(
                        BadScenario,
                        "the source placed at {position:?} m was moved {moved:.0} mm, to the head's nearest",
                    ));
                }
                on_grid
            }
            None if self.is_anywhere() => {
                // Within its cell, and never outwards, where the skull may be.
                let from = Vector3::from(on_grid);
                let shift = shift * self.stage.spacing;
                (from + shift).cap_magnitude(from.norm().max(self.stage.spacing)).into()
            }
            None => on_grid,
        }
    }

    /// Where it moves to. `share` picks among the sources that are `travel` away.
    fn end(&self, start: Point, share: f64) -> Result<Option<Point>> {
        let Some(travel) = self.spec.travel else {
            return Ok(self.spec.to.map(|to| in_frame(self.stage, to)));
        };
        let is_end = |&&at: &&Point| (distance(at, start) - travel).abs() <= self.stage.spacing / 4.0;
        let ends: Vec<&Point> = self.stage.truth.head.geometry.positions.iter().filter(is_end).collect();
        match ends.get((share * ends.len() as f64) as usize) {
            Some(&&end) => Ok(Some(end)),
            None => refuse!(
                BadScenario,
                "no source lies {travel} m from its start",
                "Change travel, or give `to`"
            ),
        }
    }

    /// Within `radius` along the mesh, or straight where there is none.
    fn patch(&self, centre: usize, radius: f64) -> Vec<usize> {
        let stage = self.stage;
        let at = &self.stage.truth.head.geometry.positions;
        if stage.true_neighbours[centre].is_empty() {
            return (0..at.len()).filter(|&source| distance(at[source], at[centre]) <= radius).collect();
        }
        let reached = mesh::nearest_seed(at, &stage.true_neighbours, &[centre], radius);
        (0..at.len()).filter(|&source| reached[source].is_some()).collect()
    }
}
