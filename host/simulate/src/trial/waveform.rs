//! The sources' time courses, from time 0 on, before their amplitudes.

use crate::random::{Random, gaussian};
use crate::scenario::{Marginal, Scenario, SourceSpec, Waveform};
use esikit_forward::mesh::mean;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::kernels::{add_scaled, dot};
use esikit_model::{Result, refuse};
use esikit_signal::fft::{Complex64, Planner};
use rand::Rng;
use std::f64::consts::TAU;

/// The samples that an autoregression runs for before any is kept.
const BURN_IN: usize = 1000;
/// In seconds: a spike that lasts about 60 ms.
const SPIKE_WIDTH: f64 = 0.012;

/// Makes waveforms of one length.
pub(super) struct Generator {
    start: f64,
    sfreq: f64,
    length: usize,
    planner: Planner,
}

impl Generator {
    /// For the scenario's samples from `first` on.
    pub fn new(scenario: &Scenario, first: usize) -> Self {
        Self {
            start: scenario.time(first),
            sfreq: scenario.sfreq,
            length: scenario.samples - first,
            planner: Planner::default(),
        }
    }

    /// A waveform that needs no other source, at a mean square of 1.
    pub fn independent(&mut self, waveform: &Waveform, random: &mut Random) -> Result<Vec<f64>> {
        let bell = |x: f64| (-x * x / 2.0).exp();
        let course = match *waveform {
            Waveform::Pink {} => self.shaped(|frequency| {
                Complex64::from_polar(frequency.powf(-0.5), TAU * random.random::<f64>())
            }),
            Waveform::Band { low, high } => {
                self.shaped(|frequency| match (low..=high).contains(&frequency) {
                    true => Complex64::new(gaussian(random), gaussian(random)),
                    false => Complex64::default(),
                })
            }
            Waveform::Sine { frequency, phase } => {
                let any = TAU * random.random::<f64>();
                self.timed(|time| (TAU * frequency * time + phase.map_or(any, f64::to_radians)).sin())
            }
            Waveform::Evoked { time: peak, width, frequency } => self.timed(|time| {
                bell((time - peak) / width) * (TAU * frequency.unwrap_or(0.0) * (time - peak)).cos()
            }),
            Waveform::Spike { time: peak, width } => self.timed(|time| {
                // The spike, its trough, and the slow wave after it.
                let x = (time - peak) / width.unwrap_or(SPIKE_WIDTH);
                bell(x) - 0.4 * bell((x - 3.0) / 1.5) + 0.25 * bell((x - 11.0) / 4.0)
            }),
            Waveform::Ar { .. } => self.autoregression(&[waveform], random)?.remove(0),
            _ => (0..self.length).map(|_| gaussian(random)).collect(),
        };
        unit_power(course)
    }

    fn timed(&self, value: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..self.length).map(|sample| value(self.start + sample as f64 / self.sfreq)).collect()
    }

    /// From its spectrum above 0 Hz.
    fn shaped(&mut self, mut at: impl FnMut(f64) -> Complex64) -> Vec<f64> {
        let inverse = self.planner.inverse(self.length);
        let mut spectrum = inverse.make_input_vec();
        let mut course = inverse.make_output_vec();
        for (bin, value) in spectrum.iter_mut().enumerate().skip(1) {
            *value = at(bin as f64 * self.sfreq / self.length as f64);
            if 2 * bin == self.length {
                value.im = 0.0;
            }
        }
        inverse.process(&mut spectrum, &mut course).expect("the spectrum's ends are real");
        course
    }

    /// All the autoregressions among `waveforms` together, with innovations of variance 1. Others stay empty.
    fn autoregression(&self, waveforms: &[&Waveform], random: &mut Random) -> Result<Vec<Vec<f64>>> {
        let mut courses = vec![Vec::<f64>::new(); waveforms.len()];
        for sample in 0..BURN_IN + self.length {
            for (source, waveform) in waveforms.iter().enumerate() {
                let Waveform::Ar { lags, of, weights } = waveform else { continue };
                let own: f64 =
                    lags.iter().zip(courses[source].iter().rev()).map(|(lag, past)| lag * past).sum();
                let inputs = of.iter().flatten().zip(weights.iter().flatten()).filter(|_| sample > 0);
                let value = own
                    + inputs.map(|(&from, weight)| weight * courses[from][sample - 1]).sum::<f64>()
                    + gaussian(random);
                if value.abs() > 1e6 {
                    refuse!(
                        BadScenario,
                        "the autoregression grows without bound",
                        "Use smaller lags and weights"
                    );
                }
                courses[source].push(value);
            }
        }
        Ok(courses.into_iter().map(|course| course.into_iter().skip(BURN_IN).collect()).collect())
    }
}

fn unit_power(mut course: Vec<f64>) -> Result<Vec<f64>> {
    let size = (dot(&course, &course) / course.len() as f64).sqrt();
    if size < 1e-9 {
        refuse!(
            BadScenario,
            "the waveform is flat, or the same as one that it must differ from",
            "Change it, or add samples"
        );
    }
    course.iter_mut().for_each(|value| *value /= size);
    Ok(course)
}

/// `course` less its mean and its parts along `basis`, at a mean square of 1, as `basis` is.
fn orthogonal(course: &[f64], basis: &[Vec<f64>]) -> Result<Vec<f64>> {
    let centre = mean(course.iter().copied());
    let mut rest: Vec<f64> = course.iter().map(|value| value - centre).collect();
    for other in basis {
        let along = dot(&rest, other) / rest.len() as f64;
        add_scaled(&mut rest, -along, other);
    }
    unit_power(rest)
}

fn combination<'a>(terms: impl IntoIterator<Item = (f64, &'a Vec<f64>)>, length: usize) -> Vec<f64> {
    let mut sum = vec![0.0; length];
    terms.into_iter().for_each(|(weight, course)| add_scaled(&mut sum, weight, course));
    sum
}

/// Each source's course. That of a rotating source is empty: see [`parts`].
pub(super) fn of_sources(scenario: &Scenario, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let specs = scenario.sources();
    let mut generator = Generator::new(scenario, scenario.silent_samples());
    let about =
        |number: usize| move |error: esikit_model::Error| error.about(format_args!("source {number}"));
    let waveforms: Vec<&Waveform> = specs.iter().map(|spec| &spec.waveform).collect();
    let mut latent = generator.autoregression(&waveforms, random)?;
    for (number, waveform) in waveforms.iter().enumerate() {
        if waveform.parents().is_empty() && latent[number].is_empty() {
            latent[number] = generator.independent(waveform, random).map_err(about(number))?;
        }
    }
    if let Some(correlation) = scenario.correlation {
        let members: Vec<usize> =
            (0..specs.len()).filter(|&number| specs[number].takes_common_correlation()).collect();
        correlate_all(&mut latent, &members, correlation).map_err(|error| error.about("correlation"))?;
    }
    let mut courses = Vec::new();
    for (number, spec) in specs.iter().enumerate() {
        latent[number] = derived(spec, number, &latent, &courses).map_err(about(number))?;
        courses.push(
            spec.marginal.map_or(latent[number].clone(), |marginal| distributed(&latent[number], marginal)),
        );
    }
    Ok(courses)
}

/// Gives every two of `members` exactly this correlation, by the symmetric root of their correlation matrix.
fn correlate_all(courses: &mut [Vec<f64>], members: &[usize], correlation: f64) -> Result<()> {
    let mut basis = Vec::new();
    for &member in members {
        basis.push(orthogonal(&courses[member], &basis)?);
    }
    let count = members.len() as f64;
    let own = (1.0 - correlation).sqrt();
    let shared = ((1.0 + (count - 1.0) * correlation).max(0.0).sqrt() - own) / count;
    for (&member, course) in members.iter().zip(&basis) {
        courses[member] =
            combination(basis.iter().map(|other| (shared, other)).chain([(own, course)]), course.len());
    }
    Ok(())
}

/// A source's course before its marginal. `like` acts on such courses, which makes a Gaussian copula.
fn derived(spec: &SourceSpec, number: usize, latent: &[Vec<f64>], earlier: &[Vec<f64>]) -> Result<Vec<f64>> {
    let course = match &spec.waveform {
        Waveform::Filtered { of, taps } => {
            let input = &earlier[*of];
            let filtered = |sample: usize| {
                taps.iter().zip(input[..=sample].iter().rev()).map(|(tap, past)| tap * past).sum()
            };
            unit_power((0..input.len()).map(filtered).collect())?
        }
        Waveform::Mixture { of, weights } => combination(
            weights.iter().copied().zip(of.iter().map(|&parent| &earlier[parent])),
            earlier[of[0]].len(),
        ),
        _ => latent[number].clone(),
    };
    let Some((like, correlation)) = spec.like.zip(spec.correlation) else { return Ok(course) };
    let shared = [orthogonal(&latent[like], &[])?];
    let own = orthogonal(&course, &shared)?;
    Ok(combination([(correlation, &shared[0]), ((1.0 - correlation * correlation).sqrt(), &own)], own.len()))
}

/// The quantiles of a distribution of mean 0 and variance 1, in the order of `course`'s values.
fn distributed(course: &[f64], marginal: Marginal) -> Vec<f64> {
    let mut order: Vec<usize> = (0..course.len()).collect();
    order.sort_by(|&a, &b| course[a].total_cmp(&course[b]));
    let mut values = vec![0.0; course.len()];
    for (rank, sample) in order.into_iter().enumerate() {
        let signed = (2 * rank + 1) as f64 / course.len() as f64 - 1.0;
        values[sample] = match marginal {
            Marginal::Uniform => signed * 3f64.sqrt(),
            Marginal::Laplace => -signed.signum() * (1.0 - signed.abs()).ln() / 2f64.sqrt(),
            Marginal::Exponential => -((1.0 - signed) / 2.0).ln() - 1.0,
        };
    }
    values
}

/// The directions and courses whose sum is a source's moment.
pub(super) fn parts<'a>(
    spec: &SourceSpec,
    own: &'a [f64],
    courses: &'a [Vec<f64>],
    orientation: Option<Vector3>,
    stage: &crate::Stage,
) -> Vec<(Vector3, &'a [f64])> {
    match &spec.waveform {
        Waveform::Rotating { of, directions } => of
            .iter()
            .zip(directions)
            .map(|(&parent, &along)| (super::place::in_frame(stage, along).into(), &courses[parent][..]))
            .collect(),
        _ => orientation.map(|along| (along, own)).into_iter().collect(),
    }
}
