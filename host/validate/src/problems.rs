//! The small, seeded problems that an estimator is tried on.

use esikit_core::Inputs;
use esikit_forward::sphere::Sphere;
use esikit_model::numerics::Vector3;
use esikit_model::{Geometry, Head, HeadParts, Job, Matrix, Origin, Recording, Result, Settings, Strided};
use esikit_runtime::{Call, Estimator, Expected, OptionKind};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::f64::consts::TAU;
use std::sync::Arc;

const CHANNELS: usize = 24;
pub(crate) const SAMPLES: usize = 500;
const SFREQ: f64 = 250.0;
/// The sources lie on a cap, as a mesh of this many rings and this many in each.
const RINGS: usize = 8;
const AROUND: usize = 12;
const ACTIVE: [usize; 2] = [27, 70];

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub seed: u64,
    pub fixed: bool,
    pub rank: Option<usize>,
    pub one_source: bool,
    pub zero_data: bool,
    /// As another tool's head, which gives no lead field between its sources.
    pub no_model: bool,
}

/// An estimator, and the options that the user gave for the checks.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub estimator: &'a Estimator,
    pub options: &'a [(String, String)],
}

fn direction(polar: f64, azimuth: f64) -> Vector3 {
    Vector3::new(polar.sin() * azimuth.cos(), polar.sin() * azimuth.sin(), polar.cos())
}

fn geometry(count: usize) -> Geometry {
    let outward = |source: usize| {
        direction(0.3 + 0.18 * (source / AROUND) as f64, TAU * (source % AROUND) as f64 / AROUND as f64)
    };
    let next = |source: usize| (source / AROUND * AROUND + (source + 1) % AROUND) as i64;
    let pair = |source: usize| {
        [
            [source as i64, next(source), (source + AROUND) as i64],
            [next(source), next(source + AROUND), (source + AROUND) as i64],
        ]
    };
    Geometry {
        positions: (0..count).map(|source| (outward(source) * 0.065).into()).collect(),
        normals: Some((0..count).map(|source| outward(source).into()).collect()),
        triangles: (0..count.saturating_sub(AROUND)).flat_map(pair).collect(),
        ..Geometry::default()
    }
}

/// A homogeneous sphere.
fn head(shape: Shape, channels: &[String]) -> Result<Head> {
    let electrode = |channel: usize| {
        (0.09
            * direction((1.0 - 1.3 * (channel as f64 + 0.5) / CHANNELS as f64).acos(), 2.4 * channel as f64))
        .into()
    };
    let electrodes = Vec::from_iter((0..CHANNELS).map(electrode));
    let sources = Arc::new(geometry(if shape.one_source { 1 } else { RINGS * AROUND }));
    let head = Sphere::new(&[0.09], &[0.33])?.head_on(&Job::new(1, &()), channels, &electrodes, sources)?;
    let conductor = head.conductor.clone().filter(|_| !shape.no_model);
    Head::new(HeadParts { origin: Origin::named("the test head"), conductor, ..HeadParts::clone(&head) })
}

fn inputs(shape: Shape) -> Result<Inputs> {
    let channels: Vec<_> = (1..=CHANNELS).map(|number| format!("E{number}")).collect();
    let head = head(shape, &channels)?;
    let geometry = &head.geometry;
    let mut random = ChaCha8Rng::seed_from_u64(shape.seed);
    let noise = 5e-8;
    let mut data = Matrix::from_fn(CHANNELS, SAMPLES, |_, _| noise * random.sample::<f64, _>(StandardNormal));
    for (index, source) in ACTIVE.into_iter().map(|source| source % geometry.source_count()).enumerate() {
        let topography =
            Matrix::from_fn(CHANNELS, 3, |channel, axis| head.leadfield.get([channel, source, axis]))
                * Vector3::from(geometry.positions[source]).normalize();
        for (sample, mut column) in data.column_iter_mut().enumerate() {
            column +=
                &topography * (1e-8 * (TAU * (11.0 + 6.0 * index as f64) * sample as f64 / SFREQ).sin());
        }
    }
    let recording = Recording {
        samples: Some(Arc::new(Strided::samples(if shape.zero_data { data * 0.0 } else { data }, 1))),
        sfreq: Some(SFREQ),
        noise_cov: Some((Matrix::identity(CHANNELS, CHANNELS) * noise * noise).into()),
        ..Recording::new(Origin::named("the test recording"), channels)
    };
    Ok(Inputs::new(head, recording))
}

impl Subject<'_> {
    /// The user's options, and a guess for each required one that they left out.
    fn settings(&self, shape: Shape) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.fit.rank = shape.rank;
        settings.fit.seed = shape.seed;
        settings.set("orientation", if shape.fixed { "fixed" } else { "free" })?;
        // Rising, so that a pair of them is a band that holds the test's rhythms.
        let mut number = 0.0;
        for option in &self.estimator.options {
            let within = |value: f64| {
                value
                    .max(option.minimum.unwrap_or(value))
                    .min(option.maximum.unwrap_or(f64::INFINITY))
                    .to_string()
            };
            let text = match (self.options.iter().rfind(|(key, _)| *key == option.key), option.kind) {
                (Some((_, text)), _) => text.clone(),
                (None, _) if option.default.is_some() => continue,
                (None, OptionKind::Number) => {
                    number += 10.0;
                    within(number)
                }
                (None, OptionKind::Integer) => within(if shape.one_source { 1.0 } else { 2.0 }),
                (None, OptionKind::Sources) if shape.one_source => "0".into(),
                (None, OptionKind::Sources) => format!("{},{}", ACTIVE[0], ACTIVE[1]),
                (None, OptionKind::Choice) => option.words[0].clone(),
                (None, OptionKind::Text | OptionKind::File | OptionKind::Secret) => continue,
            };
            settings.set_option(&option.key, &text);
        }
        Ok(settings)
    }

    /// Lends `run` the call for a problem of this shape.
    pub fn with_call<T>(&self, shape: Shape, run: impl FnOnce(&Call, &Expected) -> Result<T>) -> Result<T> {
        esikit_core::with_call(
            &Job::new(1, &()),
            self.estimator,
            &inputs(shape)?,
            &self.settings(shape)?,
            run,
        )?
    }
}
