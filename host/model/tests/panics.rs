//! A panic's report. The hook is the whole process's, so this test has a program of its own.

use esikit_model::{Code, Job, Result, catching, record_places};
use std::sync::Barrier;

const LINE: u32 = line!() + 2;
fn fail(place: &str) -> Result<()> {
    panic!("on purpose, in {place}")
}

/// Of two tasks, which the barrier keeps on two threads, fails the caller's or the other.
fn fail_in_a_task(on_caller: bool, place: &str) -> Result<()> {
    let caller = std::thread::current().id();
    let barrier = Barrier::new(2);
    let task = |_| {
        barrier.wait();
        if (std::thread::current().id() == caller) == on_caller { fail(place) } else { Ok(()) }
    };
    Job::new(2, &()).try_map(0..2, task).map(drop)
}

#[test]
fn a_panic_on_any_thread_is_reported_with_its_file_and_line() {
    let printing = std::panic::take_hook();
    record_places();
    let outcomes = [
        ("a call", catching(|| fail("a call"))),
        ("the caller's task", catching(|| fail_in_a_task(true, "the caller's task"))),
        ("the pool's task", catching(|| fail_in_a_task(false, "the pool's task"))),
    ];
    std::panic::set_hook(printing);
    for (place, outcome) in outcomes {
        let message = outcome.unwrap_err().message();
        assert_eq!(message.code, Code::Internal);
        assert_eq!(
            message.to_string(),
            format!("internal error at {}:{LINE}: on purpose, in {place}. Please report it", file!())
        );
    }
}
