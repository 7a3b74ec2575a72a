//! From surfaces, electrodes and sources to a finished head.

use crate::bem::{Bem, Conductivities};
use crate::registration::Placed;
use crate::surface::{Layers, Mesh};
use esikit_model::{Geometry, Head, HeadParts, Job, Origin, Result, Strided};
use std::sync::Arc;

/// Raise this when a change to the method changes its numbers, so that no cache returns an older head.
const REVISION: u32 = 1;

/// All that a BEM head is made from. It is quick to make and slow to solve, so a cache belongs between the
/// two.
pub struct HeadPlan<'a> {
    pub layers: &'a Layers,
    pub electrodes: Placed,
    pub sources: Arc<Geometry>,
    pub conductivities: Conductivities,
}

impl HeadPlan<'_> {
    /// A hash, in hexadecimal, of all that the model and the lead field depend on: the surfaces, the
    /// electrodes' and the sources' positions, and the conductivities. Names, regions and the sources' mesh
    /// are no part of it.
    pub fn key(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        let mut add = |bytes: &[u8]| {
            hasher.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
        };
        add(&REVISION.to_le_bytes());
        for Mesh { vertices, triangles, .. } in self.layers.meshes() {
            add(bytemuck::cast_slice(vertices));
            add(bytemuck::cast_slice(triangles));
        }
        let Conductivities { brain, skull, scalp } = self.conductivities;
        add(bytemuck::cast_slice(&[brain, skull, scalp]));
        add(bytemuck::cast_slice(&self.electrodes.positions));
        add(bytemuck::cast_slice(&self.sources.positions));
        hasher.finalize().to_string()
    }

    /// The head, with free orientation, and the model that it came from.
    pub fn solve(&self, job: &Job, origin: Origin) -> Result<(Head, Bem)> {
        self.sources.check()?;
        let bem = Bem::solve(job, self.layers, &self.electrodes.positions, self.conductivities)?;
        let parts = bem.head_parts(job, origin, self.electrodes.names.clone(), self.sources.clone())?;
        Ok((Head::new(parts)?, bem))
    }
}

impl Bem {
    /// A head with this model's lead field at `sources`. `channels` name its electrodes.
    pub fn head_parts(
        &self,
        job: &Job,
        origin: Origin,
        channels: Vec<String>,
        sources: Arc<Geometry>,
    ) -> Result<HeadParts> {
        let leadfield = Strided::leadfield(self.leadfield_stage(job, &sources.positions)?, 3);
        Ok(HeadParts {
            origin,
            channels,
            leadfield,
            geometry: sources,
            electrodes: Some(self.electrodes.clone()),
        })
    }
}
