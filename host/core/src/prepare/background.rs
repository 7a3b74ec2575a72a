//! Noise that needs no baseline: a I + b L L', which is white noise at the sensors, and equal, independent activity of
//! all the sources of the lead field L.
//!
//! Along each eigenvector u of L L', with the eigenvalue l, a covariance R has the variance u' R u = a + b l. The two
//! weights are fitted to those in the least absolute error of their logarithms, so that the few directions which a
//! strong source lifts do not count.

use super::leadfield::Blocks;
use super::noise::Noise;
use crate::covariances::DataCovariance;
use crate::sensors::SensorSpace;
use esikit_model::numerics::Transpose;
use esikit_model::numerics::blocks::{BLOCK, pieces, spans, symmetric_sum};
use esikit_model::statistics::quantile;
use esikit_model::{Head, Job, Matrix, Recording, Result, message, refuse, setting};
use esikit_signal::Data;
use std::sync::Arc;

/// The values of b l / a that are tried at the largest l: these powers of 10, in so many steps.
const RATIOS: [f64; 2] = [-2.0, 6.0];
const STEPS: usize = 400;
/// A direction with less than this share of the largest variance is not in the data.
const ABSENT: f64 = 1e-12;
/// In variance. Chance gives at most 4, where there are no more samples than channels.
const MOST_EXCESS: f64 = 5.0;

pub(super) struct Background<'a> {
    sensors: &'a SensorSpace,
    /// L L'.
    brain: Matrix,
}

impl<'a> Background<'a> {
    pub fn new(job: &Job, head: &Arc<Head>, sensors: &'a SensorSpace, components: usize) -> Result<Self> {
        let blocks = Blocks::new(head, sensors, components)?;
        let parts = job.try_map(spans(head.source_count()), |span| {
            let mut sum = Matrix::zeros(sensors.count(), sensors.count());
            for sources in pieces(span, 4 * BLOCK) {
                job.progress(0.0)?;
                sum += job.compute().outer(&blocks.of(job, &Vec::from_iter(sources))?);
            }
            Ok(sum)
        })?;
        Ok(Self { sensors, brain: symmetric_sum(parts) })
    }

    /// Fitted to the noise that was `measured`, or else to the `whole` recording.
    pub fn noise(
        &self,
        job: &Job,
        measured: Option<Noise>,
        recording: &Recording,
        data: Option<&Data>,
        whole: Option<&DataCovariance>,
    ) -> Result<Noise> {
        if let Some(measured) = measured {
            let covariance = self.fitted_to(job, &measured.empirical, &measured.origin)?;
            self.check_against(job, &covariance, &measured);
            let part = measured.source.split(',').next().unwrap_or_default();
            return Ok(Noise {
                covariance,
                source: format!("a background model, fitted to {part}"),
                ..measured
            });
        }
        let Some(whole) = whole else {
            refuse!(
                MissingContent,
                about = recording.origin,
                ("{} has nothing to fit its model to", setting("covariance").set_to("background")),
                "Give samples, or a covariance"
            );
        };
        let scale = data.map_or(1.0, |data| data.trial_scale());
        let referenced = self.sensors.referenced_covariance(&whole.matrix * scale);
        let covariance = self.fitted_to(job, &referenced, &recording.origin.name)?;
        Ok(Noise {
            empirical: covariance.clone(),
            covariance,
            sample_count: None,
            origin: recording.origin.name.clone(),
            source: "a background model, fitted to the recording".into(),
            is_measured: false,
        })
    }

    /// Blinks and noisy channels are no part of the model, and are mapped as sources once it replaces the measured noise.
    fn check_against(&self, job: &Job, model: &Matrix, measured: &Noise) {
        let excess = model * MOST_EXCESS - &measured.empirical;
        let compute = job.compute();
        if compute.cholesky(compute.sandwich(self.sensors.basis().t(), &excess).as_view()).is_err() {
            job.warn(message!(
                BadCovariance,
                about = measured.origin,
                "in some directions its noise is over {MOST_EXCESS} times the background model's, and that will be mapped \
                 as activity",
                ("Leave out {}, so that the measured noise whitens", setting("covariance").set_to("background"))
            ));
        }
    }

    fn fitted_to(&self, job: &Job, covariance: &Matrix, origin: &str) -> Result<Matrix> {
        let compute = job.compute();
        let basis = self.sensors.basis();
        let eigen = compute.symmetric_eigen(compute.sandwich(basis.t(), &self.brain).as_view())?;
        let variances = compute.sandwich(compute.product(&basis, &eigen.vectors).t(), covariance).diagonal();
        let shares = eigen.values.map(|value| value.max(0.0) / eigen.values[0]);
        let present = (0..shares.len()).filter(|&axis| variances[axis] > ABSENT * variances.max());
        let points = Vec::from_iter(present.map(|axis| [shares[axis], variances[axis]]));
        let Some([white, brain]) = weights(&points).filter(|weights| weights[0].is_normal()) else {
            refuse!(
                BadCovariance,
                about = origin,
                "it does not vary, or the lead field is not finite, so no background can be fitted",
                ("Give a longer recording, or leave out {}", setting("covariance"))
            );
        };
        Ok(compute.outer(&basis) * white + &self.brain * (brain / eigen.values[0]))
    }
}

/// The a and b for which a + b x best fits the y of `points`.
fn weights(points: &[[f64; 2]]) -> Option<[f64; 2]> {
    let fit = |step: usize| {
        let ratio = 10f64.powf(RATIOS[0] + (RATIOS[1] - RATIOS[0]) * step as f64 / STEPS as f64);
        let mut levels = Vec::from_iter(points.iter().map(|[x, y]| (y / (1.0 + ratio * x)).ln()));
        let level = quantile(&mut levels, 0.5);
        (levels.iter().map(|own| (own - level).abs()).sum::<f64>(), [level.exp(), level.exp() * ratio])
    };
    let fits = (0..=STEPS).filter(|_| points.len() > 1).map(fit);
    fits.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, weights)| weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_strong_directions_do_not_move_the_weights() {
        let point = |axis: i32| {
            let share = 0.8f64.powi(axis);
            [share, (2.0 + 600.0 * share) * if axis % 7 == 1 { 50.0 } else { 1.0 }]
        };
        let [white, brain] = weights(&Vec::from_iter((0..60).map(point))).unwrap();
        assert!((white / 2.0 - 1.0).abs() < 0.03 && (brain / 600.0 - 1.0).abs() < 0.03, "{white} {brain}");
    }
}
