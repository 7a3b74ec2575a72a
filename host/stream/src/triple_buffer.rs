//! A triple buffer: one thread hands its latest value to another, and neither ever waits or allocates.

use std::cell::UnsafeCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Marks the middle slot as not yet taken.
const FRESH: usize = 4;

struct Slots<T> {
    values: [UnsafeCell<T>; 3],
    middle: AtomicUsize,
}

// SAFETY: each slot belongs to one of the sender, the receiver and `middle`, and changes hands by one swap.
unsafe impl<T: Send> Sync for Slots<T> {}

struct End<T> {
    slots: Arc<Slots<T>>,
    own: usize,
}

impl<T> End<T> {
    fn value(&mut self) -> &mut T {
        // SAFETY: slot `own` is this end's alone until it swaps, which needs this borrow to end.
        unsafe { &mut *self.slots.values[self.own].get() }
    }

    fn swap(&mut self, mark: usize) {
        self.own = self.slots.middle.swap(self.own | mark, Ordering::AcqRel) & !FRESH;
    }
}

pub struct Sender<T>(End<T>);
pub struct Receiver<T>(End<T>);

pub fn triple_buffer<T>(blank: impl Fn() -> T) -> (Sender<T>, Receiver<T>) {
    let values = std::array::from_fn(|_| UnsafeCell::new(blank()));
    let slots = Arc::new(Slots { values, middle: AtomicUsize::new(1) });
    (Sender(End { slots: slots.clone(), own: 0 }), Receiver(End { slots, own: 2 }))
}

impl<T> Sender<T> {
    /// What `send` will hand over. It holds some earlier value.
    pub fn back_buffer(&mut self) -> &mut T {
        self.0.value()
    }

    pub fn send(&mut self) {
        self.0.swap(FRESH);
    }
}

impl<T> Receiver<T> {
    /// The last value that was sent.
    pub fn latest(&mut self) -> &T {
        if self.0.slots.middle.load(Ordering::Relaxed) & FRESH != 0 {
            self.0.swap(0);
        }
        self.0.value()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn values_arrive_whole_and_in_order() {
        let (mut sender, mut receiver) = super::triple_buffer(|| [0u32; 64]);
        let sending = std::thread::spawn(move || {
            for count in 1..=20_000 {
                sender.back_buffer().fill(count);
                sender.send();
            }
        });
        let mut last = 0;
        while last < 20_000 {
            let value = receiver.latest();
            assert!(value[0] >= last && value.iter().all(|&other| other == value[0]));
            last = value[0];
        }
        sending.join().unwrap();
    }
}
