//! A causal Butterworth filter of order 4 at each edge, and a notch at the mains and each of its harmonics, as
//! second-order sections in transposed direct form II.

use esikit_model::settings::{Interval, SignalSettings};
use esikit_model::{Result, refuse, setting};
use std::f64::consts::PI;

/// A state below this is set to zero, since subnormal numbers are slow.
pub const NEGLIGIBLE: f64 = 1e-200;
/// In Hz, between the half-power points. The mains wanders by a tenth of that, and the notch settles in a second.
const NOTCH_WIDTH: f64 = 2.0;
/// Each costs every push a section, and later harmonics are weak.
const MOST_NOTCHES: usize = 10;

#[derive(Clone)]
struct Section {
    b: [f64; 3],
    a: [f64; 2],
    /// The gain for a constant.
    steady: f64,
    state: Vec<[f64; 2]>,
}

impl Section {
    /// As SciPy's `iirnotch`.
    fn notch(frequency: f64, sfreq: f64, channels: usize) -> Self {
        let gain = (1.0 + (PI * NOTCH_WIDTH / sfreq).tan()).recip();
        let middle = -2.0 * gain * (2.0 * PI * frequency / sfreq).cos();
        Self {
            b: [gain, middle, gain],
            a: [middle, 2.0 * gain - 1.0],
            steady: 1.0,
            state: vec![[0.0; 2]; channels],
        }
    }
}

#[derive(Clone, Default)]
pub struct Filter {
    sections: Vec<Section>,
}

impl Filter {
    pub fn new(settings: &SignalSettings, sfreq: Option<f64>, channels: usize) -> Result<Self> {
        let rate = |name: &str| match sfreq {
            Some(sfreq) => Ok(sfreq),
            None => refuse!(
                BadSetting,
                ("{} needs the sampling rate", setting(name)),
                "Give the recording's sfreq"
            ),
        };
        let mut filter = Self::default();
        if let Some(band) = settings.band {
            filter = Self::band_pass(band, rate("band")?, channels)?;
        }
        if let Some(frequency) = settings.notch {
            let sfreq = rate("notch")?;
            let harmonics = esikit_signal::harmonics(frequency, sfreq)?.into_iter().take(MOST_NOTCHES);
            filter.sections.extend(harmonics.map(|harmonic| Section::notch(harmonic, sfreq, channels)));
        }
        Ok(filter)
    }

    /// A low edge of 0 or less and an infinite high edge are left out.
    fn band_pass([low, high]: Interval, sfreq: f64, channels: usize) -> Result<Self> {
        let edges = [(low > 0.0).then_some((low, true)), high.is_finite().then_some((high, false))];
        let mut sections = Vec::new();
        for (edge, high_pass) in edges.into_iter().flatten() {
            if low >= high || !(edge > 0.0 && edge < sfreq / 2.0) {
                refuse!(
                    BadSetting,
                    ("{} has an edge at {edge} Hz", setting("band")),
                    ("Give different edges between 0 and {} Hz", sfreq / 2.0)
                );
            }
            let warped = (PI * edge / sfreq).tan();
            for damping in [3.0, 1.0].map(|pole| 2.0 * (pole * PI / 8.0).sin() * warped) {
                let square = warped * warped;
                let steady = if high_pass { 0.0 } else { 1.0 };
                let b = if high_pass { [1.0, -2.0, 1.0] } else { [square, 2.0 * square, square] };
                let a = [2.0 * (square - 1.0), 1.0 - damping + square];
                let lead = 1.0 + damping + square;
                let state = vec![[0.0; 2]; channels];
                sections.push(Section { b: b.map(|b| b / lead), a: a.map(|a| a / lead), steady, state });
            }
        }
        Ok(Self { sections })
    }

    /// Acts as if `channel` had always been at `value`, so that an amplifier's offset sets off no transient.
    pub fn settle(&mut self, channel: usize, mut value: f64) {
        for Section { b, a, steady, state } in &mut self.sections {
            let out = *steady * value;
            state[channel] = [out - b[0] * value, b[2] * value - a[1] * out];
            value = out;
        }
    }

    /// Filters one sample of every channel.
    pub fn step(&mut self, sample: &mut [f64]) {
        for Section { b, a, state, .. } in &mut self.sections {
            let b = *b;
            let a = *a;
            for (value, state) in sample.iter_mut().zip(state) {
                let out = b[0] * *value + state[0];
                let out = if out.abs() < NEGLIGIBLE { 0.0 } else { out };
                *state = [b[1] * *value - a[0] * out + state[1], b[2] * *value - a[1] * out];
                *value = out;
            }
        }
    }
}
