//! Dipoles' moments as arrows. An arrow starts at its dipole, and is given as the step to its tip, in millimetres.

use crate::text;
use esikit_model::DipoleFit;
use esikit_model::numerics::Vector3;
use serde::Serialize;

/// The length of the largest moment's arrow.
const LONGEST: f64 = 32.0;
const MOST_TIMES: usize = 1000;

#[derive(Default, Serialize)]
pub struct Arrows {
    /// For each dipole, at the fit's own time. Empty if the dipoles have no moments.
    pub steps: Vec<[f64; 3]>,
    /// For each dipole, at each of `times`.
    pub courses: Vec<Vec<[f32; 3]>>,
    /// Empty if the moments have no time axis.
    pub times: Vec<f64>,
    #[serde(skip)]
    pub legend: Vec<String>,
}

impl Arrows {
    /// For the first `count` dipoles, all to one scale.
    pub fn new(fit: &DipoleFit, count: usize) -> Self {
        let moments = Vec::from_iter(fit.dipoles.iter().take(count).filter_map(|dipole| dipole.moment));
        let has_times = fit.times.len() > 1;
        let courses = if has_times { &fit.courses[..count.min(fit.courses.len())] } else { &[] };
        let largest = moments.iter().chain(courses.iter().flatten()).map(Vector3::norm).fold(0.0, f64::max);
        if !largest.is_normal() {
            return Self::default();
        }
        let step = |moment: &Vector3| <[f64; 3]>::from(LONGEST / largest * moment);
        let every = fit.times.len().div_ceil(MOST_TIMES).max(1);
        let course = |course: &Vec<Vector3>| {
            course.iter().step_by(every).map(|moment| step(moment).map(|part| part as f32)).collect()
        };
        let when = fit.time.map(|time| format!(" at {}", text::instant(time))).unwrap_or_default();
        let scale = text::number(1e9 * largest * 10.0 / LONGEST);
        Self {
            steps: moments.iter().map(step).collect(),
            courses: courses.iter().map(course).collect(),
            times: fit.times.iter().copied().step_by(every).filter(|_| has_times).collect(),
            legend: vec![
                format!("Arrows: their moments{when}, 10 mm for {scale} nA m."),
                "A dot in a ring points at the viewer, and a cross away.".into(),
            ],
        }
    }
}
