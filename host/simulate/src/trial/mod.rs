//! One seeded recording, with its truth.

mod background;
mod place;
mod waveform;

use crate::random::{Draw, gaussian, random};
use crate::scenario::{Against, Known, Scenario};
use crate::stage::Stage;
use esikit_forward::mesh::Point;
use esikit_model::numerics::kernels::centre_columns;
use esikit_model::numerics::small::Eigen3;
use esikit_model::numerics::{Matrix3, Transpose, Vector3};
use esikit_model::{Array, Job, Matrix, Origin, Recording, Result, Strided, limits, refuse};
use place::Placed;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A source as it truly was.
pub(crate) struct TrueSource {
    pub hidden: bool,
    /// Its place at each sample.
    pub track: Vec<Point>,
    /// A patch's centre, or a moving dipole's place half-way.
    pub position: Point,
    /// The inverse's source nearest to `position`.
    pub nearest: usize,
    /// The inverse's sources that it covers.
    pub extent: Vec<usize>,
    /// For a rotating source, its main direction.
    pub orientation: Vector3,
    /// Along `orientation`, in A m.
    pub course: Vec<f64>,
    moments: Vec<Vector3>,
}

impl TrueSource {
    fn silence(&mut self) {
        self.extent.clear();
        self.course.fill(0.0);
        self.moments.fill(Vector3::zeros());
    }
}

pub struct Trial {
    pub recording: Arc<Recording>,
    pub(crate) sources: Vec<TrueSource>,
    /// channels x samples, in volts: the sources alone, and the background alone.
    signal: Matrix,
    background: Option<Matrix>,
}

impl Trial {
    /// Trial `number` depends on the scenario's seed, and on no other trial.
    pub fn new(job: &Job, scenario: &Scenario, stage: &Stage, number: usize) -> Result<Self> {
        let channels = stage.head.channels.len();
        let samples = scenario.samples;
        let silent = scenario.silent_samples();
        limits::check_array("the simulation", &[4 * channels + 8 * scenario.sources().len(), samples], 8)?;
        let stream = |draw| random(scenario.seed, number, draw);
        let placed = place::all(job, scenario, stage, &mut stream(Draw::Places))?;
        let courses = waveform::of_sources(scenario, &mut stream(Draw::Waveforms))?;
        let mut signal = Matrix::zeros(channels, samples);
        let mut sources = Vec::new();
        for (index, (spec, placed)) in scenario.sources().into_iter().zip(&placed).enumerate() {
            let parts = waveform::parts(spec, &courses[index], &courses, placed.orientation, stage);
            let moment = |sample: usize| match sample.checked_sub(silent) {
                Some(active) => {
                    parts.iter().map(|(along, course)| along * course[active]).sum::<Vector3>()
                        * spec.amplitude()
                }
                None => Vector3::zeros(),
            };
            let moments: Vec<Vector3> = (0..samples).map(moment).collect();
            sources.push(project(placed, moments, silent, spec.hidden, stage, &mut signal));
        }
        let power = |matrix: &Matrix| matrix.columns(silent, samples - silent).norm_squared();
        if !power(&signal).is_normal() {
            refuse!(
                BadScenario,
                "the sources give no signal at the electrodes",
                "Check their waveforms and the lead field"
            );
        }
        // What `noise` is multiplied by, to lie `snr` dB below `signal`.
        let scale = |signal: &Matrix, noise: &Matrix, snr: f64| {
            (power(signal) / power(noise)).sqrt() * 10f64.powf(-snr / 20.0)
        };
        let taken: Vec<usize> = placed.iter().map(|placed| placed.source).collect();
        let mut background =
            background::activity(job, scenario, stage, &taken, &mut stream(Draw::Background))?;
        let mut data = signal.clone();
        if let Some(background) = &mut background {
            let by_snr = scenario.background.snr.map(|snr| scale(&signal, background, snr));
            *background *= by_snr.or(scenario.background.amplitude).unwrap_or(0.0);
            data += &*background;
        }
        let mut noise_cov = Matrix::zeros(channels, channels);
        if let Some(snr) = scenario.noise.snr.filter(|snr| snr.is_finite()) {
            let mut random = stream(Draw::Noise);
            let mut noise = Matrix::from_fn(channels, samples, |_, _| gaussian(&mut random));
            centre_columns(noise.as_mut_slice(), channels);
            let deviation =
                scale(if scenario.noise.against == Against::Brain { &data } else { &signal }, &noise, snr);
            data += noise * deviation;
            noise_cov.fill_diagonal(deviation * deviation);
        }
        if let Some(background) = background.as_ref().filter(|_| scenario.noise.known == Known::All) {
            noise_cov += job.compute().symmetric_product(background, background.t()) / samples as f64;
        }
        if scenario.noise.alone {
            data -= &signal;
            signal.fill(0.0);
            sources.iter_mut().for_each(TrueSource::silence);
        }
        let mut recording = Recording {
            samples: Some(Arc::new(Strided::samples(data, 1))),
            sfreq: Some(scenario.sfreq),
            tmin: scenario.tmin,
            noise_cov: (scenario.noise.known != Known::None && noise_cov.trace() > 0.0)
                .then(|| noise_cov.into()),

            frame: stage.head.geometry.frame,
            ..Recording::new(Origin::named("the simulation"), stage.head.channels.clone())
        };
        recording.set_electrodes(stage.head.electrodes.clone())?;
        Ok(Self { recording: Arc::new(recording), sources, signal, background })
    }

    /// The places of the sources that are to be found, in metres.
    pub fn positions(&self) -> Vec<[f64; 3]> {
        self.sought().map(|source| source.position).collect()
    }

    pub(crate) fn sought(&self) -> impl Iterator<Item = &TrueSource> + Clone {
        self.sources.iter().filter(|source| !source.hidden)
    }

    /// The truth, as arrays for a file.
    pub fn truth(&self) -> BTreeMap<String, Array> {
        let (count, (channels, samples)) = (self.sources.len(), self.signal.shape());
        let each = |values: &dyn Fn(&TrueSource) -> Vec<f64>| {
            self.sources.iter().flat_map(values).collect::<Vec<_>>()
        };
        let sensors =
            |matrix: &Matrix| Array::real(&[channels, samples], "V", matrix.transpose().data.into());
        let mut active: Vec<i64> =
            self.sought().flat_map(|source| &source.extent).map(|&source| source as i64).collect();
        active.sort_unstable();
        active.dedup();
        let hidden =
            esikit_model::Values::Integer(self.sources.iter().map(|source| source.hidden.into()).collect());
        let by_axis = |source: &TrueSource| {
            (0..3).flat_map(|axis| source.moments.iter().map(move |moment| moment[axis])).collect()
        };
        let mut arrays = vec![
            ("sources", Array::sources(self.sources.iter().map(|source| source.nearest as i64).collect())),
            ("active", Array::sources(active)),
            ("hidden", Array { shape: vec![count], unit: String::new(), values: hidden }),
            ("positions", Array::real(&[count, 3], "m", each(&|source| source.position.into()))),
            (
                "orientations",
                Array::real(&[count, 3], "", each(&|source| source.orientation.as_slice().into())),
            ),
            ("timecourses", Array::real(&[count, samples], "A m", each(&|source| source.course.clone()))),
            ("vectors", Array::real(&[count, 3, samples], "A m", each(&by_axis))),
            ("signal", sensors(&self.signal)),
        ];
        arrays.extend(self.background.as_ref().map(|background| ("background", sensors(background))));
        if self.sources.iter().any(|source| source.track.iter().any(|&at| at != source.position)) {
            arrays.push((
                "tracks",
                Array::real(&[count, samples, 3], "m", each(&|source| source.track.concat())),
            ));
        }
        arrays.into_iter().map(|(name, array)| (format!("truth/{name}"), array)).collect()
    }
}

/// Adds a source to `signal`.
fn project(
    placed: &Placed,
    moments: Vec<Vector3>,
    silent: usize,
    hidden: bool,
    stage: &Stage,
    signal: &mut Matrix,
) -> TrueSource {
    let active = moments.len() - silent;
    let stop = |sample: usize| &placed.stops[sample.saturating_sub(silent) * placed.stops.len() / active];
    let rows = signal.nrows();
    for (sample, (out, moment)) in signal.as_mut_slice().chunks_mut(rows).zip(&moments).enumerate() {
        for (column, &weight) in stop(sample).gain.as_slice().chunks(rows).zip(moment) {
            esikit_model::numerics::kernels::add_scaled(out, weight, column);
        }
    }
    let orientation = placed.orientation.unwrap_or_else(|| {
        Eigen3::new(&moments.iter().map(|moment| moment * moment.transpose()).sum::<Matrix3>()).top_vector()
    });
    let position = stop(silent + active / 2).position;
    let nearest = stage.index.nearest(position);
    let covered =
        (0..stage.on_grid.len()).filter(|&source| placed.patch.binary_search(&stage.on_grid[source]).is_ok());
    TrueSource {
        hidden,
        track: (0..moments.len()).map(|sample| stop(sample).position).collect(),
        position,
        nearest,
        extent: covered.chain([nearest]).collect(),
        orientation,
        course: moments.iter().map(|moment| moment.dot(&orientation)).collect(),
        moments,
    }
}
