//! The dictionary's atoms of one extent, each with orthonormal columns, so that depth gives none a head start.

use super::patches::{Patches, Scratch};
use esikit_sdk::blocks::{BLOCK, Leadfield};
use esikit_sdk::small::{Eigen3, eigen3, identity};
use esikit_sdk::{Compute, Matrix, Matrix3, Result, kernels};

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
        Self::new(
            compute,
            0.0,
            (0..leadfield.source_count()).collect(),
            leadfield.view().into_owned(),
            leadfield.components,
        )
    }

    /// The currents of a patch of free sources share one direction, which is learnt. The normals of a coarse mesh say too
    /// little of the cortex between its sources.
    pub fn of_patches(compute: Compute, members: Leadfield, patches: &Patches, extent: f64) -> Result<Self> {
        let width = members.width();
        let centres = patches.centres(extent);
        let mut sums = Matrix::zeros(members.rows, centres.len() * members.components);
        let tasks = centres.chunks(BLOCK).zip(sums.as_mut_slice().chunks_mut(BLOCK * width));
        compute.try_map(tasks, |(centres, sums)| {
            let mut scratch = Scratch::default();
            for (&centre, sum) in centres.iter().zip(sums.chunks_exact_mut(width)) {
                // A patch of one source is that source again, and is left as zero.
                if let weights @ [_, _, ..] = patches.weights(centre, extent, &mut scratch) {
                    for &(source, weight) in weights {
                        kernels::add_scaled(sum, weight, members.block(source..source + 1).values);
                    }
                }
            }
            compute.progress(0.0)
        })?;
        Ok(Self::new(compute, extent, centres, sums, members.components))
    }

    /// Makes each atom's `columns` orthonormal, and drops the atoms that are zero.
    fn new(
        compute: Compute,
        extent: f64,
        centres: Vec<usize>,
        mut columns: Matrix,
        components: usize,
    ) -> Self {
        let rows = columns.nrows();
        let mut normalisers = vec![Matrix3::zeros(); centres.len()];
        let tasks =
            columns.as_mut_slice().chunks_mut(BLOCK * rows * components).zip(normalisers.chunks_mut(BLOCK));
        compute.map(tasks, |(columns, normalisers)| {
            let values = columns.to_vec();
            let raw = Leadfield { values: &values, rows, components };
            let mut eigens = vec![Eigen3::default(); normalisers.len()];
            kernels::grams(raw, None, normalisers);
            eigen3(normalisers, &mut eigens);
            normalisers.iter_mut().zip(&eigens).for_each(|(out, eigen)| *out = eigen.inverse_root());
            kernels::mix(raw, normalisers, components, columns);
        });
        let factor = |normaliser: &Matrix3| identity(components) * f64::from(normaliser.trace() > 0.0);
        let factors = normalisers.iter().map(factor).collect();
        let mut atoms = Self { extent, centres, columns, components, normalisers, factors };
        atoms.prune(0.0);
        atoms
    }

    pub fn leadfield(&self) -> Leadfield<'_> {
        Leadfield::new(&self.columns, self.components)
    }

    /// Drops the atoms whose variance is not above `floor`.
    pub fn prune(&mut self, floor: f64) {
        let width = self.leadfield().width();
        let unmoved = self.factors.iter().take_while(|factor| factor.norm_squared() > floor).count();
        let mut kept = unmoved;
        for atom in unmoved..self.centres.len() {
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

    /// The filters that give an atom's amplitudes from whitened data. `inverse` is that of the model's covariance.
    pub fn filters(&self, atom: usize, inverse: &Matrix) -> Matrix {
        let prior = self.factors[atom] * self.factors[atom].transpose();
        inverse * self.leadfield().source(atom) * prior.view((0, 0), (self.components, self.components))
    }

    /// The same for the moment at its centre, in A m.
    pub fn in_moments(&self, atom: usize, filters: &Matrix) -> Matrix {
        filters * self.normalisers[atom].view((0, 0), (self.components, self.components))
    }
}
