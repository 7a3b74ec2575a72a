//! Writes the schema's fields to a file.

use super::source::{NOT_EEG, VERSION};
use crate::h5::{self, Number, Writer};
use crate::{layout, write_whole};
use esikit_model::schema::{Reach, SampleArray, Spec, Value};
use esikit_model::{Job, Recording, Result, Strided, samples};
use hdf5::{Dataset, Location};
use std::path::Path;

pub(super) fn write_file(path: &Path, fill: impl FnOnce(&Writer) -> Result<()>) -> Result<()> {
    write_whole(path, |temporary| {
        let writer = Writer::create(temporary)?;
        fill(&writer)?;
        Writer::set_number(&writer.file, "esikit_format", VERSION)?;
        Writer::set_text(&writer.file, "esikit_version", env!("CARGO_PKG_VERSION"))?;
        writer.finish()
    })
}

pub(super) struct FieldWriter<'a> {
    pub job: &'a Job<'a>,
    pub writer: &'a Writer,
    /// The file's, whose unit is stated on its samples and covariances.
    pub recording: Option<&'a Recording>,
}

impl FieldWriter<'_> {
    /// Returns the dataset, if the field became one.
    pub fn write(&self, name: &str, spec: &Spec, value: Option<Value>) -> Result<Option<Dataset>> {
        let writer = self.writer;
        let Some(value) = value.filter(|_| spec.reach != Reach::Memory) else { return Ok(None) };
        let dataset = match value {
            Value::Text(_) if name == "unit" => return Ok(None),
            Value::Names(_) if name == "channel_types" => return self.write_not_eeg().map(|()| None),
            Value::Number(number) => {
                return self.write_attribute(name, spec, |owner, name| match name {
                    "sample_count" => Writer::set_number(owner, name, number as i64),
                    _ => Writer::set_number(owner, name, number),
                });
            }
            Value::Text(text) => {
                return self.write_attribute(name, spec, |owner, name| Writer::set_text(owner, name, text));
            }
            Value::Names(names) if spec.attribute.is_some() => {
                let names = Vec::from_iter(names.into_iter().map(String::from));
                return self
                    .write_attribute(name, spec, |owner, name| Writer::set_texts(owner, name, &names));
            }
            Value::Names(names) => writer.strings(name, names)?,
            Value::Reals(values) => writer.numbers(name, &[values.len()], &values)?,
            Value::Indices(values) => writer.numbers(name, &[values.len()], &values)?,
            Value::Points(points) => writer.numbers(name, &[points.len(), 3], points.as_flattened())?,
            Value::Triangles(rows) => writer.numbers(name, &[rows.len(), 3], rows.as_flattened())?,
            Value::Matrix(matrix) => {
                writer.numbers(name, &[matrix.nrows(), matrix.ncols()], matrix.transpose().as_slice())?
            }
            Value::Leadfield(values) if values.is_f32() => {
                self.write_leadfield(name, values, |value| value as f32)?
            }
            Value::Leadfield(values) => self.write_leadfield(name, values, |value| value)?,
            Value::Samples(array) => self.write_samples(name, &array)?,
        };
        let unit = self.unit(spec);
        if !unit.is_empty() {
            Writer::set_text(&dataset, "unit", &unit)?;
        }
        Ok(Some(dataset))
    }

    fn unit(&self, spec: &Spec) -> String {
        match (spec.name, self.recording) {
            ("data", Some(recording)) => recording.unit().name().into(),
            ("noise_cov" | "data_cov", Some(recording)) => format!("{}^2", recording.unit().name()),
            _ => spec.unit.into(),
        }
    }

    /// On the dataset that the field belongs to, or else on the root.
    fn write_attribute(
        &self,
        name: &str,
        spec: &Spec,
        set: impl FnOnce(&Location, &str) -> Result<()>,
    ) -> Result<Option<Dataset>> {
        let file = &self.writer.file;
        match spec.attribute {
            Some((dataset, attribute)) => {
                let dataset = file.dataset(dataset).map_err(h5::unwritten)?;
                set(&dataset, attribute)?;
            }
            None => set(file, name)?,
        }
        Ok(None)
    }

    fn write_not_eeg(&self) -> Result<()> {
        let channels = self.recording.iter().flat_map(|recording| &recording.channels);
        let others = Vec::from_iter(channels.filter(|channel| !channel.is_eeg()));
        self.writer.strings(NOT_EEG[0], &others)?;
        self.writer.strings(NOT_EEG[1], others.iter().map(|channel| channel.kind.label())).map(drop)
    }

    fn write_leadfield<T: Number>(
        &self,
        name: &str,
        leadfield: &Strided,
        narrow: impl Fn(f64) -> T,
    ) -> Result<Dataset> {
        let shape @ [channels, sources, components] = leadfield.shape();
        let axes = if components == 1 { 2 } else { 3 };
        let dataset = self.writer.empty(name, &shape[..axes], &T::descriptor())?;
        for channel in 0..channels {
            let value = |column| narrow(leadfield.get([channel, column / components, column % components]));
            let row = Vec::from_iter((0..sources * components).map(value));
            h5::write_block(&dataset, &[channel, 0, 0][..axes], &[1, sources, components][..axes], &row)?;
        }
        Ok(dataset)
    }

    fn write_samples(&self, name: &str, array: &SampleArray) -> Result<Dataset> {
        let shape @ [_, channels, length] = array.samples.shape();
        let first = usize::from(!array.epoched);
        let dataset = self.writer.empty(name, &shape[first..], &f64::descriptor())?;
        let mut rows = Vec::new();
        self.job.stage("writing")?;
        samples::for_each_block(self.job, &*array.samples, 0..length, |epoch, start, block| {
            let count = block.len() / channels.max(1);
            rows.resize(block.len(), 0.0);
            layout::interleave(block, channels, count, &mut rows);
            h5::write_block(&dataset, &[epoch, 0, start][first..], &[1, channels, count][first..], &rows)
        })?;
        Ok(dataset)
    }
}
