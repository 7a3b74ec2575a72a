//! A result's dipoles as a summary or a report gives them: each with one moment, at one time.

use crate::numerics::Vector3;
use crate::{Estimate, names};

pub struct Dipole {
    /// The nearest, for a position off the grid.
    pub source: usize,
    /// In metres.
    pub position: [f64; 3],
    /// In A m, at the fit's `time`.
    pub moment: Option<Vector3>,
    /// In cubic metres.
    pub confidence: Option<f64>,
}

impl Dipole {
    /// Of unit length. A moment of zero has none.
    pub fn orientation(&self) -> Option<[f64; 3]> {
        Some(self.moment?.try_normalize(0.0)?.into())
    }
}

pub struct DipoleFit {
    pub dipoles: Vec<Dipole>,
    /// Each dipole's moment at each of the window's samples, in the mean over epochs. Empty if there are none.
    pub courses: Vec<Vec<Vector3>>,
    /// Of those samples; empty if unknown.
    pub times: Vec<f64>,
    /// That of the scalp fields, or else of the strongest sample.
    pub time: Option<f64>,
    /// The share of the whitened power that is explained at `time`, in the mean over epochs.
    pub goodness: Option<f64>,
    /// The same share over the whole window.
    pub window_goodness: Option<f64>,
}

impl DipoleFit {
    /// An array of an unexpected shape, or with a value that is not finite, counts as absent.
    pub fn of(estimate: &Estimate) -> Self {
        let sources = estimate.array(names::DIPOLE_SOURCES).map_or(&[][..], |array| array.integers());
        let count = sources.len();
        let courses = courses(estimate, count);
        let length = courses.first().map_or(0, Vec::len);
        let times = finite(estimate, names::DIPOLE_TIMES).unwrap_or_default();
        let power = |sample: usize| courses.iter().map(|course| course[sample].norm_squared()).sum::<f64>();
        let strongest = (0..length).rev().max_by(|&a, &b| power(a).total_cmp(&power(b)));
        let field_moments = finite(estimate, names::FIELD_MOMENTS).filter(|values| values.len() == 3 * count);
        let field_time = finite(estimate, names::FIELD_TIME).and_then(|values| values.first().copied());
        let course_times = if times.len() == length { times } else { &[] };
        let time = match field_moments {
            Some(_) => field_time,
            None => strongest.and_then(|sample| course_times.get(sample).copied()),
        };
        let positions = finite(estimate, names::DIPOLE_POSITIONS).unwrap_or_default().as_chunks().0;
        let confidence = estimate.array(names::DIPOLE_CONFIDENCE).map_or(&[][..], |array| array.reals());
        let dipole = |(index, &source): (usize, &i64)| Dipole {
            source: source as usize,
            position: *positions.get(index).unwrap_or(&estimate.geometry.positions[source as usize]),
            moment: match field_moments {
                Some(values) => Some(Vector3::from_column_slice(&values[3 * index..][..3])),
                None => strongest.map(|sample| courses[index][sample]),
            },
            confidence: confidence.get(index).copied().filter(|volume| volume.is_finite()),
        };
        let dipoles = sources.iter().enumerate().map(dipole).collect();
        let shares = epoch_mean(estimate, names::DIPOLE_GOODNESS, 1);
        let diagnostic = estimate.record.diagnostics.get("goodness").copied();
        Self {
            dipoles,
            times: course_times.to_vec(),
            courses,
            time,
            goodness: time
                .filter(|_| shares.len() == times.len())
                .and_then(|time| Some(shares[nearest(times, time)?])),
            // Without `dipoles/goodness`, a diagnostic of this name means something else, or other data.
            window_goodness: match shares[..] {
                [] => None,
                [share] => diagnostic.or(Some(share)),
                _ => diagnostic,
            },
        }
    }
}

fn finite<'a>(estimate: &'a Estimate, name: &str) -> Option<&'a [f64]> {
    Some(estimate.array(name)?.reals()).filter(|values| values.iter().all(|value| value.abs() < 1e12))
}

fn nearest(times: &[f64], time: f64) -> Option<usize> {
    (0..times.len()).min_by(|&a, &b| (times[a] - time).abs().total_cmp(&(times[b] - time).abs()))
}

/// Of an array of (epochs x) `rows` x samples. Empty if it is not one.
fn epoch_mean(estimate: &Estimate, name: &str, rows: usize) -> Vec<f64> {
    let values = finite(estimate, name).unwrap_or_default();
    let length = estimate.array(name).and_then(|array| array.shape.last().copied()).unwrap_or(0);
    let size = rows.saturating_mul(length);
    if values.is_empty() || !values.len().is_multiple_of(size) {
        return Vec::new();
    }
    let epochs = (values.len() / size) as f64;
    let mut mean = vec![0.0; size];
    for epoch in values.chunks_exact(size) {
        mean.iter_mut().zip(epoch).for_each(|(sum, value)| *sum += value / epochs);
    }
    mean
}

fn courses(estimate: &Estimate, count: usize) -> Vec<Vec<Vector3>> {
    let mean = epoch_mean(estimate, names::DIPOLE_MOMENTS, 3 * count);
    if mean.is_empty() {
        return Vec::new();
    }
    let length = mean.len() / (3 * count);
    let course = |rows: &[f64]| {
        Vec::from_iter((0..length).map(|sample| Vector3::from_fn(|axis, _| rows[axis * length + sample])))
    };
    mean.chunks_exact(3 * length).map(course).collect()
}
