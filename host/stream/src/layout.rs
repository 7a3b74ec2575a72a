//! A stream's channels and rows, and how a fit's kernel is packed to match them.

use crate::applied::Applied;
use crate::interpolation;
use crate::packed::{Packed, Row};
use crate::settings::{OutputKind, Pick, StreamSettings};
use crate::simd::Real;
use esikit_core::SensorSpace;
use esikit_core::apply::{Readout, region_readout};
use esikit_model::settings::Precision;
use esikit_model::wording::{listed, suggestion};
use esikit_model::{
    Estimate, Job, Kernel, Recording, Result, Settings, channels, limits, names, refuse, setting,
};

pub enum Product {
    F32(Packed<f32>),
    F64(Packed<f64>),
    Applied(Applied),
}

/// A kernel as a push applies it.
pub struct PackedKernel {
    pub product: Product,
    /// K'K, from which bad channels are interpolated.
    pub gram: Vec<f64>,
    /// The refits before it.
    pub number: u64,
}

/// What goes into a stream and what comes out, which no refit changes.
pub struct Layout {
    pub channels: Vec<String>,
    pub output: OutputKind,
    /// Of one sample's output.
    pub shape: Vec<usize>,
    /// The head's source for each row; none for regions.
    pub sources: Vec<i64>,
    pub region_names: Vec<String>,
    pub unit: String,
    picked: bool,
    volts: f64,
    pub precision: Precision,
}

impl Layout {
    pub fn new(
        first: &Estimate,
        recording: &Recording,
        settings: &Settings,
        stream: &StreamSettings,
    ) -> Result<Self> {
        if first.kernel().is_none() && first.applier.is_none() {
            refuse!(
                MissingContent,
                ("this result of {} has no kernel", first.record.estimator),
                "Use a linear estimator, and save the kernel with the result"
            );
        }
        let output = stream.output;
        let unit = first.course_unit();
        let mut sources = Vec::new();
        let mut region_names = Vec::new();
        let shape = if output.is_of_regions() {
            if stream.pick.is_some() {
                refuse!(
                    BadSetting,
                    (
                        "{} chooses sources, but {} gives regions",
                        setting("pick"),
                        setting("output").set_to(output.name())
                    ),
                    "Leave one of them out"
                );
            }
            let (readout, components) = region_readout(first)?;
            region_names.extend(first.geometry.regions.iter().flat_map(|regions| regions.names.clone()));
            let axes = (components == 3 && !output.is_power()).then_some(3);
            [readout.rows / components].into_iter().chain(axes).collect()
        } else {
            sources = picked_sources(first, settings.first_source, stream)?;
            [sources.len()].into_iter().chain((output == OutputKind::Vectors).then_some(3)).collect()
        };
        Ok(Self {
            channels: recording.names(),
            output,
            shape,
            sources,
            region_names,
            unit: if output.is_power() && !matches!(unit, "" | "1") {
                format!("({unit})^2")
            } else {
                unit.into()
            },
            picked: stream.pick.is_some(),
            volts: recording.unit().volts(),
            precision: settings.output.precision,
        })
    }

    pub fn rows(&self) -> usize {
        self.shape.iter().product()
    }

    /// The channel with exactly this name, or else the one that it is another spelling of.
    pub fn channel_named(&self, name: &str) -> Result<usize> {
        let exact = self.channels.iter().position(|other| other == name);
        match exact.or_else(|| channels::find_one(name, &self.channels)) {
            Some(channel) => Ok(channel),
            None => refuse!(
                ChannelMismatch,
                "the stream has no channel {name:?}",
                ("{}", suggestion(name, &self.channels))
            ),
        }
    }

    /// The stream's channel for each of the kernel's.
    pub fn columns(&self, fit: &Estimate) -> Result<Vec<usize>> {
        let matches = channels::find(&fit.channels, &self.channels);
        let missing = fit.channels.iter().zip(&matches).filter(|(_, at)| at.is_none()).map(|(name, _)| name);
        match matches.iter().copied().collect() {
            Some(columns) => Ok(columns),
            None => refuse!(
                ChannelMismatch,
                ("the kernel needs channels that the stream lacks: {}", listed(missing)),
                "Solve again without them"
            ),
        }
    }

    pub fn pack(&self, job: &Job, fit: &Estimate, number: u64) -> Result<PackedKernel> {
        let columns = self.columns(fit)?;
        let channels = self.channels.len();
        let components = fit.record.components;
        let (readout, magnitude) = if self.output.is_of_regions() {
            let (readout, components) = region_readout(fit)?;
            (readout, components == 3 && self.output.is_power())
        } else {
            (self.source_readout(fit)?, components == 3 && self.output != OutputKind::Vectors)
        };
        if readout.rows != self.rows() * if magnitude { 3 } else { 1 } {
            refuse!(
                BadSetting,
                "the regions have other components than at the first fit",
                ("Use {} instead", setting("output").set_to("region-power"))
            );
        }
        let kernel = fit.kernel().unwrap_or(Kernel { values: &[], rows: columns.len(), components });
        let gram = interpolation::gram(job, &SensorSpace::of_result(fit), kernel, &columns, channels);
        let product = match &fit.applier {
            Some(applier) => {
                let output_count = fit.sources().len() * components;
                Product::Applied(Applied {
                    applier: applier.clone(),
                    columns,
                    volts: self.volts,
                    output_count,
                    readout,
                    magnitude,
                })
            }
            None if fit.kernel().is_none() => {
                refuse!(MissingContent, ("{} gave no kernel", fit.record.estimator), "Use a linear estimator")
            }
            None => self.packed(kernel, &readout, magnitude, &columns)?,
        };
        Ok(PackedKernel { product, gram, number })
    }

    fn packed(
        &self,
        kernel: Kernel,
        readout: &Readout,
        magnitude: bool,
        columns: &[usize],
    ) -> Result<Product> {
        let channels = self.channels.len();
        limits::check_array("the stream's kernel", &[readout.rows, channels], 8)?;
        let of_regions =
            self.output.is_of_regions().then(|| readout.combine(kernel.values, kernel.rows)).transpose()?;
        let mut rows: Vec<Row> = vec![None; readout.rows];
        match &of_regions {
            Some(filters) => rows = filters.chunks(kernel.rows).map(|row| Some((row, self.volts))).collect(),
            // A source's row has one term at most, so the kernel need not be copied first.
            None => {
                for &(row, output, weight) in &readout.terms {
                    rows[row] =
                        Some((&kernel.values[output * kernel.rows..][..kernel.rows], weight * self.volts));
                }
            }
        }
        Ok(match self.precision {
            Precision::F32 => {
                Product::F32(Packed::new(f32::multipliers()[0], &rows, magnitude, columns, channels))
            }
            Precision::F64 => {
                Product::F64(Packed::new(f64::multipliers()[0], &rows, magnitude, columns, channels))
            }
        })
    }

    /// The rows for each of the stream's sources. One that the fit left out is zero.
    fn source_readout(&self, fit: &Estimate) -> Result<Readout> {
        let places = places(fit);
        let components = fit.record.components;
        let same = fit.sources().len() == self.sources.len()
            && self.sources.iter().all(|&source| places[source as usize].is_some());
        if !same && !self.picked && !fit.is_empty() {
            refuse!(
                BadSetting,
                ("{} kept other sources than at first", fit.record.estimator),
                ("Set {}, or pick those you want", setting("pick").set_to("all"))
            );
        }
        let placed = self
            .sources
            .iter()
            .enumerate()
            .filter_map(|(row, &source)| Some((row, source as usize, places[source as usize]?)));
        if self.output != OutputKind::Vectors || components == 3 {
            let terms = placed.flat_map(|(row, _, place)| {
                (0..components).map(move |at| (row * components + at, place * components + at, 1.0))
            });
            return Ok(Readout { rows: self.sources.len() * components, terms: terms.collect() });
        }
        let chosen = fit.array(names::ORIENTATIONS);
        let normals = fit.geometry.unit_normals();
        if chosen.is_none() && normals.is_none() && !fit.is_empty() {
            refuse!(
                BadSetting,
                "vectors need orientations, and the head has no normals",
                ("Use {} instead", setting("output").set_to("timecourses"))
            );
        }
        let along = |source: usize, place: usize, axis: usize| match chosen {
            Some(chosen) => Some(chosen.reals()[3 * place + axis]),
            None => Some(normals.as_ref()?[source][axis]),
        };
        let terms = placed.flat_map(|(row, source, place)| {
            (0..3).filter_map(move |axis| Some((3 * row + axis, place, along(source, place, axis)?)))
        });
        Ok(Readout { rows: 3 * self.sources.len(), terms: terms.collect() })
    }
}

/// For each source of the head, its place among those of the kernel.
fn places(fit: &Estimate) -> Vec<Option<usize>> {
    let mut places = vec![None; fit.geometry.source_count()];
    for (place, &source) in fit.sources().iter().enumerate() {
        places[source as usize] = Some(place);
    }
    places
}

fn picked_sources(first: &Estimate, base: usize, stream: &StreamSettings) -> Result<Vec<i64>> {
    let places = places(first);
    let checked = |&typed: &usize| match typed.checked_sub(base).and_then(|source| places.get(source)) {
        None => refuse!(
            BadSetting,
            about = setting("pick"),
            "the head has no source {typed}",
            ("They run from {base} to {}", places.len() - 1 + base)
        ),
        Some(None) if stream.memory.is_none() => {
            refuse!(
                BadSetting,
                about = setting("pick"),
                "the kernel has no row for source {typed}",
                "Pick among the result's sources"
            )
        }
        Some(_) => Ok((typed - base) as i64),
    };
    match &stream.pick {
        None if first.is_empty() => refuse!(
            BadSetting,
            ("{} found that nothing is active, so the stream would have no rows", first.record.estimator),
            ("Set {}", setting("pick").set_to("all"))
        ),
        None => Ok(first.sources().to_vec()),
        Some(Pick::All) => Ok((0..places.len() as i64).collect()),
        Some(Pick::Sources(typed)) if typed.is_empty() => {
            refuse!(BadSetting, ("{} is empty", setting("pick")), "Name at least one source")
        }
        Some(Pick::Sources(typed)) => typed.iter().map(checked).collect(),
    }
}
