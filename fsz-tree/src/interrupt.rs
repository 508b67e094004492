//! Taking unfinished files away when a program is interrupted, which runs no destructor.
//!
//! The writers of this crate say here what they have begun. A program that handles signals calls
//! [`undo_all`] from a thread of its own, and then ends.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

type Steps = BTreeMap<u64, Box<dyn FnOnce() + Send>>;

static STEPS: Mutex<Steps> = Mutex::new(BTreeMap::new());

/// Keeps [`undo_all`] waiting. A thread must not take a second, or drop an [`Undo`], meanwhile.
pub struct Hold(MutexGuard<'static, Steps>);

/// Holds an interruption off, so that it cannot come between making a file and saying so.
pub fn hold() -> Hold {
    Hold(STEPS.lock().unwrap_or_else(PoisonError::into_inner))
}

impl Hold {
    /// Has an interruption run `step`, until the result is dropped.
    pub fn on_interrupt(mut self, step: impl FnOnce() + Send + 'static) -> Undo {
        let key = self.0.last_key_value().map_or(0, |(key, _)| key + 1);
        self.0.insert(key, Box::new(step));
        Undo(key)
    }
}

/// A step that an interruption would take.
#[must_use = "dropping it cancels the step"]
pub struct Undo(u64);

impl Drop for Undo {
    fn drop(&mut self) {
        hold().0.remove(&self.0);
    }
}

/// Takes every step, the latest first. End the process before dropping the result.
pub fn undo_all() -> Hold {
    let mut held = hold();
    mem::take(&mut *held.0).into_values().rev().for_each(|step| step());
    held
}
