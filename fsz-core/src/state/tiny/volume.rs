//! The tiny driver's state of the volume as a whole.

use super::{Sector, Span};
use crate::state::store::Allocation;

/// The superblock's fields that no transaction changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Header {
    /// The sector after the last usable one.
    pub end: Sector,
    pub root: Sector,
    /// The journal's data, right after its i-node.
    pub journal: Span,
    /// It can be changed, and was not cleanly unmounted.
    pub needs_recovery: bool,
    /// This mount has marked it as being changed.
    pub active: bool,
    /// Space is lost, so unmounting must not mark it clean.
    pub needs_check: bool,
}

/// What a transaction changes in memory, and a rollback restores.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ledger {
    pub first_free: Sector,
    pub free_list: Sector,
    pub orphans: u32,
}

impl Ledger {
    /// The part that a commit records.
    pub fn allocation(&self) -> Allocation {
        Allocation { first_free: self.first_free.number(), free_list: self.free_list.inode() }
    }
}

/// The last directories whose checksum was verified.
#[derive(Default)]
pub(crate) struct Verified {
    directories: [Sector; 8],
    next: usize,
}

impl Verified {
    pub fn contains(&self, directory: Sector) -> bool {
        self.directories.contains(&directory)
    }

    pub fn insert(&mut self, directory: Sector) {
        self.next = self.next.wrapping_add(1);
        if let Some(oldest) = self.directories.get_mut(self.next % 8) {
            *oldest = directory;
        }
    }
}
