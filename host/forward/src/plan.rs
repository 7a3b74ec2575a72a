//! From surfaces, electrodes and sources to finished heads.

use crate::bem::{Bem, Conductivities};
use crate::cache::Cache;
use crate::registration::Placed;
use crate::surface::{Layers, Mesh, Point};
use esikit_model::{Conductor, Geometry, Head, HeadParts, Job, Matrix, Origin, Result, Strided};
use std::sync::Arc;

/// Raise this when a change to the method changes its numbers, so that no cache returns an older head.
const REVISION: u32 = 1;

/// All that a BEM head is made from, but its conductivities. It is quick to make and slow to solve.
pub struct HeadPlan<'a> {
    pub origin: Origin,
    pub layers: &'a Layers,
    pub electrodes: Placed,
    pub sources: Arc<Geometry>,
}

impl HeadPlan<'_> {
    /// The head, with free orientation.
    pub fn solve(&self, job: &Job, cache: &Cache, conductivities: Conductivities) -> Result<Head> {
        Ok(self.solve_each(job, cache, &[conductivities])?.remove(0))
    }

    /// One head for each of `conductivities`, sooner than one by one.
    pub fn solve_each(
        &self,
        job: &Job,
        cache: &Cache,
        conductivities: &[Conductivities],
    ) -> Result<Vec<Head>> {
        self.sources.check()?;
        let weights = self.weights(job, cache, conductivities)?;
        let heads = conductivities.iter().zip(weights).map(|(&tissues, weights)| {
            let leadfield = self.leadfield(job, cache, tissues, &weights)?;
            self.head(tissues, weights, leadfield)
        });
        heads.collect()
    }

    /// Covers all that the weights depend on and, with `sources`, all that the lead field depends on.
    pub(crate) fn key(&self, conductivities: Conductivities, sources: &[Point]) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        let mut add = |bytes: &[u8]| {
            hasher.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
        };
        add(&REVISION.to_le_bytes());
        add(env!("CARGO_PKG_VERSION").as_bytes());
        for Mesh { vertices, triangles, .. } in self.layers.meshes() {
            add(bytemuck::cast_slice(vertices));
            add(bytemuck::cast_slice(triangles));
        }
        add(bytemuck::cast_slice(&conductivities.outwards()));
        add(bytemuck::cast_slice(&self.electrodes.positions));
        add(bytemuck::cast_slice(sources));
        hasher.finalize()
    }

    fn vertex_count(&self) -> usize {
        self.layers.meshes().iter().map(|mesh| mesh.vertices.len()).sum()
    }

    /// electrodes x vertices for each, with the electrodes fastest.
    fn weights(&self, job: &Job, cache: &Cache, conductivities: &[Conductivities]) -> Result<Vec<Vec<f32>>> {
        let count = self.electrodes.names.len() * self.vertex_count();
        let mut all =
            Vec::from_iter(conductivities.iter().map(|&tissues| cache.get(&self.key(tissues, &[]), count)));
        let missing = Vec::from_iter((0..all.len()).filter(|&index| all[index].is_none()));
        if !missing.is_empty() {
            let wanted = Vec::from_iter(missing.iter().map(|&index| conductivities[index]));
            let solved = Bem::solve_each(job, self.layers, &self.electrodes.positions, &wanted)?;
            for (index, bem) in missing.into_iter().zip(solved) {
                let weights = narrowed(&bem.weights);
                cache.put(job, &self.key(bem.conductivities, &[]), &weights);
                all[index] = Some(weights);
            }
        }
        Ok(all.into_iter().flatten().collect())
    }

    /// electrodes x (3 sources), with the electrodes fastest.
    fn leadfield(
        &self,
        job: &Job,
        cache: &Cache,
        conductivities: Conductivities,
        weights: &[f32],
    ) -> Result<Vec<f32>> {
        let rows = self.electrodes.names.len();
        let points = &self.sources.positions;
        let key = self.key(conductivities, points);
        if let Some(leadfield) = cache.get(&key, rows * 3 * points.len()) {
            return Ok(leadfield);
        }
        let bem = Bem {
            surfaces: self.layers.meshes().map(Mesh::clone),
            conductivities,
            electrodes: self.electrodes.positions.clone(),
            weights: Matrix::from_iterator(
                rows,
                self.vertex_count(),
                weights.iter().map(|&weight| weight.into()),
            ),
        };
        let leadfield = narrowed(&bem.leadfield_stage(job, points)?);
        cache.put(job, &key, &leadfield);
        Ok(leadfield)
    }

    fn head(&self, conductivities: Conductivities, weights: Vec<f32>, leadfield: Vec<f32>) -> Result<Head> {
        let rows = self.electrodes.names.len();
        let mut conductor = Conductor {
            conductivities: conductivities.outwards().into(),
            weights: Some(Strided::new(weights, [rows, self.vertex_count(), 1], [1, rows, rows])?),
            residuals: self.electrodes.residuals.clone(),
            ..Conductor::default()
        };
        for mesh in self.layers.meshes() {
            let first = conductor.vertices.len();
            conductor
                .triangles
                .extend(mesh.triangles.iter().map(|corners| corners.map(|at| (first + at) as i64)));
            conductor.vertices.extend(&mesh.vertices);
            conductor.vertex_counts.push(mesh.vertices.len() as i64);
        }
        Head::new(HeadParts {
            origin: self.origin.clone(),
            channels: self.electrodes.names.clone(),
            leadfield: Strided::new(leadfield, [rows, self.sources.source_count(), 3], [1, 3 * rows, rows])?,
            geometry: self.sources.clone(),
            electrodes: Some(self.electrodes.positions.clone()),
            conductor: Some(conductor.into()),
            derived: None,
        })
    }
}

/// The method is accurate to about a percent, so single precision loses nothing.
fn narrowed(matrix: &Matrix) -> Vec<f32> {
    matrix.iter().map(|&value| value as f32).collect()
}
