//! A causal Butterworth filter of order 4 at each edge, as second-order sections in transposed direct form II.

use esikit_model::settings::Interval;
use esikit_model::{Result, refuse, setting};
use std::f64::consts::PI;

/// A state below this is set to zero, since subnormal numbers are slow.
pub const NEGLIGIBLE: f64 = 1e-200;

#[derive(Clone)]
struct Section {
    b: [f64; 3],
    a: [f64; 2],
    /// The gain for a constant.
    steady: f64,
    state: Vec<[f64; 2]>,
}

#[derive(Clone, Default)]
pub struct Filter {
    sections: Vec<Section>,
}

impl Filter {
    /// A low edge of 0 or less and an infinite high edge are left out.
    pub fn new(band: Option<Interval>, sfreq: Option<f64>, channels: usize) -> Result<Self> {
        let Some([low, high]) = band else { return Ok(Self::default()) };
        let Some(sfreq) = sfreq else {
            refuse!(BadSetting, ("{} needs the sampling rate", setting("band")), "Give the recording's sfreq")
        };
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
