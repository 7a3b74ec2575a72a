//! Reads the schema's fields from a file.

use super::layout;
use super::source::{HEAD_CHANNELS, NOT_EEG, Source, attribute, one_number, one_text, own_name, texts};
use crate::h5::{self, Stored};
use esikit_model::schema::{Axis, GEOMETRY, HEAD, Reach, Reader, SampleArray, Spec};
use esikit_model::settings::ReadingSettings;
use esikit_model::{
    ChannelKind, Matrix, Message, Numbers, Origin, Result, Strided, Unit, limits, message, metres,
};
use hdf5::{Container, Dataset};
use hdf5_sys::h5t::H5T_class_t::H5T_FLOAT;

/// What is being read from a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Head,
    Recording,
    Result,
}

pub(super) struct FileReader<'a> {
    source: &'a Source<'a>,
    role: Role,
    origin: &'a Origin,
    options: &'a ReadingSettings,
    /// Whether the positions or the samples had their axes reversed. An array whose sizes do not tell follows them.
    reversed: bool,
    pub warnings: Vec<Message>,
}

impl<'a> FileReader<'a> {
    pub fn new(source: &'a Source<'a>, role: Role, origin: &'a Origin, options: &'a ReadingSettings) -> Self {
        Self { source, role, origin, options, reversed: source.octave, warnings: Vec::new() }
    }

    /// The field's name in this file; none if the file cannot hold it.
    fn locate(&self, spec: &Spec) -> Result<Option<String>> {
        let mut of_heads =
            HEAD.iter().map(|field| &field.spec).chain(GEOMETRY.iter().map(|field| &field.spec));
        let is_shared = of_heads.any(|other| other.name == spec.name);
        let name = match self.role {
            _ if spec.reach == Reach::Memory => return Ok(None),
            Role::Result => spec.in_result_file,
            Role::Head if spec.name == "channels" && self.source.has(HEAD_CHANNELS)? => HEAD_CHANNELS,
            Role::Recording if is_shared && spec.name != "channels" => return self.locate_shared(spec.name),
            Role::Head | Role::Recording => spec.name,
        };
        Ok(Some(name.into()))
    }

    /// A recording has the head's value unless it has its own, or has other channels.
    fn locate_shared(&self, name: &str) -> Result<Option<String>> {
        let own = own_name(name);
        if self.source.has(&own)? || h5::attribute(self.source.file, &own)?.is_some() {
            return Ok(Some(own));
        }
        Ok((!self.source.has(HEAD_CHANNELS)?).then(|| name.into()))
    }

    /// What `read` makes of the field under its name, if it can be there.
    fn located<T>(&self, spec: &Spec, read: impl FnOnce(&str) -> Result<Option<T>>) -> Result<Option<T>> {
        self.locate(spec)?.map_or(Ok(None), |name| read(&name))
    }

    fn attribute<T>(
        &self,
        (dataset, name): (&str, &str),
        read: impl FnOnce(&Container) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.source.with(dataset, |dataset| attribute(dataset, name, read))?.flatten())
    }

    /// That of the samples; without them, the one whose square a covariance states.
    fn stated_unit(&self) -> Result<Option<Unit>> {
        let names = if self.source.has("data")? { &["data"][..] } else { &["data_cov", "noise_cov"] };
        for name in names {
            if let Some(unit) = self.source.unit(name)? {
                let unit = unit.trim().trim_end_matches(['2', '\u{b2}']).trim_end_matches(['^', '*']);
                return Unit::parse(unit).map(Some).map_err(|error| error.about(name));
            }
        }
        Ok(None)
    }

    fn channel_types(&self) -> Result<Option<Vec<String>>> {
        let [others, kinds] = NOT_EEG.map(|name| self.source.names(name, limits::CHANNELS));
        let Some((others, kinds)) = others?.zip(kinds?) else { return Ok(None) };
        let label = |name: String| {
            let listed = others.iter().zip(&kinds).rfind(|(other, _)| **other == name);
            listed.map_or(ChannelKind::Eeg.label(), |(_, kind)| kind).to_owned()
        };
        let channels = self.source.names("channels", limits::CHANNELS)?;
        Ok(channels.map(|channels| channels.into_iter().map(label).collect()))
    }

    /// Names, for which the codes of triggers may stand.
    fn names_or_codes(&self, name: &str, most: usize, count: Option<usize>) -> Result<Option<Vec<String>>> {
        let source = self.source;
        let as_names = |codes: Vec<f64>| codes.iter().map(f64::to_string).collect();
        match source.vector(name, most) {
            Ok(codes) if !source.octave => Ok(codes.map(as_names)),
            // Octave's text is numbers too, but one for each letter.
            Ok(Some(codes)) if Some(codes.len()) == count && source.names(name, most).is_err() => {
                Ok(Some(as_names(codes)))
            }
            _ => source.names(name, most),
        }
    }

    /// The metres in the unit of some points. Without one of their own they have that of `positions`.
    fn length_unit(&self, name: &str) -> Result<f64> {
        let stated = self.source.unit(name)?.or(self.source.unit("positions")?);
        let stated = stated.map(|unit| metres(&unit)).transpose().map_err(|error| error.about(name))?;
        Ok(stated.or(self.options.length_unit).unwrap_or(1.0))
    }
}

impl Reader for FileReader<'_> {
    fn number(&mut self, spec: &Spec) -> Result<Option<f64>> {
        match spec.attribute {
            Some(place) => self.attribute(place, one_number),
            None => self.located(spec, |name| self.source.number(name)),
        }
    }

    fn text(&mut self, spec: &Spec) -> Result<Option<String>> {
        if spec.name == "unit" {
            let stated = self.stated_unit()?;
            self.warnings.extend(self.options.unit_unused(stated.map(Unit::volts)));
            return Ok(stated.or(self.options.unit).map(|unit| unit.name().into()));
        }
        match spec.attribute {
            Some(place) => self.attribute(place, one_text),
            None => self.located(spec, |name| self.source.text(name)),
        }
    }

    fn names(&mut self, spec: &Spec, count: Option<usize>) -> Result<Option<Vec<String>>> {
        let most = spec.limit();
        match (spec.attribute, spec.axes) {
            _ if spec.name == "channel_types" => self.channel_types(),
            (Some(place), _) => self.attribute(place, |names| texts(names, most)),
            (None, [Axis::Event | Axis::Epoch]) => {
                self.located(spec, |name| self.names_or_codes(name, most, count))
            }
            (None, _) => self.located(spec, |name| self.source.names(name, most)),
        }
    }

    fn vector(&mut self, spec: &Spec) -> Result<Option<Vec<f64>>> {
        self.located(spec, |name| self.source.vector(name, spec.limit()))
    }

    fn triples(&mut self, spec: &Spec) -> Result<Option<Vec<[f64; 3]>>> {
        let Some(name) = self.locate(spec)? else { return Ok(None) };
        let Some((mut points, reversed)) = self.source.triples(&name, spec.limit(), self.reversed)? else {
            return Ok(None);
        };
        if name == "positions" {
            self.reversed = reversed;
        }
        if spec.unit == "m" {
            let metres = self.length_unit(&name)?;
            for value in points.as_flattened_mut() {
                *value *= metres;
            }
        }
        Ok(Some(points))
    }

    fn matrix(&mut self, spec: &Spec, channels: usize) -> Result<Option<Matrix>> {
        self.located(spec, |name| {
            self.source.with(name, |dataset| layout::square(dataset, channels, self.reversed))
        })
    }

    fn leadfield(&mut self, spec: &Spec, channels: usize, sources: usize) -> Result<Option<Strided>> {
        let Some(dataset) = self.source.dataset(spec.name)? else { return Ok(None) };
        let stored = h5::shape(&dataset)?;
        let (shape, strides) =
            layout::leadfield(&stored, channels, sources, self.reversed, self.source.octave)?;
        Strided::new(floats(&dataset).map_err(|error| error.about(spec.name))?, shape, strides).map(Some)
    }

    fn samples(&mut self, spec: &Spec, channels: usize) -> Result<Option<SampleArray>> {
        let Some(dataset) = self.source.dataset(spec.name)? else { return Ok(None) };
        let shape = h5::shape(&dataset)?;
        self.reversed = layout::samples_reversed(&shape, channels, self.source.octave)?;
        if let [epochs, _, length] = shape[..]
            && epochs > length
            && !self.source.octave
        {
            self.warnings.push(message!(
                Inconsistent,
                "data is read as {epochs} epochs of {length} samples",
                "If MATLAB wrote it, its axes are reversed: write samples x channels x epochs there",
            ));
        }
        let samples = Stored::open(dataset, self.reversed, self.origin.name.clone());
        Ok(Some(SampleArray {
            samples: samples.map_err(|error| error.about(spec.name))?,
            epoched: shape.len() == 3,
        }))
    }
}

/// In the precision that they are stored in.
fn floats(dataset: &Dataset) -> Result<Numbers> {
    Ok(match h5::class(dataset)? {
        (H5T_FLOAT, ..=4) => h5::numbers::<f32>(dataset)?.into(),
        _ => h5::numbers::<f64>(dataset)?.into(),
    })
}
