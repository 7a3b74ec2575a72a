//! A result. Its time courses are made on demand, by the core.

use crate::{Applier, Applying, Array, Geometry, Record, Result, Samples, refuse};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The names of a result's arrays, as in its file.
pub mod names {
    /// S.
    pub const MAP: &str = "map";
    /// 2 x S: the power of each of two conditions, through the same filters.
    pub const CONDITION_MAPS: &str = "conditions/map";
    /// Their names, which the record holds.
    pub const CONDITION_NAMES: &str = "conditions/names";
    /// S each, in metres: a kernel's resolution. NaN where a source has none.
    pub const PEAK_ERROR: &str = "peak_error";
    pub const SPREAD: &str = "spread";
    /// K.
    pub const SOURCES: &str = "sources";
    /// K x channels, or K x 3 x channels. Its unit is that of the output.
    pub const KERNEL: &str = "kernel";
    /// K x 3.
    pub const ORIENTATIONS: &str = "orientations";
    /// D.
    pub const DIPOLE_SOURCES: &str = "dipoles/sources";
    /// D x 3.
    pub const DIPOLE_POSITIONS: &str = "dipoles/positions";
    /// (epochs x) D x 3 x the window's samples.
    pub const DIPOLE_MOMENTS: &str = "dipoles/moments";
    /// (epochs x) the window's samples: the share of the whitened power that the dipoles explain.
    pub const DIPOLE_GOODNESS: &str = "dipoles/goodness";
    /// The times of those samples.
    pub const DIPOLE_TIMES: &str = "dipoles/times";
    /// D: the volume that holds each with a confidence of 95%.
    pub const DIPOLE_CONFIDENCE: &str = "dipoles/confidence";
    /// What the names of an estimator's own arrays start with.
    pub const EXTRA: &str = "extra/";
    /// For each channel, the potential at one sample, in the average reference.
    pub const MEASURED_FIELD: &str = "extra/measured_field";
    /// What the estimator's sources give in its place.
    pub const MODELLED_FIELD: &str = "extra/modelled_field";
    /// D x 3: the dipoles' moments at that sample.
    pub const FIELD_MOMENTS: &str = "extra/field_moments";
    /// 1: the time of that sample.
    pub const FIELD_TIME: &str = "extra/field_time";
    /// channels x T': the data that the kernel acts on, in the average reference, averaged over epochs, and
    /// thinned to at most 2,000 samples by taking every so many.
    pub const SENSOR_DATA: &str = "sensors/data";
    /// T'.
    pub const SENSOR_TIMES: &str = "sensors/times";
    /// T': the mean square of those data once whitened, which is 1 for noise alone.
    pub const WHITENED_POWER: &str = "sensors/whitened_power";
    /// The eigenvalues of the whole recording's covariance in the average reference, largest first.
    pub const DATA_SPECTRUM: &str = "sensors/data_spectrum";
    /// The same for the noise, where it is known.
    pub const NOISE_SPECTRUM: &str = "sensors/noise_spectrum";
    /// channels x the record's `cleaning_channels`: what the data of the fit had been through, and so what a lead
    /// field must go through before it meets the kernel.
    pub const SENSOR_CLEANING: &str = "sensors/cleaning";
    /// channels x 3: where the electrodes lie, on the scalp of a BEM or for scalp maps. NaN where unknown.
    pub const SENSOR_POSITIONS: &str = "sensors/positions";
    /// For each channel, how far it lay from a BEM's scalp before it was projected.
    pub const SENSOR_RESIDUALS: &str = "sensors/residuals";
    /// V x 3: the vertices of that scalp.
    pub const SCALP_VERTICES: &str = "sensors/scalp_vertices";
    /// Its triangles x 3. Their corners count from 0 in every language.
    pub const SCALP_TRIANGLES: &str = "sensors/scalp_triangles";
}

/// Spatial filters: one column of channels for each component of each source, laid out as a lead field is.
pub type Kernel<'a> = crate::numerics::blocks::Leadfield<'a>;

/// The kinds of time course that a result can give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeCourse {
    /// Signed for one component, the magnitude for three.
    Sources,
    Vectors,
    Regions,
}

impl TimeCourse {
    pub const ALL: [Self; 3] = [Self::Sources, Self::Vectors, Self::Regions];

    /// As in a result file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sources => "timecourses",
            Self::Vectors => "vectors",
            Self::Regions => "regions/timecourses",
        }
    }
}

/// What time courses are made from.
#[derive(Clone, Default)]
pub enum Signal {
    /// Nothing: there was only a covariance, or the result was loaded.
    #[default]
    None,
    /// The data that the kernel or the applier acts on: the result's channels, in volts.
    Sensors(Arc<dyn Samples>),
    /// The estimator's own output, epochs x K x components x samples.
    Outputs(Arc<Array>),
}

/// A result.
#[derive(Clone)]
pub struct Estimate {
    pub record: Record,
    pub geometry: Arc<Geometry>,
    /// The channels that were used, as the recording names and orders them.
    pub channels: Vec<String>,
    /// By [`names`]. A loaded result also has its time courses here, under `TimeCourse::name`.
    pub arrays: BTreeMap<String, Arc<Array>>,
    pub signal: Signal,
    /// In place of a kernel. No file holds it.
    pub applier: Option<Arc<dyn Applier>>,
}

impl Estimate {
    pub fn array(&self, name: &str) -> Option<&Array> {
        self.arrays.get(name).map(|array| &**array)
    }

    pub fn map(&self) -> Option<&[f64]> {
        self.array(names::MAP).map(Array::reals)
    }

    /// The head's source for each row of the kernel and the time courses.
    pub fn sources(&self) -> &[i64] {
        self.array(names::SOURCES).map_or(&[], Array::integers)
    }

    /// One column of channels for each component of each of `sources`.
    pub fn kernel(&self) -> Option<Kernel<'_>> {
        let values = self.array(names::KERNEL)?.reals();
        Some(Kernel { values, rows: self.channels.len(), components: self.record.components })
    }

    pub fn required_kernel(&self) -> Result<Kernel<'_>> {
        match self.kernel() {
            Some(kernel) => Ok(kernel),
            None => refuse!(
                MissingContent,
                ("this result of {} has no kernel", self.record.estimator),
                "Solve again: with a linear estimator, save its kernel; any other applies only from the fit itself, which no file holds"
            ),
        }
    }

    /// Its applier on `samples`, if it has one.
    pub fn applying_to<'a>(&'a self, samples: &'a dyn Samples) -> Option<Applying<'a>> {
        Some(Applying {
            applier: self.applier.as_deref()?,
            samples,
            rows: self.sources().len() * self.record.components,
        })
    }

    /// Its applier on its own samples, if it has both.
    pub fn applying(&self) -> Option<Applying<'_>> {
        let Signal::Sensors(samples) = &self.signal else { return None };
        self.applying_to(&**samples)
    }

    /// Whether its estimator answered that nothing is active.
    pub fn is_empty(&self) -> bool {
        self.sources().is_empty()
    }

    /// The unit of every time course.
    pub fn course_unit(&self) -> &str {
        let stored = || TimeCourse::ALL.iter().find_map(|course| self.array(course.name()));
        match (&self.signal, &self.applier) {
            (Signal::Outputs(outputs), _) => &outputs.unit,
            (_, Some(applier)) => applier.unit(),
            _ => self.array(names::KERNEL).or_else(stored).map_or("", |array| &array.unit),
        }
    }

    /// The source where the map is largest; for a relative change, largest in size.
    pub fn peak(&self) -> Option<usize> {
        let map = self.map().filter(|_| !self.is_empty())?;
        let signed = self.record.is_change();
        let size = |&source: &usize| if signed { map[source].abs() } else { map[source] };
        (0..map.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// Of a relative change, the sources of the largest fall and of the largest rise, where there is one.
    pub fn fall_and_rise(&self) -> [Option<usize>; 2] {
        let map = self.map().filter(|_| self.record.is_change()).unwrap_or_default();
        [-1.0, 1.0].map(|sign| {
            let changed = (0..map.len()).rev().filter(|&source| sign * map[source] > 0.0);
            changed.max_by(|&a, &b| map[a].abs().total_cmp(&map[b].abs()))
        })
    }

    /// The time of a sample, in seconds.
    pub fn time(&self, sample: usize) -> f64 {
        self.record.tmin + sample as f64 / self.record.sfreq.unwrap_or(1.0)
    }

    /// Refuses a loaded result whose parts disagree, so that no method here indexes out of range.
    pub fn check(&self) -> Result<()> {
        self.geometry.check()?;
        let all = self.geometry.source_count();
        let kept = self.sources().len();
        let components = self.record.components;
        let disagrees =
            |name: &str, count: usize| self.array(name).is_some_and(|array| array.reals().len() != count);
        let dipoles = self.array(names::DIPOLE_SOURCES).map_or(0, |array| array.integers().len());
        let sizes = [
            (names::MAP, all),
            (names::CONDITION_MAPS, 2 * all),
            (names::PEAK_ERROR, all),
            (names::SPREAD, all),
            (names::SENSOR_CLEANING, self.channels.len().saturating_mul(self.record.cleaning_channels.len())),
            (names::KERNEL, kept.saturating_mul(components).saturating_mul(self.channels.len())),
            (names::ORIENTATIONS, 3 * kept),
            (names::DIPOLE_POSITIONS, 3 * dipoles),
            (names::DIPOLE_CONFIDENCE, dipoles),
        ];
        if let Some((name, _)) = sizes.into_iter().find(|&(name, count)| disagrees(name, count)) {
            refuse!(Inconsistent, "the shape of {name} disagrees with the rest of the result", "Solve again");
        }
        if self.array(names::SOURCES).is_none() || self.channels.is_empty() || !matches!(components, 1 | 3) {
            refuse!(Inconsistent, "the result lacks its sources or channels", "Solve again");
        }
        for (name, array) in &self.arrays {
            let outside = |sources: &[i64]| sources.iter().any(|source| !(0..all as i64).contains(source));
            let are_sources = matches!(array.values, crate::Values::Sources(_))
                || name.ends_with(names::SOURCES) && !name.starts_with(names::EXTRA);
            if are_sources && outside(array.integers()) {
                refuse!(Inconsistent, "{name} holds a source that the head lacks", "Solve again");
            }
        }
        Ok(())
    }
}
