//! The source covariance before any data are seen: a depth prior times an orientation prior.

use esikit_sdk::blocks::{BLOCK, pieces, span_length, spans};
use esikit_sdk::small::{Eigen3, eigen3, identity};
use esikit_sdk::{Head, Host, Matrix3, Result, Vector3, kernels, refuse};

/// How far, in variance, the weight of a deep source may exceed that of the most superficial one.
const MOST_DEEPENING: f64 = 100.0;

/// The root of each source's depth prior, min(d / cap, 1)^depth, with d = 1 / s1^2 of its unwhitened block.
pub fn depth_weights(head: &Head, depth: f64, host: &Host) -> Result<Vec<f64>> {
    let count = head.source_count();
    let mut weights = vec![1.0; count];
    if depth == 0.0 {
        return Ok(weights);
    }
    let leadfield = host.full_leadfield()?;
    host.compute().map(spans(count).zip(weights.chunks_mut(span_length(count))), |(span, weights)| {
        let (mut grams, mut eigens) = ([Matrix3::zeros(); BLOCK], [Eigen3::default(); BLOCK]);
        for (sources, weights) in pieces(span, BLOCK).zip(weights.chunks_mut(BLOCK)) {
            kernels::grams(leadfield.block(sources), None, &mut grams[..weights.len()]);
            eigen3(&grams[..weights.len()], &mut eigens[..weights.len()]);
            weights.iter_mut().zip(&eigens).for_each(|(weight, eigen)| *weight = eigen.largest().recip());
        }
    });
    // A source with no lead field has an infinite d, which must not become the cap.
    let finite = || weights.iter().copied().filter(|d| d.is_finite());
    let limit = MOST_DEEPENING * finite().fold(f64::INFINITY, f64::min);
    let cap =
        finite().filter(|&d| d > limit).reduce(f64::min).unwrap_or_else(|| finite().fold(0.0, f64::max));
    Ok(weights.iter().map(|d| (d / cap).min(1.0).powf(depth / 2.0)).collect())
}

/// The root of each source's orientation prior: variance 1 along its normal and `loose` across. `None` if it is the identity.
pub fn orientation_roots(head: &Head, loose: f64, host: &Host) -> Result<Option<Vec<Matrix3>>> {
    if loose < 1.0 && head.components() == 1 {
        host.note("loose has no effect with fixed orientation");
    }
    if loose == 1.0 || head.components() == 1 {
        return Ok(None);
    }
    let Some(normals) = head.normals else {
        refuse!("loose={loose} needs normals, and the head has none. Add them, or leave loose at 1");
    };
    let root = |&normal: &[f64; 3]| {
        let along = Vector3::from(normal) * Vector3::from(normal).transpose();
        along + (Matrix3::identity() - along) * loose.sqrt()
    };
    Ok(Some(normals.iter().map(root).collect()))
}

/// A factor F of each source's block of R = F F'.
pub fn factors(head: &Head, depth_weights: &[f64], orientation_roots: Option<Vec<Matrix3>>) -> Vec<Matrix3> {
    let mut factors =
        orientation_roots.unwrap_or_else(|| vec![identity(head.components()); head.source_count()]);
    factors.iter_mut().zip(depth_weights).for_each(|(factor, weight)| *factor *= *weight);
    factors
}
