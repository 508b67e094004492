//! The full driver's state of the volume as a whole.

use super::store::Allocation;
use crate::disk::{InodeNumber, SectorNumber};

/// Which calls the volume answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Health {
    /// None. It is not mounted, or a change is under way. A change that is abandoned or cannot be
    /// undone never leaves this state, so that nothing half-made is ever used or written.
    Closed,
    Ready,
}

/// What the superblock says and no transaction changes, beyond what the store knows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Header {
    pub root: InodeNumber,
    /// 0 if there is none.
    pub bad_list: InodeNumber,
    pub has_search_index: bool,
    /// This mount has marked it as being changed.
    pub active: bool,
    /// Space may be lost or counts wrong, so unmounting must not mark it clean.
    pub needs_check: bool,
}

/// What a transaction changes in memory, and a rollback restores.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ledger {
    pub first_free: SectorNumber,
    /// 0 if there is none.
    pub free_list: InodeNumber,
    /// The sectors that freeing the doomed i-nodes will bring.
    pub doomed_sectors: u64,
    /// Doomed i-nodes that the orphan list had no room for, or 0. They go before the call returns.
    pub strays: [InodeNumber; 2],

    pub orphans: u16,
    pub doomed: u16,
    pub trims: u16,
    /// I-nodes held without a name on a volume that has no orphan list.
    pub unlisted: u16,
}

impl Ledger {
    pub fn new(Allocation { first_free, free_list }: Allocation) -> Self {
        Self { first_free, free_list, ..Self::default() }
    }

    /// The part that a commit records.
    pub fn allocation(&self) -> Allocation {
        Allocation { first_free: self.first_free, free_list: self.free_list }
    }
}

/// What the allocator knows about the open transaction.
#[derive(Clone, Copy, Default)]
pub(crate) struct Transaction {
    /// The ledger as it was committed last.
    pub before: Ledger,
    /// A leaf of the free list that may have become too small to keep.
    pub untidy: Option<u64>,
    /// It freed sectors, which must not be used again before it is committed.
    pub freed: bool,
    /// It lowered the first free sector, which the free list's last run may now touch.
    pub lowered: bool,
    /// It cannot be rolled back: it has changed the [`Header`] or the volume's geometry.
    pub spilled: bool,
}

impl Transaction {
    pub fn new(before: Ledger) -> Self {
        Self { before, ..Self::default() }
    }
}
