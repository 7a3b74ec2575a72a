//! The checks of one estimator's fits.

use crate::abilities;
use crate::finding::Finding;
use crate::problems::{Shape, Subject};
use crate::solutions::{are_same, checked, ordinary, solved};
use esikit_model::{Code, Error, Geometry, Job, Monitor, Result, names, refuse};
use esikit_runtime::{Call, Solution};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

type Check = fn(&Subject) -> Finding;

pub(crate) const CHECKS: [(&str, Check); 14] = [
    ("outputs", outputs),
    ("inputs-untouched", inputs_untouched),
    ("repeatability", repeatability),
    ("concurrency", concurrency),
    ("cancellation", cancellation),
    ("low-rank", |subject| hard(subject, Shape { rank: Some(2), ..Shape::default() })),
    ("one-source", |subject| hard(subject, Shape { one_source: true, ..Shape::default() })),
    ("zero-data", |subject| hard(subject, Shape { zero_data: true, ..Shape::default() })),
    ("no-model", |subject| hard(subject, Shape { no_model: true, ..Shape::default() })),
    ("lifecycle", abilities::lifecycle),
    ("blocks", abilities::blocks),
    ("damaged-files", abilities::damaged_files),
    ("secrets", abilities::secrets),
    ("first-host", abilities::first_host),
];

const CONCURRENT_CALLS: u64 = 4;

/// Every output has its shape, is written in full, and is finite.
fn outputs(subject: &Subject) -> Finding {
    match [false, true].map(|fixed| solved(subject, Shape { fixed, ..Shape::default() }, 1)) {
        [Err(Error::Input(reason)), Err(Error::Input(_))] => {
            refuse!(BadPlugin, "it refuses an ordinary problem: {reason}", "Give the check options with -p")
        }
        [Err(error @ Error::Failed(_)), _] | [_, Err(error @ Error::Failed(_))] => Err(error),
        [Err(reason), _] => Ok(Some(format!("it refuses free orientation: {reason}"))),
        [_, Err(reason)] => Ok(Some(format!("it refuses fixed orientation: {reason}"))),
        _ => kernel(subject),
    }
}

/// W removes the reference, so each row of a kernel that ends in W sums to zero.
fn kernel(subject: &Subject) -> Finding {
    subject.with_call(Shape::default(), |call, _| {
        let solution = call.run(&Job::new(1, &()))?;
        let values = solution.arrays.get(names::KERNEL).map_or(&[][..], |kernel| kernel.reals());
        let sums: f64 =
            values.chunks(call.problem.channels.len()).map(|row| row.iter().sum::<f64>().abs()).sum();
        Ok((sums > 1e-4 * values.iter().map(|value| value.abs()).sum::<f64>()).then(|| {
            "its kernel's rows do not sum to zero. Fold the whitener in, and write the channels fastest"
                .into()
        }))
    })
}

fn inputs_untouched(subject: &Subject) -> Finding {
    subject.with_call(Shape { seed: 1, ..ordinary(subject) }, |call, _| {
        let mut problem = call.problem.clone();
        let values = call.values.to_vec();
        problem.heads.iter_mut().for_each(|head| head.geometry = Arc::new(Geometry::clone(&head.geometry)));
        let job = Job::new(1, &());
        call.run(&job)?;
        if call.estimator.files(&job, call.values)? != call.files {
            refuse!(BadPlugin, "it wrote to a file that an option names", "Only read it");
        }
        if problem != *call.problem || values != call.values {
            refuse!(BadPlugin, "it wrote to the problem, which is only lent to it", "Work on a copy");
        }
        Ok(None)
    })
}

fn repeatability(subject: &Subject) -> Finding {
    let shape = ordinary(subject);
    let first = solved(subject, shape, 1)?;
    solved(subject, Shape { seed: 1, ..shape }, 1)?;
    if !are_same(&solved(subject, shape, 1)?, &first) {
        refuse!(
            BadPlugin,
            "two fits of one problem differ",
            "Keep no state between fits, and draw random numbers from the problem's seed",
        );
    }
    if !are_same(&solved(subject, shape, 3)?, &first) {
        refuse!(
            BadPlugin,
            "its result depends on the number of threads",
            "Let each task write a place of its own, and sum in a fixed order"
        );
    }
    let recalled = subject.with_call(shape, |call, expected| {
        checked(&Job::new(1, &()), &Call { recalled: first.kept.clone(), ..*call }, expected)
    })?;
    if recalled.arrays != first.arrays {
        refuse!(BadPlugin, "its result differs when it recalls what it kept");
    }
    Ok(None)
}

/// Holds a fit up whenever it reports, so that fits overlap even on one core.
struct Dawdler;

impl Monitor for Dawdler {
    fn progress(&self, _stage: &str, _done: f64) -> bool {
        std::thread::sleep(Duration::from_millis(2));
        true
    }
}

fn concurrency(subject: &Subject) -> Finding {
    let ordinary = ordinary(subject);
    let shapes: Vec<_> = (0..CONCURRENT_CALLS).map(|seed| Shape { seed, ..ordinary }).collect();
    let alone = shapes.iter().map(|&shape| solved(subject, shape, 1)).collect::<Result<Vec<_>>>()?;
    let start = Barrier::new(shapes.len());
    let agrees = |shape: Shape, alone: &Solution| {
        subject.with_call(shape, |call, expected| {
            start.wait();
            Ok((0..3).all(|_| {
                checked(&Job::new(1, &Dawdler), call, expected)
                    .is_ok_and(|solution| are_same(&solution, alone))
            }))
        })
    };
    let all_agree = std::thread::scope(|scope| {
        let threads: Vec<_> = shapes
            .iter()
            .zip(&alone)
            .map(|(&shape, expected)| scope.spawn(move || agrees(shape, expected)))
            .collect();
        threads.into_iter().all(|thread| matches!(thread.join(), Ok(Ok(true))))
    });
    if !all_agree {
        refuse!(
            BadPlugin,
            "fits that run at once differ from the same fits run alone",
            "Share no static or global state"
        );
    }
    Ok(None)
}

/// Cancels at the first report.
#[derive(Default)]
struct Canceller(AtomicBool);

impl Monitor for Canceller {
    fn progress(&self, _stage: &str, _done: f64) -> bool {
        self.0.store(true, Ordering::Relaxed);
        false
    }
}

fn cancellation(subject: &Subject) -> Finding {
    subject.with_call(ordinary(subject), |call, _| {
        let canceller = Canceller::default();
        let started = Instant::now();
        match (call.run(&Job::new(1, &canceller)), canceller.0.load(Ordering::Relaxed)) {
            (Err(Error::Cancelled), _) => Ok(None),
            (_, true) => refuse!(
                BadPlugin,
                "it was told to stop, and did not return ESI_FIT_CANCELLED",
                "Return what progress returns"
            ),
            _ if started.elapsed() > Duration::from_secs(1) => {
                refuse!(
                    BadPlugin,
                    "it ran for over a second without calling progress, so it cannot be cancelled",
                )
            }
            _ => Ok(Some("it never calls progress, so a long fit cannot be cancelled".into())),
        }
    })
}

/// A sound solution and a refusal with a reason both pass.
fn hard(subject: &Subject, shape: Shape) -> Finding {
    let outcome =
        subject.with_call(Shape { fixed: ordinary(subject).fixed, ..shape }, |call, expected| match checked(
            &Job::new(1, &()),
            call,
            expected,
        ) {
            Ok(_) => Ok(None),
            Err(Error::Failed(reason)) if reason.code == Code::Estimator => {
                Ok(Some(format!("it fails, where ESI_FIT_BAD_INPUT would tell the user more: {reason}")))
            }
            Err(error) => Err(error),
        });
    if matches!(outcome, Err(Error::Input(_))) { Ok(None) } else { outcome }
}

#[cfg(test)]
mod tests {
    use super::*;
    use esikit_model::{catching, record_places};
    use esikit_runtime::Library;
    use esikit_sdk::{Description, Estimator, Host, Problem};

    const LINE: u32 = line!() + 2;
    fn fail(place: &str) -> ! {
        panic!("on purpose, in {place}")
    }

    struct Panicking(&'static str);

    impl Estimator for Panicking {
        fn describe(&self) -> Description {
            Description::new(self.0, "Panics.")
        }

        fn fit(&self, _: &Problem, host: &Host) -> esikit_sdk::Result<()> {
            if self.0 == "task" {
                host.compute().map(0..8, |_| fail("task"));
            }
            fail("fit")
        }
    }

    esikit_sdk::plugin_table!(name: "panicking", vendor: "esikit", estimators: [Panicking("fit"), Panicking("task")]);

    #[test]
    fn a_linked_plugins_panic_keeps_its_file_and_line_and_so_does_the_hosts_after_it() {
        // SAFETY: the SDK's table lives as long as the process.
        let estimators = unsafe { Library::linked(table()) }.estimators().unwrap();
        let fit = |estimator| solved(&Subject { estimator, options: &[] }, Shape::default(), 2).map(drop);
        let printing = std::panic::take_hook();
        record_places();
        let outcomes = [
            ("fit", fit(&estimators[0])),
            ("task", fit(&estimators[1])),
            ("host", catching(|| fail("host"))),
        ];
        std::panic::set_hook(printing);
        for (place, outcome) in outcomes {
            let message = outcome.unwrap_err().message();
            let expected = format!("internal error at {}:{LINE}: on purpose, in {place}", file!());
            assert!(message.code == Code::Internal && message.to_string().contains(&expected), "{message}");
        }
    }
}
