//! An estimator's solutions of the test problems, checked and in a form that can be compared.

use crate::problems::{Shape, Subject};
use esikit_model::numerics::kernels::centre_columns;
use esikit_model::numerics::view;
use esikit_model::{Array, Error, Job, Matrix, Result, names};
use esikit_runtime::{Call, Expected, Solution, TIMECOURSES};
use std::ops::Range;

/// The samples that an applier is tried on.
pub(crate) const BLOCK: Range<usize> = 0..100;

/// What the applier of `solution` makes of these samples of a made-up signal; none if it has no applier.
pub(crate) fn applied(
    job: &Job,
    call: &Call,
    solution: &Solution,
    span: Range<usize>,
) -> Result<Option<Matrix>> {
    let Some(handed) = &solution.applier else { return Ok(None) };
    let all = call.problem.heads[0].geometry.source_count();
    let kept = solution.arrays.get(names::SOURCES).map_or(all, |sources| sources.integers().len());
    let channels = call.problem.channels.len();
    let margin: usize = handed.applier.margins().iter().sum();
    let value =
        |channel: usize, at: usize| 1e-6 * (((span.start + at + 1) * (channel + 1)) as f64).powf(1.3).sin();
    let mut block = Matrix::from_fn(channels, span.len() + margin, value);
    centre_columns(block.as_mut_slice(), channels);
    let mut out = vec![0.0; kept * handed.components * span.len()];
    handed.applier.apply(job, block, &mut out)?;
    Ok(Some(view(&out, span.len()).into_owned()))
}

/// Runs `call`, and checks what it returns. An applier's output on a block is put in as time courses.
pub(crate) fn checked(job: &Job, call: &Call, expected: &Expected) -> Result<Solution> {
    let mut solution = call.run(job)?;
    solution.check(&Job::new(1, &()), call.problem, expected)?;
    if let Some(block) = applied(job, call, &solution, BLOCK)? {
        solution.arrays.insert(TIMECOURSES.into(), Array::real(&[block.len()], "", block.data.into()));
    }
    Ok(solution)
}

pub(crate) fn solved(subject: &Subject, shape: Shape, threads: usize) -> Result<Solution> {
    subject.with_call(shape, |call, expected| checked(&Job::new(threads, &()), call, expected))
}

pub(crate) fn are_same(a: &Solution, b: &Solution) -> bool {
    (&a.arrays, &a.diagnostics, &a.chosen, &a.kept) == (&b.arrays, &b.diagnostics, &b.chosen, &b.kept)
}

/// The ordinary problem: with free orientation, or with fixed for an estimator that refuses free.
pub(crate) fn ordinary(subject: &Subject) -> Shape {
    Shape { fixed: matches!(solved(subject, Shape::default(), 1), Err(Error::Input(_))), ..Shape::default() }
}
