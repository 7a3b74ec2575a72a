//! Computing again with what a head was computed from: at other points, or with another skull.

use crate::bem::{Bem, Conductivities};
use crate::cache::Cache;
use crate::plan::HeadPlan;
use crate::registration::Placed;
use crate::sphere::Sphere;
use crate::surface::{Layers, Mesh, Point};
use esikit_model::numerics::kernels::centre_columns;
use esikit_model::{Conductor, Geometry, Head, Job, Matrix, Origin, Result, refuse};
use std::sync::Arc;

/// The sources at which a model must give its head's lead field, and how closely.
const PROBES: usize = 4;
const MOST_DIFFERENCE: f64 = 1e-3;

enum Solver {
    Sphere(Sphere),
    Bem(Box<(Bem, Layers)>),
}

/// The model of a head that esikit computed.
pub struct HeadModel {
    origin: Origin,
    electrodes: Placed,
    solver: Solver,
}

impl HeadModel {
    /// None if the head has no model. Refuses one that is not this head's, as after a change to its file.
    pub fn of(job: &Job, head: &Head) -> Result<Option<Self>> {
        let (Some(conductor), Some(positions)) = (&head.conductor, &head.electrodes) else { return Ok(None) };
        let electrodes = Placed {
            names: head.channels.clone(),
            positions: positions.clone(),
            residuals: conductor.residuals.clone(),
        };
        let checked = || {
            let solver = solver(job, conductor, positions)?;
            let model = Self { origin: head.origin.clone(), electrodes, solver };
            model.check_against(job, head)?;
            Ok(Some(model))
        };
        checked().map_err(|error: esikit_model::Error| error.about(&head.origin))
    }

    /// The lead field, channels x (3 points), of any points in the brain.
    pub fn leadfield(&self, job: &Job, points: &[Point]) -> Result<Matrix> {
        match &self.solver {
            Solver::Sphere(sphere) => sphere.leadfield(job, &self.electrodes.positions, points),
            Solver::Bem(solved) => {
                let (bem, layers) = &**solved;
                if let Some(point) = points.iter().find(|&&point| layers.inner_skull().depth(point) <= 0.0) {
                    refuse!(
                        BadHead,
                        "the point {point:?} m lies outside the inner skull",
                        "Give a point in the brain, in metres"
                    );
                }
                bem.leadfield(job, points)
            }
        }
    }

    /// How far `point` lies inside the inner skull, in metres. It is negative outside.
    pub fn depth(&self, point: Point) -> f64 {
        match &self.solver {
            Solver::Sphere(sphere) => sphere.depth(point),
            Solver::Bem(solved) => solved.1.inner_skull().depth(point),
        }
    }

    /// The brain's conductivity over the skull's, if there is a skull.
    pub fn skull_ratio(&self) -> Option<f64> {
        match &self.solver {
            Solver::Sphere(sphere) => sphere.skull_ratio(),
            Solver::Bem(solved) => Some(solved.0.conductivities.brain / solved.0.conductivities.skull),
        }
    }

    /// A head on `sources` for each of `skull_ratios`. Ask for all in one call, which shares their work.
    pub fn heads(
        &self,
        job: &Job,
        cache: &Cache,
        sources: Arc<Geometry>,
        skull_ratios: &[f64],
    ) -> Result<Vec<Head>> {
        let heads = match &self.solver {
            Solver::Sphere(sphere) => {
                let Placed { names, positions, .. } = &self.electrodes;
                let head =
                    |&ratio| sphere.with_skull_ratio(ratio)?.head_on(job, names, positions, sources.clone());
                skull_ratios.iter().map(head).collect::<Result<_>>()?
            }
            Solver::Bem(solved) => {
                let (bem, layers) = &**solved;
                let each = Vec::from_iter(
                    skull_ratios.iter().map(|&ratio| bem.conductivities.with_skull_ratio(ratio)),
                );
                let plan = HeadPlan {
                    origin: Origin::default(),
                    layers,
                    electrodes: self.electrodes.clone(),
                    sources,
                };
                plan.solve_each(job, cache, &each)?
            }
        };
        let named = |(head, ratio): (Head, &f64)| {
            head.with_origin(Origin::named(format!("{} at a skull ratio of {ratio}", self.origin)))
        };
        Ok(heads.into_iter().zip(skull_ratios).map(named).collect())
    }

    fn check_against(&self, job: &Job, head: &Head) -> Result<()> {
        let rows = head.channels.len();
        let normals = head.geometry.unit_normals();
        for source in (0..head.source_count()).step_by(head.source_count().div_ceil(PROBES)) {
            let mut ours = self.leadfield(job, &[head.geometry.positions[source]])?;
            if head.components() == 1 {
                let normal = normals.as_ref().map_or([0.0; 3], |normals| normals[source]);
                ours *= Matrix::from_column_slice(3, 1, &normal);
            }
            let mut theirs =
                Matrix::from_fn(rows, head.components(), |row, axis| head.leadfield.get([row, source, axis]));
            centre_columns(ours.as_mut_slice(), rows);
            centre_columns(theirs.as_mut_slice(), rows);
            let agrees = (ours - &theirs).norm() <= MOST_DIFFERENCE * theirs.norm();
            if !agrees {
                refuse!(
                    BadHead,
                    "its lead field is no longer that of the model in its group conductor",
                    "Make the head again, or remove that group"
                );
            }
        }
        Ok(())
    }
}

fn solver(job: &Job, conductor: &Conductor, electrodes: &[Point]) -> Result<Solver> {
    let (Some(boundaries), Some(weights)) = (conductor.boundaries(), &conductor.weights) else {
        let centre = [conductor.centre[0], conductor.centre[1], conductor.centre[2]];
        return Ok(Solver::Sphere(
            Sphere::new(&conductor.radii, &conductor.conductivities)?.centred_at(centre),
        ));
    };
    let surfaces = boundaries.map(|boundary| Mesh {
        name: "a surface of its model".into(),
        vertices: boundary.vertices.to_vec(),
        triangles: boundary.triangles,
    });
    let [rows, columns, _] = weights.shape();
    let tissues = &conductor.conductivities;
    let bem = Bem {
        surfaces: surfaces.clone(),
        conductivities: Conductivities { brain: tissues[0], skull: tissues[1], scalp: tissues[2] },
        electrodes: electrodes.to_vec(),
        weights: Matrix::from_fn(rows, columns, |row, column| weights.get([row, column, 0])),
    };
    bem.check()?;
    Ok(Solver::Bem(Box::new((bem, Layers::new(job, surfaces)?))))
}
