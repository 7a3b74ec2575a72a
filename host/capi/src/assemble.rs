//! From the caller's parts to a head or a recording.

use crate::parts::{Part, esi_parts};
use esikit_model::{
    Cleaning, Covariance, Event, Frame, Geometry, Grid, Head, HeadParts, Matrix, Origin, Recording, Regions,
    Result, Strided, Unit, limits, refuse,
};
use std::sync::Arc;

impl Part {
    /// With axes of length 1 put in front, up to three.
    fn padded(&self) -> Result<Strided> {
        let shape @ [first, second, _] = match self.shape[..] {
            [] => [1, 1, 1],
            [a] => [1, 1, a],
            [a, b] => [1, a, b],
            [a, b, c] => [a, b, c],
            _ => refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give at most three axes"),
        };
        if self.row_major {
            return Strided::row_major(self.numbers.clone(), shape);
        }
        Strided::new(self.numbers.clone(), shape, [1, first, first.saturating_mul(second)])
    }

    fn leadfield(&self, sources: usize) -> Result<Strided> {
        match self.shape[..] {
            [_, _, _] => self.padded(),
            [rows, columns] if columns == sources || columns == 3 * sources => {
                let components = if columns == sources { 1 } else { 3 };
                let strides =
                    if self.row_major { [columns, components, 1] } else { [1, components * rows, rows] };
                Strided::new(self.numbers.clone(), [rows, sources, components], strides)
            }
            _ => refuse!(
                Inconsistent,
                ("its shape is {:?}, but there are {sources} positions", self.shape),
                "It must be channels x sources x 3, channels x (3 sources) or channels x sources",
            ),
        }
    }

    fn matrix(&self) -> Result<Matrix> {
        let [rows, columns] = self.shape[..] else {
            refuse!(Inconsistent, ("its shape is {:?}", self.shape), "It must be channels x channels")
        };
        limits::check_count("channels", rows.max(columns), limits::CHANNELS)?;
        let values = self.padded()?;
        Ok(Matrix::from_fn(rows, columns, |row, column| values.get([0, row, column])))
    }

    fn triples(&self) -> Result<Vec<[f64; 3]>> {
        let [rows, 3] = self.shape[..] else {
            refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give three columns")
        };
        limits::check_count("rows", rows, limits::TRIANGLES)?;
        let values = self.padded()?;
        Ok((0..rows).map(|row| [0, 1, 2].map(|axis| values.get([0, row, axis]))).collect())
    }

    /// In metres. Without a unit of its own it has `unit`.
    fn points(&self, unit: &str) -> Result<Vec<[f64; 3]>> {
        let metres = match if self.unit.is_empty() { unit } else { &self.unit }.trim().to_lowercase().as_str()
        {
            "" | "m" => 1.0,
            "cm" => 1e-2,
            "mm" => 1e-3,
            other => refuse!(BadSetting, "{other:?} is no unit of length", "Use m, cm or mm"),
        };
        Ok(self.triples()?.into_iter().map(|point| point.map(|value| value * metres)).collect())
    }

    /// A row or a column will do.
    fn vector(&self) -> Result<Vec<f64>> {
        let values = self.padded()?;
        let count = values.shape().iter().product();
        if count > 0 && !values.shape().contains(&count) {
            refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give one axis");
        }
        limits::check_count("entries", count, limits::EVENTS)?;
        Ok((0..count).map(|at| values.get(values.shape().map(|length| at.min(length - 1)))).collect())
    }

    fn indices(&self) -> Result<Vec<i64>> {
        self.vector()?.into_iter().map(whole).collect()
    }

    fn triangles(&self) -> Result<Vec<[i64; 3]>> {
        self.triples()?.into_iter().map(|[a, b, c]| Ok([whole(a)?, whole(b)?, whole(c)?])).collect()
    }
}

fn whole(value: f64) -> Result<i64> {
    if value.fract() != 0.0 {
        refuse!(Inconsistent, "it holds {value}", "Give whole numbers");
    }
    Ok(value as i64)
}

impl esi_parts {
    fn optional<T>(&self, name: &str, convert: impl FnOnce(&Part) -> Result<T>) -> Result<Option<T>> {
        self.arrays.get(name).map(convert).transpose().map_err(|error| error.about(name))
    }

    fn required<T>(&self, name: &str, convert: impl FnOnce(&Part) -> Result<T>) -> Result<T> {
        let Some(value) = self.optional(name, convert)? else {
            refuse!(MissingContent, "{name} is missing", "Give that array")
        };
        Ok(value)
    }

    fn names(&self, name: &str) -> Vec<String> {
        self.lists.get(name).cloned().unwrap_or_default()
    }

    fn channels(&self) -> Result<Vec<String>> {
        let channels = self.names("channels");
        if channels.is_empty() {
            refuse!(MissingContent, "channels is missing or empty", "Give their names");
        }
        Ok(channels)
    }

    fn frame(&self) -> Result<Option<Frame>> {
        self.texts.get("frame").map(|text| Frame::parse(text)).transpose()
    }

    fn origin(&self, default: &str) -> Origin {
        Origin::named(self.texts.get("name").map_or(default, String::as_str))
    }

    fn electrodes(&self) -> Result<Option<Vec<[f64; 3]>>> {
        let unit = self.arrays.get("positions").map_or("", |positions| &positions.unit);
        self.optional("electrodes", |part| part.points(unit))
    }

    fn geometry(&self) -> Result<Geometry> {
        let regions = self.optional("regions", Part::indices)?.map(|of_source| {
            let count = of_source.iter().max().map_or(0, |&last| last.clamp(-1, limits::SOURCES as i64) + 1);
            let numbered = || (0..count).map(|region| format!("region {region}")).collect();
            Regions { names: self.lists.get("region_names").cloned().unwrap_or_else(numbered), of_source }
        });
        let grid = match (
            self.optional("grid/dim", Part::indices)?.as_deref(),
            self.optional("grid/index", Part::indices)?,
        ) {
            (None, None) => None,
            (Some(&[x @ (1..), y @ (1..), z @ (1..)]), Some(index)) => {
                Some(Grid { dim: [x, y, z].map(|length| length as usize), index })
            }
            _ => refuse!(
                Inconsistent,
                "the grid is incomplete",
                "Give three lengths in grid/dim, and grid/index"
            ),
        };
        Ok(Geometry {
            positions: self.required("positions", |part| part.points(""))?,
            normals: self.optional("normals", Part::triples)?,
            triangles: self.optional("triangles", Part::triangles)?.unwrap_or_default(),
            regions,
            frame: self.frame()?,
            vertices: self.optional("vertices", Part::indices)?,
            hemisphere: self.optional("hemisphere", Part::indices)?,
            grid,
            ..Geometry::default()
        })
    }

    pub fn head(&self) -> Result<Head> {
        let origin = self.origin("the head");
        let parts = || -> Result<_> {
            let geometry = Arc::new(self.geometry()?);
            let leadfield = self.required("leadfield", |part| part.leadfield(geometry.source_count()))?;
            let (channels, electrodes) = (self.channels()?, self.electrodes()?);
            Ok(HeadParts { origin: origin.clone(), channels, leadfield, geometry, electrodes })
        };
        Head::new(parts().map_err(|error| error.about(&origin))?)
    }

    fn covariance(&self, name: &str) -> Result<Option<Covariance>> {
        let count = self.numbers.get(&*format!("{name}/samples")).filter(|count| **count >= 1.0);
        let sample_count = count.map(|&count| count as usize);
        Ok(self.optional(name, Part::matrix)?.map(|matrix| Covariance { matrix, sample_count }))
    }

    fn events(&self) -> Result<Vec<Event>> {
        let (times, names) =
            (self.optional("events/times", Part::vector)?.unwrap_or_default(), self.names("events/names"));
        if times.len() != names.len() || times.iter().any(|time| !time.is_finite()) {
            refuse!(
                Inconsistent,
                ("there are {} event times and {} names", times.len(), names.len()),
                "Give one finite time for each name"
            );
        }
        Ok(times.into_iter().zip(names).map(|(time, name)| Event::instant(time, name)).collect())
    }

    fn recording_from(&self, origin: Origin) -> Result<Recording> {
        let (channels, types, data) =
            (self.channels()?, self.names("channel_types"), self.arrays.get("data"));
        if !types.is_empty() && types.len() != channels.len() {
            refuse!(
                Inconsistent,
                ("there are {} channel types but {} channels", types.len(), channels.len()),
                "Give one for each"
            );
        }
        let unit = self.texts.get("unit").or(data.map(|data| &data.unit)).filter(|unit| !unit.is_empty());
        let reference = self.lists.get("cleaning/reference").cloned();
        let mut recording = Recording {
            sfreq: self.numbers.get("sfreq").copied(),
            tmin: self.numbers.get("tmin").copied().unwrap_or(0.0),
            nave: self.numbers.get("nave").copied().unwrap_or(1.0),
            events: self.events()?,
            noise_cov: self.covariance("noise_cov")?,
            data_cov: self.covariance("data_cov")?,
            cleaning: self.optional("cleaning", Part::matrix)?.map(|matrix| Cleaning::new(matrix, reference)),
            frame: self.frame()?,
            ..Recording::new(origin, channels)
        };
        recording.mark_bad(&self.names("bads"));
        for (channel, kind) in recording.channels.iter_mut().zip(&types) {
            channel.mark_as(&kind.trim().to_uppercase());
        }
        recording.set_unit(unit.map(|unit| Unit::parse(unit)).transpose()?.unwrap_or_default());
        recording.set_electrodes(self.electrodes()?)?;
        if let Some(samples) = self.optional("data", Part::padded)? {
            recording.set_samples(Arc::new(samples), data.is_some_and(|data| data.shape.len() == 3))?;
        }
        Ok(recording)
    }

    pub fn recording(&self) -> Result<Recording> {
        let origin = self.origin("the recording");
        let recording = self.recording_from(origin.clone()).map_err(|error| error.about(origin))?;
        esikit_core::admit(recording)
    }
}
