//! The hashes of heads and recordings, which cover every field, and the identity of a source space.

use super::field::{Field, SampleArray, Value};
use super::head::{GEOMETRY, HEAD};
use super::recording::RECORDING;
use crate::numerics::blocks::pieces;
use crate::samples::block_length;
use crate::{Geometry, Head, Job, Recording, Result};
use blake3::Hasher;
use bytemuck::{Pod, cast_slice};

/// With their count in front, so that no two lists run together.
fn add<V: Pod>(hasher: &mut Hasher, values: &[V]) {
    hasher.update(&(values.len() as u64).to_le_bytes()).update(cast_slice(values));
}

fn add_samples(job: &Job, hasher: &mut Hasher, array: &SampleArray) -> Result<()> {
    let shape = array.samples.shape();
    add(hasher, &shape);
    add(hasher, &[u8::from(array.epoched)]);
    let [epochs, channels, length] = shape;
    let mut block = Vec::new();
    let mut next = Vec::new();
    for epoch in 0..epochs {
        for span in pieces(0..length, block_length(channels) / 4) {
            job.progress((epoch * length + span.start) as f64 / (epochs * length) as f64)?;
            next.resize(channels * span.len(), 0.0);
            // Hashing takes about as long as reading, so each block is hashed while the next is read.
            let hash = || _ = hasher.update(cast_slice(&block));
            job.try_for_each_beside(hash, [&mut next], |next| array.samples.read(epoch, span.start, next))?;
            std::mem::swap(&mut block, &mut next);
        }
    }
    hasher.update(cast_slice(&block));
    Ok(())
}

/// Only samples can fail to be read.
fn add_fields<T>(job: &Job, hasher: &mut Hasher, fields: &[Field<T>], holder: &T) -> Result<()> {
    for field in fields {
        let Some(value) = field.get(holder) else { continue };
        add(hasher, field.spec.name.as_bytes());
        match value {
            Value::Number(number) => add(hasher, &[number]),
            Value::Text(text) => add(hasher, text.as_bytes()),
            Value::Names(names) => {
                add(hasher, &Vec::from_iter(names.iter().map(|name| name.len())));
                add(hasher, names.concat().as_bytes());
            }
            Value::Reals(values) => add(hasher, &values),
            Value::Indices(values) => add(hasher, &values),
            Value::Points(points) => add(hasher, &points),
            Value::Triangles(triangles) => add(hasher, triangles),
            Value::Matrix(matrix) => add(hasher, matrix.as_slice()),
            Value::Leadfield(leadfield) => leadfield.hash_into(job, hasher),
            Value::Samples(array) => add_samples(job, hasher, &array)?,
        }
    }
    Ok(())
}

fn finish(hasher: &Hasher) -> String {
    format!("blake3:{}", hasher.finalize())
}

impl Head {
    /// The BLAKE3 hash of every field, with the lead field as it is stored.
    pub fn hash(&self, job: &Job) -> &str {
        self.hash.get_or_init(|| {
            let mut hasher = Hasher::new();
            add_fields(job, &mut hasher, HEAD, self)
                .and_then(|()| add_fields(job, &mut hasher, GEOMETRY, &self.geometry))
                .expect("a head has no samples");
            finish(&hasher)
        })
    }
}

impl Recording {
    /// The BLAKE3 hash of every field, whatever format or layout it came in.
    pub fn hash(&self, job: &Job) -> Result<String> {
        let mut hasher = Hasher::new();
        add_fields(job, &mut hasher, RECORDING, self)?;
        Ok(finish(&hasher))
    }
}

impl Geometry {
    /// A hash that two geometries share exactly when their sources correspond one to one: as the same vertices of
    /// one standard mesh, wherever those lie in each subject, or else as the same positions.
    pub fn source_space(&self) -> String {
        let mut hasher = Hasher::new();
        if let (Some(space), Some(vertices)) = (self.mesh_space(), &self.vertices) {
            add(&mut hasher, b"vertices");
            add(&mut hasher, space.as_bytes());
            add(&mut hasher, vertices);
            add(&mut hasher, self.hemisphere.as_deref().unwrap_or_default());
        } else {
            // Single precision hides how a file stored them, and in which unit. Adding zero turns -0 into 0.
            let positions = self.positions.as_flattened().iter().map(|&value| value as f32 + 0.0);
            add(&mut hasher, b"positions");
            add(&mut hasher, &Vec::from_iter(positions));
        }
        finish(&hasher)
    }
}

#[cfg(test)]
mod tests {
    use crate::Geometry;

    fn cortex() -> Geometry {
        Geometry {
            positions: vec![[0.0, 0.013, 0.07], [0.031, 0.0, 0.06]],
            vertices: Some(vec![4, 4]),
            hemisphere: Some(vec![0, 1]),
            ..Geometry::default()
        }
    }

    #[test]
    fn sources_correspond_by_their_positions() {
        let identity = cortex().source_space();
        let stored =
            cortex().positions.iter().map(|point| point.map(|value| f64::from(value as f32))).collect();
        assert_eq!(Geometry { positions: stored, vertices: None, ..cortex() }.source_space(), identity);
        let mut other = cortex();
        other.positions[0][0] = -0.0;
        assert_eq!(other.source_space(), identity);
        other.positions[0][2] += 1e-6;
        assert_ne!(other.source_space(), identity);
        other = cortex();
        other.positions.reverse();
        assert_ne!(other.source_space(), identity);
    }

    #[test]
    fn in_a_space_they_correspond_by_their_vertices() {
        let template = || Geometry { space: Some("fsaverage".into()), ..cortex() };
        let identity = template().source_space();
        let registered =
            Geometry { positions: vec![[0.01; 3]; 2], registered_to: Some("fsaverage".into()), ..cortex() };
        assert_eq!(registered.source_space(), identity);
        let others = [
            Geometry { space: Some("fs_LR".into()), ..template() },
            Geometry { space: None, ..template() },
            Geometry { vertices: Some(vec![4, 5]), ..template() },
            Geometry { vertices: None, ..template() },
            Geometry { hemisphere: Some(vec![1, 0]), ..template() },
        ];
        for other in others {
            assert_ne!(other.source_space(), identity, "{other:?}");
        }
    }
}
