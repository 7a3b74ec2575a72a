//! A solved head.

use super::{Conductivities, leadfield, weights};
use crate::surface::{Layers, Mesh, Point};
use esikit_model::numerics::Vector3;
use esikit_model::{Job, Matrix, Result, limits, refuse};

/// A solved head, as plain data. It gives the lead field at any point of the brain.
#[derive(Clone, Debug, PartialEq)]
pub struct Bem {
    /// The inner skull, the outer skull and the scalp.
    pub surfaces: [Mesh; 3],
    pub conductivities: Conductivities,
    /// On the scalp.
    pub electrodes: Vec<Point>,
    /// electrodes x the vertices of the three surfaces in turn, in ohm metres. Single precision holds them
    /// exactly.
    pub weights: Matrix,
}

impl Bem {
    /// Each electrode is taken to the nearest point of the scalp.
    pub fn solve(
        job: &Job,
        layers: &Layers,
        electrodes: &[Point],
        conductivities: Conductivities,
    ) -> Result<Self> {
        Ok(Self::solve_each(job, layers, electrodes, &[conductivities])?.remove(0))
    }

    /// One model for each of `conductivities`, as [`solve`](Self::solve) gives. They share the
    /// integrals, so each after the first costs less than half of it.
    pub fn solve_each(
        job: &Job,
        layers: &Layers,
        electrodes: &[Point],
        conductivities: &[Conductivities],
    ) -> Result<Vec<Self>> {
        check_electrodes(electrodes)?;
        for tissues in conductivities {
            tissues.check()?;
        }
        let places: Vec<_> = electrodes.iter().map(|&at| layers.scalp().nearest(at.into())).collect();
        let weights = weights::solve(job, layers.meshes(), &places, conductivities)?;
        let model = |(weights, &conductivities)| Self {
            surfaces: layers.meshes().map(Mesh::clone),
            conductivities,
            electrodes: places.iter().map(|place| place.point.into()).collect(),
            weights,
        };
        Ok(weights.into_iter().zip(conductivities).map(model).collect())
    }

    /// The lead field, electrodes x (3 points), in V/(A m), against the mean of the scalp's vertices. It
    /// reports no progress, so that a search can call it. It is accurate only a few millimetres or more
    /// inside the inner skull, which [`Surface::depth`](crate::Surface::depth) tells.
    pub fn leadfield(&self, job: &Job, points: &[Point]) -> Result<Matrix> {
        self.check_shape()?;
        leadfield::at(job, &self.surfaces, &self.weights, points, false)
    }

    /// As [`leadfield`](Self::leadfield), as a stage with progress.
    pub(crate) fn leadfield_stage(&self, job: &Job, points: &[Point]) -> Result<Matrix> {
        job.stage("computing the lead field")?;
        self.check_shape()?;
        leadfield::at(job, &self.surfaces, &self.weights, points, true)
    }

    /// Refuses parts that disagree, as those from a damaged file may.
    pub fn check(&self) -> Result<()> {
        self.check_shape()?;
        self.conductivities.check()?;
        check_electrodes(&self.electrodes)?;
        for mesh in &self.surfaces {
            mesh.check_numbers()?;
        }
        if !self.weights.iter().all(|weight| weight.is_finite()) {
            refuse!(NotFinite, "the BEM's weights hold NaN or infinity", "Make the head again");
        }
        Ok(())
    }

    fn check_shape(&self) -> Result<()> {
        let (rows, columns) = self.weights.shape();
        let electrodes = self.electrodes.len();
        let vertices: usize = self.surfaces.iter().map(|mesh| mesh.vertices.len()).sum();
        if rows != electrodes || columns != vertices || self.weights.is_empty() {
            refuse!(
                Inconsistent,
                "the BEM's weights are {rows} x {columns}, but it has {electrodes} electrodes and {vertices} \
                 vertices",
                "Make the head again"
            );
        }
        Ok(())
    }
}

fn check_electrodes(electrodes: &[Point]) -> Result<()> {
    limits::check_count("electrodes", electrodes.len(), limits::CHANNELS)?;
    if electrodes.is_empty() {
        refuse!(BadElectrodes, "there are no electrodes", "Give their positions");
    }
    if let Some(index) = electrodes.iter().position(|&at| !Vector3::from(at).norm_squared().is_finite()) {
        refuse!(NotFinite, "electrode {index} holds NaN or infinity", "Give its position, or leave it out");
    }
    Ok(())
}
