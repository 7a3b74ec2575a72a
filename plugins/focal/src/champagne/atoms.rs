//! The dictionary's atoms of one extent, each with orthonormal columns, so that depth gives none a head start.

use super::patches::{Patches, Scratch};
use esikit_sdk::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use esikit_sdk::small::{Eigen3, eigen3, identity};
use esikit_sdk::{Compute, Matrix, Matrix3, Result, Vector3, kernels};

pub struct Atoms {
    /// The patches' standard deviation, or 0 for single sources.
    pub extent: f64,
    pub centres: Vec<usize>,
    /// A: `components` columns for each atom.
    pub columns: Matrix,
    pub components: usize,
    /// N, with A = the atom's whitened lead field times N.
    normalisers: Vec<Matrix3>,
    /// F, with F F' the prior covariance of the atom's amplitudes.
    pub factors: Vec<Matrix3>,
}

impl Atoms {
    pub fn of_sources(compute: Compute, leadfield: Leadfield) -> Self {
        Self::new(compute, 0.0, (0..leadfield.source_count()).collect(), leadfield)
    }

    /// On a cortex a patch's currents follow the normals. Elsewhere those of free sources share one direction, which is
    /// learnt.
    pub fn of_patches(
        compute: Compute,
        leadfield: Leadfield,
        patches: &Patches,
        extent: f64,
    ) -> Result<Self> {
        let mut along_normals = Vec::new();
        let mut members = leadfield;
        let knob = std::env::var("CH_FREE").is_ok();
        if let Some(normals) =
            patches.head.normals.filter(|_| patches.is_cortex() && leadfield.components == 3 && !knob)
        {
            let factors =
                Vec::from_iter(normals.iter().map(|&normal| Matrix3::from_columns(&[normal.into(); 3])));
            along_normals.resize(leadfield.values.len() / 3, 0.0);
            kernels::mix(leadfield, &factors, 1, &mut along_normals);
            members = Leadfield { values: &along_normals, components: 1, ..leadfield };
        }
        let width = members.width();
        let centres = patches.centres(extent);
        let parts = compute.try_map(spans(centres.len()), |span| {
            let mut scratch = Scratch::default();
            let mut kept = Vec::new();
            let mut sums = Vec::with_capacity(span.len() * width);
            for &centre in &centres[span] {
                compute.progress(0.0)?;
                let weights = patches.weights(centre, extent, &mut scratch);
                // A patch of one source is that source again.
                if weights.len() > 1 {
                    kept.push(centre);
                    sums.resize(kept.len() * width, 0.0);
                    for (source, weight) in weights {
                        let sum = &mut sums[(kept.len() - 1) * width..];
                        kernels::add_scaled(sum, weight, members.block(source..source + 1).values);
                    }
                }
            }
            Ok((kept, sums))
        })?;
        let (centres, sums): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        Ok(Self::new(compute, extent, centres.concat(), Leadfield { values: &sums.concat(), ..members }))
    }

    fn new(compute: Compute, extent: f64, centres: Vec<usize>, raw: Leadfield) -> Self {
        let count = centres.len();
        let mut columns = Matrix::zeros(raw.rows, count * raw.components);
        let mut normalisers = raw.grams(compute);
        let length = span_length(count);
        let outputs =
            columns.as_mut_slice().chunks_mut(length * raw.width()).zip(normalisers.chunks_mut(length));
        compute.map(spans(count).zip(outputs), |(span, (columns, normalisers))| {
            let mut eigens = [Eigen3::default(); BLOCK];
            for block in pieces(0..span.len(), BLOCK) {
                eigen3(&normalisers[block.clone()], &mut eigens[..block.len()]);
                normalisers[block]
                    .iter_mut()
                    .zip(&eigens)
                    .for_each(|(out, eigen)| *out = eigen.inverse_root());
            }
            kernels::mix(raw.block(span), normalisers, raw.components, columns);
        });
        let factors = vec![identity(raw.components); count];
        Self { extent, centres, columns, components: raw.components, normalisers, factors }
    }

    pub fn leadfield(&self) -> Leadfield<'_> {
        Leadfield::new(&self.columns, self.components)
    }

    /// Drops the atoms whose variance is not above `floor`.
    pub fn prune(&mut self, floor: f64) {
        let width = self.leadfield().width();
        let mut kept = 0;
        for atom in 0..self.centres.len() {
            if self.factors[atom].norm_squared() > floor {
                self.columns.as_mut_slice().copy_within(atom * width..(atom + 1) * width, kept * width);
                self.centres[kept] = self.centres[atom];
                self.normalisers[kept] = self.normalisers[atom];
                self.factors[kept] = self.factors[atom];
                kept += 1;
            }
        }
        self.columns.resize_horizontally_mut(kept * self.components, 0.0);
        self.centres.truncate(kept);
        self.normalisers.truncate(kept);
        self.factors.truncate(kept);
    }

    /// The filters that give one atom's share of each of its sources' posterior mean. `inverse` is that of the model's
    /// covariance.
    pub fn source_filters(&self, atom: usize, inverse: &Matrix, patches: &Patches) -> Vec<(usize, Matrix)> {
        let weights = self.factors[atom] * self.factors[atom].transpose() * self.normalisers[atom];
        let size = self.components;
        let filters = inverse * self.leadfield().source(atom) * weights.view((0, 0), (size, size));
        if self.extent == 0.0 {
            return vec![(self.centres[atom], filters)];
        }
        let share = |(source, weight): (usize, f64)| match patches.head.normal(source) {
            Some(&normal) if size < patches.head.components() => {
                (source, &filters * Matrix::from_row_slice(1, 3, (Vector3::from(normal) * weight).as_slice()))
            }
            _ => (source, &filters * weight),
        };
        patches
            .weights(self.centres[atom], self.extent, &mut Scratch::default())
            .into_iter()
            .map(share)
            .collect()
    }
}
