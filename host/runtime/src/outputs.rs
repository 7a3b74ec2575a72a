//! A solution's arrays: allocating them, and checking what a plugin left in them.

use crate::call::misuse;
use crate::{Problem, Solution};
use esikit_abi as abi;
use esikit_model::{Array, Job, Result, Values, limits, names};
use esikit_os as os;

/// An estimator's own output, epochs x K x components x samples.
pub const TIMECOURSES: &str = "timecourses";

/// What an element holds until it is written: a NaN that no arithmetic makes, and an integer that none needs.
const UNWRITTEN: f64 = f64::from_bits(0x7ff8_0000_e510_0001);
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
        names::KERNEL | names::MAP | names::ORIENTATIONS | names::DIPOLE_POSITIONS | TIMECOURSES => {
            abi::ESI_ARRAY_REAL
        }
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

fn check_reals(name: &str, values: &[f64]) -> Result<()> {
    match values.iter().find(|value| !value.is_finite()) {
        None => Ok(()),
        Some(_) if values.iter().any(|value| value.to_bits() == UNWRITTEN.to_bits()) => {
            Err(misuse(format_args!("it left part of {name} unwritten")))
        }
        Some(value) => Err(misuse(format_args!("it wrote {value} to {name}, where values must be finite"))),
    }
}

impl Solution {
    /// The sources, and the components of each, that the kernel or the time courses have rows for.
    pub fn rows(&self) -> Option<(usize, usize)> {
        let shape = |name: &str| self.arrays.get(name).map(|array| &array.shape[..]);
        match (shape(names::KERNEL), shape(TIMECOURSES)) {
            (Some(&[sources, components, _]), _) | (None, Some(&[_, sources, components, _])) => {
                Some((sources, components))
            }
            _ => None,
        }
    }

    /// Refuses shapes that disagree, sources that the head lacks, and values that are unwritten or not finite.
    pub fn check(&mut self, job: &Job, problem: &Problem, expected: &Expected) -> Result<()> {
        self.check_shapes(problem, expected.samples)?;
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
        let mut seen = vec![false; source_count];
        let listed = self.arrays.get(names::SOURCES).map_or(&[][..], Array::integers);
        match listed.iter().find(|&&source| std::mem::replace(&mut seen[source as usize], true)) {
            Some(source) => Err(misuse(format_args!("its sources hold {source} twice"))),
            None => Ok(()),
        }
    }

    fn check_shapes(&self, problem: &Problem, samples: Option<[usize; 2]>) -> Result<()> {
        if ![names::KERNEL, TIMECOURSES, names::MAP].iter().any(|&name| self.arrays.contains_key(name)) {
            return Err(misuse("it returned no kernel, time courses or map"));
        }
        let length = |name: &str| self.arrays.get(name).map(|array| array.shape.iter().product::<usize>());
        let all = problem.heads[0].geometry.source_count();
        let kept = length(names::SOURCES).unwrap_or(all);
        let dipoles = length(names::DIPOLE_SOURCES).unwrap_or(0);
        if kept == 0 {
            return Err(misuse("its list of sources is empty"));
        }
        let components = self
            .rows()
            .map(|rows| rows.1)
            .filter(|count| matches!(count, 1 | 3))
            .unwrap_or(problem.heads[0].components);
        let [epochs, length] = samples.unwrap_or_default();
        let expected: [(&str, &[usize]); 7] = [
            (names::SOURCES, &[kept]),
            (names::KERNEL, &[kept, components, problem.channels.len()]),
            (TIMECOURSES, &[epochs, kept, components, length]),
            (names::ORIENTATIONS, &[kept, 3]),
            (names::MAP, &[all]),
            (names::DIPOLE_SOURCES, &[dipoles]),
            (names::DIPOLE_POSITIONS, &[dipoles, 3]),
        ];
        for (name, shape) in expected {
            if let Some(array) = self
                .arrays
                .get(name)
                .filter(|array| array.shape != shape || (name == TIMECOURSES && samples.is_none()))
            {
                return Err(misuse(format_args!(
                    "its {name} has the shape {:?}, where {shape:?} is needed",
                    array.shape
                )));
            }
        }
        Ok(())
    }
}
