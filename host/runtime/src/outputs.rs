//! A solution's arrays: allocating them, and checking what a plugin left in them.

use crate::call::misuse;
use crate::{Problem, Solution};
use esikit_abi as abi;
use esikit_model::{Array, Job, Result, Values, limits, names};
use esikit_os as os;

/// An estimator's own output, epochs x K x components x samples.
pub const TIMECOURSES: &str = "timecourses";
/// The same over the window alone.
pub const WINDOW_TIMECOURSES: &str = "window_timecourses";
/// A kernel's factors: channels x channels, and K x components x the head's components.
pub const SENSOR_FACTOR: &str = "factors/sensors";
pub const SOURCE_FACTORS: &str = "factors/sources";
/// All but the sources and the estimator's own.
const REAL_OUTPUTS: [&str; 11] = [
    names::KERNEL,
    names::MAP,
    names::ORIENTATIONS,
    TIMECOURSES,
    WINDOW_TIMECOURSES,
    SENSOR_FACTOR,
    SOURCE_FACTORS,
    names::DIPOLE_POSITIONS,
    names::DIPOLE_MOMENTS,
    names::DIPOLE_GOODNESS,
    names::DIPOLE_CONFIDENCE,
];
/// A share may be off its range by this much rounding.
const ROUNDING: f64 = 1e-6;

/// What an element holds until it is written: a NaN that no arithmetic makes, and an integer that none needs.
pub(crate) const UNWRITTEN: f64 = f64::from_bits(0x7ff8_0000_e510_0001);
const UNWRITTEN_INTEGER: i64 = i64::MIN + 0xe51;
/// Marking all of a larger array would slow a fit by a tenth, so it has a mark on each page or so.
const FULLY_MARKED: usize = 1 << 20;
const MARK_SPACING: usize = 509;
/// The elements that one task marks or checks: a few huge pages.
const PIECE: usize = 1 << 19;

/// What a solution must agree with, besides its problem.
pub struct Expected<'a> {
    /// The epochs, and the samples in each, if there are samples.
    pub samples: Option<[usize; 2]>,
    /// The same for the window.
    pub window: Option<[usize; 2]>,
    /// Brings some of a kernel's filters into the problem's sensor space, and says whether they are finite. A kernel
    /// is the largest output, so that is done in the pass that checks it.
    pub conform: &'a (dyn Fn(&mut [f64]) -> bool + Sync),
}

fn marked<T: Copy + Default + Send + Sync>(job: &Job, count: usize, mark: T) -> Vec<T> {
    let mut values = os::zeros(count);
    let spacing = if count > FULLY_MARKED { MARK_SPACING } else { 1 };
    job.compute().map(values.chunks_mut(PIECE), |piece| {
        piece.iter_mut().rev().step_by(spacing).for_each(|value| *value = mark)
    });
    values
}

pub(crate) fn allocate(job: &Job, name: &str, kind: u32, shape: Vec<usize>, unit: String) -> Result<Array> {
    let is_extra = |rest: &str| {
        (1..64).contains(&rest.len()) && rest.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let expected = match name {
        names::SOURCES | names::DIPOLE_SOURCES => abi::ESI_ARRAY_SOURCES,
        _ if REAL_OUTPUTS.contains(&name) => abi::ESI_ARRAY_REAL,
        _ if name.strip_prefix(names::EXTRA).is_some_and(is_extra) => kind.min(abi::ESI_ARRAY_SOURCES),
        _ => return Err(misuse(format_args!("it asked for the unknown output {name:?}"))),
    };
    if kind != expected {
        return Err(misuse(format_args!("its output {name:?} is of the wrong kind, {kind}")));
    }
    let count = limits::check_array(name, &shape, if kind == abi::ESI_ARRAY_COMPLEX { 16 } else { 8 })?;
    let values = match kind {
        abi::ESI_ARRAY_REAL => Values::Real(marked(job, count, UNWRITTEN)),
        abi::ESI_ARRAY_COMPLEX => Values::Complex(marked(job, count, [UNWRITTEN; 2])),
        abi::ESI_ARRAY_INTEGER => Values::Integer(marked(job, count, UNWRITTEN_INTEGER)),
        _ => Values::Sources(marked(job, count, UNWRITTEN_INTEGER)),
    };
    Ok(Array { shape, unit, values })
}

pub(crate) fn check_reals(name: &str, values: &[f64]) -> Result<()> {
    match values.iter().find(|value| !value.is_finite()) {
        None => Ok(()),
        Some(_) if values.iter().any(|value| value.to_bits() == UNWRITTEN.to_bits()) => {
            Err(misuse(format_args!("it left part of {name} unwritten")))
        }
        Some(value) => Err(misuse(format_args!("it wrote {value} to {name}, where values must be finite"))),
    }
}

impl Solution {
    /// Of each source's output, if it gives any.
    pub fn components(&self) -> Option<usize> {
        let axes = [(names::KERNEL, 1), (SOURCE_FACTORS, 1), (TIMECOURSES, 2), (WINDOW_TIMECOURSES, 2)];
        let of_array =
            axes.into_iter().find_map(|(name, axis)| self.arrays.get(name)?.shape.get(axis).copied());
        of_array.or(self.applier.as_ref().map(|handed| handed.components))
    }

    /// The length of an array's first axis.
    fn count(&self, name: &str) -> Option<usize> {
        self.arrays.get(name).map(|array| array.shape.first().copied().unwrap_or(1))
    }

    /// Whether it answers that nothing is active.
    pub fn is_empty(&self) -> bool {
        let has_other_answer = self.components().is_some() || self.arrays.contains_key(names::MAP);
        self.count(names::SOURCES) == Some(0) || (self.dipole_count() == Some(0) && !has_other_answer)
    }

    fn dipole_count(&self) -> Option<usize> {
        self.count(names::DIPOLE_SOURCES).or(self.count(names::DIPOLE_POSITIONS))
    }

    /// Refuses shapes that disagree, sources that the head lacks, and values that are unwritten or not finite.
    pub fn check(&mut self, job: &Job, problem: &Problem, expected: &Expected) -> Result<()> {
        self.check_answer(expected)?;
        self.check_shapes(problem, expected)?;
        let source_count = problem.heads[0].geometry.source_count();
        let channels = problem.channels.len();
        for (name, array) in &mut self.arrays {
            match &mut array.values {
                Values::Real(values) if name == names::KERNEL => {
                    job.try_map(values.chunks_mut(PIECE.next_multiple_of(channels)), |piece| {
                        if (expected.conform)(piece) { Ok(()) } else { check_reals(name, piece) }
                    })?;
                }
                Values::Real(values) => check_reals(name, values)?,
                Values::Complex(values) => check_reals(name, values.as_flattened())?,
                Values::Integer(values) | Values::Sources(values) if values.contains(&UNWRITTEN_INTEGER) => {
                    return Err(misuse(format_args!("it left part of {name} unwritten")));
                }
                Values::Integer(_) => {}
                Values::Sources(sources) => {
                    if let Some(source) =
                        sources.iter().find(|source| !(0..source_count as i64).contains(source))
                    {
                        return Err(misuse(format_args!(
                            "its {name} holds source {source}, and the head has {source_count}"
                        )));
                    }
                }
            }
        }
        self.check_dipoles(&problem.heads[0].geometry.positions)?;
        let mut seen = vec![false; source_count];
        let listed = self.arrays.get(names::SOURCES).map_or(&[][..], Array::integers);
        match listed.iter().find(|&&source| std::mem::replace(&mut seen[source as usize], true)) {
            Some(source) => Err(misuse(format_args!("its sources hold {source} twice"))),
            None => Ok(()),
        }
    }

    fn check_answer(&self, expected: &Expected) -> Result<()> {
        let has = |name: &str| self.arrays.contains_key(name);
        let makers = [
            has(names::KERNEL) || has(TIMECOURSES),
            has(SOURCE_FACTORS),
            has(WINDOW_TIMECOURSES),
            self.applier.is_some(),
        ];
        match makers.into_iter().filter(|&has| has).count() {
            0 if !has(names::MAP) && self.dipole_count().is_none() && !self.is_empty() => {
                Err(misuse("it returned no kernel, time courses or map, and no dipoles"))
            }
            2.. => {
                Err(misuse("it returned more than one of a kernel, its factors, time courses and an applier"))
            }
            _ if has(SOURCE_FACTORS) != has(SENSOR_FACTOR) => {
                Err(misuse("it returned only one of a kernel's two factors"))
            }
            _ if expected.samples.is_none() && (has(TIMECOURSES) || has(WINDOW_TIMECOURSES)) => {
                Err(misuse("it returned time courses, though there are no samples"))
            }
            _ => Ok(()),
        }
    }

    fn check_shapes(&self, problem: &Problem, expected: &Expected) -> Result<()> {
        let head = &problem.heads[0];
        let all = head.geometry.source_count();
        let channels = problem.channels.len();
        let kept = self.count(names::SOURCES).unwrap_or(all);
        let dipoles = self.dipole_count().unwrap_or(0);
        let components = self.components().filter(|count| matches!(count, 1 | 3)).unwrap_or(head.components);
        let [epochs, length] = expected.samples.unwrap_or_default();
        let [windows, window] = expected.window.unwrap_or([1, 1]);
        let shapes: [(&str, &[usize]); 13] = [
            (names::SOURCES, &[kept]),
            (names::KERNEL, &[kept, components, channels]),
            (SENSOR_FACTOR, &[channels, channels]),
            (SOURCE_FACTORS, &[kept, components, head.components]),
            (TIMECOURSES, &[epochs, kept, components, length]),
            (WINDOW_TIMECOURSES, &[windows, kept, components, window]),
            (names::ORIENTATIONS, &[kept, 3]),
            (names::MAP, &[all]),
            (names::DIPOLE_SOURCES, &[dipoles]),
            (names::DIPOLE_POSITIONS, &[dipoles, 3]),
            (names::DIPOLE_MOMENTS, &[windows, dipoles, 3, window]),
            (names::DIPOLE_GOODNESS, &[windows, window]),
            (names::DIPOLE_CONFIDENCE, &[dipoles]),
        ];
        let covers_the_window = |name: &str, shape: &[usize]| match name {
            names::DIPOLE_MOMENTS => shape == [1, dipoles, 3, 1],
            names::DIPOLE_GOODNESS => shape == [1, 1],
            _ => false,
        };
        for (name, shape) in shapes {
            if let Some(array) = self
                .arrays
                .get(name)
                .filter(|array| array.shape != shape && !covers_the_window(name, &array.shape))
            {
                return Err(misuse(format_args!(
                    "its {name} has the shape {:?}, where {shape:?} is needed",
                    array.shape
                )));
            }
        }
        Ok(())
    }

    /// Catches the commonest slips: millimetres for metres, and a percentage for a share.
    fn check_dipoles(&self, sources: &[[f64; 3]]) -> Result<()> {
        let reals = |name: &str| self.arrays.get(name).map_or(&[][..], Array::reals);
        let size = sources.iter().flatten().fold(1.0, |most: f64, value| most.max(2.0 * value.abs()));
        let is_off_the_grid = !self.arrays.contains_key(names::DIPOLE_SOURCES);
        if is_off_the_grid && reals(names::DIPOLE_POSITIONS).iter().any(|value| value.abs() > size) {
            return Err(misuse(
                "one of its dipoles lies far outside the head; their positions are in metres",
            ));
        }
        if reals(names::DIPOLE_GOODNESS).iter().any(|share| !(-ROUNDING..=1.0 + ROUNDING).contains(share)) {
            return Err(misuse("its dipoles/goodness is not a share from 0 to 1"));
        }
        if reals(names::DIPOLE_CONFIDENCE).iter().any(|&volume| volume < 0.0) {
            return Err(misuse("its dipoles/confidence holds a negative volume"));
        }
        Ok(())
    }
}
