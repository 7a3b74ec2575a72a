//! What is scored of an estimate, and what chance answers.

use crate::random::{Random, gaussian};
use crate::{Stage, Trial};
use esikit_core::apply::TimeCourses;
use esikit_forward::mesh::{Point, distance, least, pick};
use esikit_model::numerics::small::Eigen3;
use esikit_model::numerics::{Matrix3, Transpose, view};
use esikit_model::{
    Array, Error, Estimate, Job, Matrix, Result, Signal, TimeCourse, message, names, samples,
};
use rand::Rng;
use rand::seq::IndexedRandom;
use std::sync::Arc;

/// A peak is the highest value within this many metres, or within 1.5 spacings if that is more.
const PEAK_RADIUS: f64 = 0.015;
/// The share of the map's maximum from which a source counts as active.
const ACTIVE_SHARE: f64 = 0.1;
/// A principal component with less than this share of the first's variance is rounding error.
const WEAKEST_COMPONENT: f64 = 1e-12;

enum Courses {
    None,
    /// A column of channels for each component of each kept source, and channels x samples.
    Filtered {
        kernel: Arc<Array>,
        data: Matrix,
    },
    /// Kept sources x components x samples.
    Given(Arc<Array>),
}

pub(crate) struct Answer<'a> {
    pub(super) map: Vec<f64>,
    /// Where peaks are looked for.
    candidates: &'a [usize],
    dipoles: Vec<Point>,
    pub(crate) kept: Vec<usize>,
    /// The source of each time course.
    rows: Vec<usize>,
    components: usize,
    courses: Courses,
    /// The dipoles' places at some times.
    pub(super) tracks: Vec<(f64, Vec<Point>)>,
    pub(super) spread: Option<Vec<f64>>,
    pub(super) seconds: Option<f64>,
}

impl<'a> Answer<'a> {
    /// The trial has `samples` samples.
    pub fn of(
        job: &Job,
        estimate: &Estimate,
        samples: usize,
        candidates: &'a [usize],
        seconds: f64,
    ) -> Result<Self> {
        let reals = |name: &str| estimate.array(name).map_or(&[][..], Array::reals);
        let points = |name: &str| reals(name).as_chunks::<3>().0;
        let Some(map) = estimate.map() else {
            return Err(Error::Failed(message!(MissingContent, "the estimator returned no map")));
        };
        let courses = match (&estimate.signal, estimate.arrays.get(names::KERNEL)) {
            // Those of the window alone cannot be held against the truth's.
            _ if estimate.record.sample_count != samples || estimate.is_empty() => Courses::None,
            (Signal::Outputs(outputs), _) => Courses::Given(outputs.clone()),
            _ if estimate.applying().is_some() => {
                let kind =
                    if estimate.record.components == 3 { TimeCourse::Vectors } else { TimeCourse::Sources };
                Courses::Given(TimeCourses::of(estimate, kind)?.to_array(job)?)
            }
            (Signal::Sensors(data), Some(kernel)) => {
                Courses::Filtered { kernel: kernel.clone(), data: samples::read_all(&**data)? }
            }
            _ => Courses::None,
        };
        let times = reals("extra/track_times");
        let places = points("extra/tracks");
        let a_block = places
            .len()
            .checked_div(times.len())
            .filter(|&count| count > 0 && count * times.len() == places.len());
        let tracks =
            a_block.map(|count| times.iter().copied().zip(places.chunks(count).map(Vec::from)).collect());
        let kept: Vec<usize> = estimate.sources().iter().map(|&source| source as usize).collect();
        Ok(Self {
            map: map.into(),
            candidates,
            dipoles: points(names::DIPOLE_POSITIONS).into(),
            rows: kept.clone(),
            kept,
            components: estimate.record.components,
            courses,
            tracks: tracks.unwrap_or_default(),
            spread: estimate.array("extra/spread").map(|spread| spread.reals().into()),
            seconds: Some(seconds),
        })
    }

    /// Random dipoles among the candidates, each with a random filter; a random map; and `kept` random sources.
    pub fn by_chance(
        stage: &Stage,
        trial: &Trial,
        candidates: &'a [usize],
        kept: usize,
        random: &mut Random,
    ) -> Result<Self> {
        let rows: Vec<usize> = candidates.choose_multiple(random, trial.sought().count()).copied().collect();
        let data = samples::read_all(&**trial.recording.samples.as_ref().expect("a trial has samples"))?;
        let kernel = (0..rows.len() * data.nrows()).map(|_| gaussian(random)).collect();
        let mut map = vec![0.0; stage.head.source_count()];
        // The power keeps the order, and leaves few enough active sources to cluster quickly.
        candidates.iter().for_each(|&source| map[source] = random.random::<f64>().powi(16));
        Ok(Self {
            map,
            candidates,
            dipoles: pick(&stage.head.geometry.positions, &rows),
            kept: candidates.choose_multiple(random, kept).copied().collect(),
            components: 1,
            courses: Courses::Filtered {
                kernel: Arc::new(Array::real(&[rows.len(), data.nrows()], "", kernel)),
                data,
            },
            rows,
            tracks: Vec::new(),
            spread: None,
            seconds: None,
        })
    }

    pub(super) fn has_dipoles(&self) -> bool {
        !self.dipoles.is_empty()
    }

    /// Its dipoles, or else the map's `count` highest peaks.
    pub(super) fn places(&self, stage: &Stage, count: usize) -> Vec<Point> {
        if self.has_dipoles() {
            return self.dipoles.clone();
        }
        let peaks: Vec<usize> = self.peaks(stage, &self.map).take(count).collect();
        pick(&stage.head.geometry.positions, &peaks)
    }

    /// All that it reports: its dipoles, or else the peaks with a good share of the map's maximum.
    pub(super) fn finds(&self, stage: &Stage) -> Vec<Point> {
        if self.has_dipoles() || self.kept.is_empty() {
            return self.dipoles.clone();
        }
        let least = ACTIVE_SHARE * self.candidates.iter().map(|&source| self.map[source]).fold(0.0, f64::max);
        let strong = self.peaks(stage, &self.map).take_while(|&peak| self.map[peak] >= least);
        pick(&stage.head.geometry.positions, &Vec::from_iter(strong))
    }

    /// The local maxima among the candidates, highest first. A plateau has one, and the lowest level none.
    fn peaks<'s>(&self, stage: &'s Stage, map: &[f64]) -> impl Iterator<Item = usize> + use<'s> {
        let mut order = self.candidates.to_vec();
        order.sort_by(|&a, &b| map[b].total_cmp(&map[a]));
        let floor = map[order[order.len() - 1]];
        order.truncate(order.partition_point(|&source| map[source] > floor).max(1));
        let mut higher = vec![false; map.len()];
        order.into_iter().filter(move |&source| {
            let is_peak = !stage
                .index
                .within(stage.head.geometry.positions[source], peak_radius(stage))
                .any(|near| higher[near]);
            higher[source] = true;
            is_peak
        })
    }

    /// The highest peak of each principal component of the time courses that is not an earlier one's. With too
    /// few components, their next peaks follow. With dipoles or no kernel, as [`places`](Self::places).
    pub(super) fn foci(&self, job: &Job, stage: &Stage, count: usize) -> Result<Vec<Point>> {
        let (Courses::Filtered { kernel, data }, false) = (&self.courses, self.has_dipoles()) else {
            return Ok(self.places(stage, count));
        };
        let compute = job.compute();
        let at = &stage.head.geometry.positions;
        let kernel = view(kernel.reals(), data.nrows());
        let mut centred = data.clone();
        let centre = data.column_mean();
        centred.column_iter_mut().for_each(|mut sample| sample -= &centre);
        // With data D D' = R' R, the courses K D and the far smaller K R' have the same components.
        let sensors = compute.symmetric_eigen(compute.outer(&centred).as_view())?;
        let root = sensors.weighted_basis(|value| value.max(0.0).sqrt());
        let principal = compute.symmetric_eigen(compute.sandwich(&root, &compute.outer(kernel)).as_view())?;
        // Kaiser's rule counts them in the data, since a beamformer's gain differs widely from source to source.
        let in_data = sensors.rank(sensors.values.mean() / sensors.values[0]);
        let strong = principal.rank(WEAKEST_COMPONENT).min(in_data).clamp(1, count);
        let patterns =
            compute.product(kernel.t(), &compute.product(root.t(), principal.vectors.columns(0, strong)));
        let peaks_of = |pattern: &[f64]| {
            let mut map = vec![0.0; at.len()];
            for (&source, loading) in self.rows.iter().zip(pattern.chunks(self.components)) {
                map[source] = loading.iter().map(|value| value * value).sum();
            }
            self.peaks(stage, &map)
        };
        let mut peaks: Vec<_> = patterns.as_slice().chunks(patterns.nrows()).map(peaks_of).collect();
        let mut foci: Vec<Point> = Vec::new();
        for turn in 0..count {
            let is_new =
                |&source: &usize| foci.iter().all(|&focus| distance(focus, at[source]) > peak_radius(stage));
            let next = peaks[turn % strong].find(is_new);
            foci.extend(next.map(|source| at[source]));
        }
        Ok(foci)
    }

    /// The time course of the kept source nearest to `place`; of three components, their first principal one.
    pub(super) fn course_near(&self, job: &Job, at: &[Point], place: Point) -> Option<Vec<f64>> {
        let row = least(self.rows.iter().map(|&source| distance(at[source], place)))?;
        let own = |array: &Array| {
            let length = array.reals().len() / self.rows.len();
            Matrix::from_column_slice(
                length / self.components,
                self.components,
                &array.reals()[row * length..][..length],
            )
        };
        let courses = match &self.courses {
            Courses::None => return None,
            Courses::Filtered { kernel, data } => job.compute().product(data.t(), &own(kernel)),
            Courses::Given(outputs) => own(outputs),
        };
        if self.components == 1 {
            return Some(courses.data.into());
        }
        let gram = Matrix3::from_fn(|a, b| courses.column(a).dot(&courses.column(b)));
        Some((courses * Eigen3::new(&gram).top_vector()).data.into())
    }

    /// The kept sources with a good share of the map's maximum, and at least the `count` strongest.
    pub(super) fn active(&self, at: &[Point], count: usize) -> Vec<Point> {
        let mut order = if self.seconds.is_some() { self.kept.clone() } else { self.candidates.to_vec() };
        order.sort_by(|&a, &b| self.map[b].total_cmp(&self.map[a]));
        let strong = order.partition_point(|&source| self.map[source] >= ACTIVE_SHARE * self.map[order[0]]);
        order.truncate(strong.max(count));
        pick(at, &order)
    }
}

fn peak_radius(stage: &Stage) -> f64 {
    PEAK_RADIUS.max(1.5 * stage.spacing)
}
