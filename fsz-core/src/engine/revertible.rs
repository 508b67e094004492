//! State in memory that follows the store's transactions.

use core::ops::{Deref, DerefMut};

/// A value, and what it was at the last commit.
#[derive(Default)]
pub(crate) struct Revertible<T> {
    present: T,
    committed: T,
}

impl<T: Copy> Revertible<T> {
    pub fn new(value: T) -> Self {
        Self { present: value, committed: value }
    }

    /// Keeps the present value, or goes back to the last that was kept.
    pub fn end_transaction(&mut self, is_committed: bool) {
        if is_committed { self.committed = self.present } else { self.present = self.committed }
    }
}

impl<T> Deref for Revertible<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.present
    }
}

impl<T> DerefMut for Revertible<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.present
    }
}
