//! Fills in a head or a recording from wherever its fields are kept.

use super::field::{Field, Kind, SampleArray};
use super::head::{GEOMETRY, HEAD};
use super::recording::RECORDING;
use super::spec::{Axis, Spec};
use crate::{Geometry, HeadParts, Matrix, Origin, Recording, Result, Strided, refuse};

/// A file, or a caller's arrays. Each method gives `None` for a field that is absent, refuses one that is longer than
/// `spec.limit()` before it allocates, and names the field in its errors.
pub trait Reader {
    fn number(&mut self, spec: &Spec) -> Result<Option<f64>>;
    fn text(&mut self, spec: &Spec) -> Result<Option<String>>;
    /// `count` is how many there should be, where that is known.
    fn names(&mut self, spec: &Spec, count: Option<usize>) -> Result<Option<Vec<String>>>;
    /// An array of one axis.
    fn vector(&mut self, spec: &Spec) -> Result<Option<Vec<f64>>>;
    /// Rows of three, in `spec.unit`.
    fn triples(&mut self, spec: &Spec) -> Result<Option<Vec<[f64; 3]>>>;
    fn matrix(&mut self, spec: &Spec, channels: usize) -> Result<Option<Matrix>>;
    fn leadfield(&mut self, spec: &Spec, channels: usize, sources: usize) -> Result<Option<Strided>>;
    fn samples(&mut self, spec: &Spec, channels: usize) -> Result<Option<SampleArray>>;
}

/// The caller checks it, as part of a head or of a result.
pub fn read_geometry(reader: &mut dyn Reader) -> Result<Geometry> {
    read(reader, GEOMETRY, Geometry::default(), &mut Lengths::default())
}

/// `Head::new` checks them. Errors do not name the origin.
pub fn read_head(reader: &mut dyn Reader, origin: Origin) -> Result<HeadParts> {
    let mut lengths = Lengths::default();
    let geometry = read(reader, GEOMETRY, Geometry::default(), &mut lengths)?.into();
    let leadfield = Strided::leadfield(Matrix::zeros(0, 0), 1);
    let empty = HeadParts {
        origin,
        channels: Vec::new(),
        leadfield,
        geometry,
        electrodes: None,
        conductor: None,
        derived: None,
    };
    read(reader, HEAD, empty, &mut lengths)
}

/// It is yet to be admitted. Errors do not name the origin.
pub fn read_recording(reader: &mut dyn Reader, origin: Origin) -> Result<Recording> {
    read(reader, RECORDING, Recording::new(origin, Vec::new()), &mut Lengths::default())
}

/// The axes that several fields share, and the field that gives each its length.
const SHARED: [(Axis, &str); 5] = [
    (Axis::Channel, "channels"),
    (Axis::Source, "positions"),
    (Axis::Vertex, "conductor/vertices"),
    (Axis::Event, "events/times"),
    (Axis::Epoch, "data"),
];

/// The length of each of `SHARED`; 0 until its field is read.
#[derive(Default)]
struct Lengths([usize; SHARED.len()]);

impl Lengths {
    fn of(&self, axis: Axis) -> Option<usize> {
        SHARED.iter().position(|(shared, _)| *shared == axis).map(|at| self.0[at])
    }

    /// Keeps the length of a field's first axis, or refuses one that disagrees with what is kept.
    fn agree(&mut self, spec: &Spec, length: usize) -> Result<()> {
        let Some(at) = SHARED.iter().position(|(axis, _)| spec.axes.first() == Some(axis)) else {
            return Ok(());
        };
        let (axis, owner) = SHARED[at];
        if spec.name == owner {
            self.0[at] = length;
        } else if length != self.0[at] {
            refuse!(
                Inconsistent,
                (
                    "{} has {length} entries, but there are {} {}s in {owner}",
                    spec.name,
                    self.0[at],
                    axis.name()
                ),
                ("Give one for each {}", axis.name())
            );
        }
        Ok(())
    }

    fn checked<V>(&mut self, spec: &Spec, values: Option<Vec<V>>) -> Result<Option<Vec<V>>> {
        if let Some(values) = &values {
            self.agree(spec, values.len())?;
        }
        Ok(values)
    }
}

fn read<T>(reader: &mut dyn Reader, fields: &[Field<T>], mut holder: T, lengths: &mut Lengths) -> Result<T> {
    for field in fields {
        match read_field(reader, field, &mut holder, lengths)? {
            Some(outcome) => outcome?,
            None if field.spec.required => {
                refuse!(
                    MissingContent,
                    ("it has no {}", field.spec.name),
                    "Add it, as docs/format.md describes"
                )
            }
            None => {}
        }
    }
    Ok(holder)
}

/// The outcome of putting the field into `holder`, if the reader has it.
fn read_field<T>(
    reader: &mut dyn Reader,
    field: &Field<T>,
    holder: &mut T,
    lengths: &mut Lengths,
) -> Result<Option<Result<()>>> {
    let spec = &field.spec;
    let channels = lengths.of(Axis::Channel).unwrap_or(0);
    Ok(match field.kind {
        Kind::Number(_, put) => reader.number(spec)?.map(|number| put(holder, number)),
        Kind::Text(_, put) => reader.text(spec)?.map(|text| put(holder, text)),
        Kind::Names(_, put) => {
            let count = spec.axes.first().and_then(|&axis| lengths.of(axis));
            // An empty column of a table is one that was not given.
            let names = reader.names(spec, count)?.filter(|names| count.is_none() || !names.is_empty());
            lengths.checked(spec, names)?.map(|names| put(holder, names))
        }
        Kind::Reals(_, put) => lengths.checked(spec, reader.vector(spec)?)?.map(|values| put(holder, values)),
        Kind::Indices(_, put) => {
            lengths.checked(spec, reader.vector(spec)?)?.map(|values| put(holder, whole(spec, &values)?))
        }
        Kind::Points(_, put) => {
            lengths.checked(spec, reader.triples(spec)?)?.map(|points| put(holder, points))
        }
        Kind::Triangles(_, put) => reader
            .triples(spec)?
            .map(|rows| put(holder, whole(spec, rows.as_flattened())?.as_chunks().0.to_vec())),
        Kind::Matrix(_, put) => reader.matrix(spec, channels)?.map(|matrix| put(holder, matrix)),
        Kind::Leadfield(_, put) => {
            let columns = lengths.of(spec.axes[1]).unwrap_or(0);
            reader.leadfield(spec, channels, columns)?.map(|values| put(holder, values))
        }
        Kind::Samples(_, put) => reader.samples(spec, channels)?.map(|array| {
            lengths.agree(spec, if array.epoched { array.samples.shape()[0] } else { 0 })?;
            put(holder, array)
        }),
    })
}

fn whole(spec: &Spec, values: &[f64]) -> Result<Vec<i64>> {
    if let Some(value) = values.iter().find(|value| value.fract() != 0.0) {
        refuse!(Inconsistent, ("{} holds {value}", spec.name), "It must hold whole numbers");
    }
    Ok(values.iter().map(|&value| value as i64).collect())
}
