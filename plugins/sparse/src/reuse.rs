//! A costly linear function, asked about inputs that drift slowly.
//!
//! If x lies within a tolerance of the span of earlier inputs, f(x) is the same combination of their outputs, and
//! costs next to nothing. Otherwise f is run, and x widens the span. Nothing is assumed of how the inputs drift.

use esikit_sdk::kernels;

/// A rest below this share of the tolerance is not worth a place in the basis, and would magnify rounding.
const NEGLIGIBLE: f64 = 1e-3;

pub struct Reuse {
    /// The share of an input's length that may be left out. At 0 the function always runs.
    pub tolerance: f64,
    /// Orthonormal inputs, each with its output.
    basis: Vec<(Vec<f64>, Vec<f64>)>,
    /// How often the function has run.
    pub runs: usize,
}

impl Reuse {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, basis: Vec::new(), runs: 0 }
    }

    /// What `run` returns, which must be linear in `input`.
    /// `harmless` is shown the part of the input that would be left out, and can insist on a run.
    pub fn output(
        &mut self,
        input: impl FnOnce() -> Vec<f64>,
        harmless: impl FnOnce(&[f64]) -> bool,
        run: impl FnOnce() -> Vec<f64>,
    ) -> Vec<f64> {
        if self.tolerance == 0.0 {
            self.runs += 1;
            return run();
        }
        let mut rest = input();
        let allowed = self.tolerance * kernels::dot(&rest, &rest).sqrt();
        let mut known = vec![0.0; self.basis.first().map_or(0, |(_, output)| output.len())];
        for (direction, output) in &self.basis {
            let weight = kernels::dot(direction, &rest);
            kernels::add_scaled(&mut rest, -weight, direction);
            kernels::add_scaled(&mut known, weight, output);
        }
        let length = kernels::dot(&rest, &rest).sqrt();
        if length < allowed && harmless(&rest) {
            return known;
        }
        self.runs += 1;
        let output = run();
        if length > NEGLIGIBLE * allowed {
            known.resize(output.len(), 0.0);
            let direction = rest.iter().map(|value| value / length).collect();
            let novelty = output.iter().zip(known).map(|(value, known)| (value - known) / length).collect();
            self.basis.push((direction, novelty));
        }
        output
    }
}
