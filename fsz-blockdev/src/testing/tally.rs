//! A number that a test and its device share.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Only loads and stores are used, because a Cortex-M0 has no more. So one device adds at a time.
#[derive(Debug, Default)]
pub(super) struct Tally(AtomicUsize);

impl Tally {
    pub const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    pub fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: usize) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, amount: usize) {
        self.set(self.get().saturating_add(amount));
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Tally {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.get().format(f);
    }
}
