//! The state of the volume as a whole.

use crate::disk::{ByteOffset, InodeNumber, Run, SectorNumber, SectorSize, Superblock, Timestamp};

/// Which calls the volume answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Health {
    /// None. It is not mounted, or a change is under way. A change that is abandoned or meets a
    /// device error never leaves this state, so that nothing half-made is ever used or written.
    Closed,
    /// Only reads. One of them met a device error, so the medium may not be the same.
    Suspect,
    Ready,
}

impl Health {
    /// Takes note of a device error.
    pub fn suspect(&mut self) {
        if *self == Self::Ready {
            *self = Self::Suspect;
        }
    }
}

/// The superblock, or a backup.
#[derive(Clone, Copy)]
pub(crate) struct SuperblockCopy {
    pub at: ByteOffset,
    pub sector_size: SectorSize,
    /// It is known to describe this volume. A backup may be that of one which the device once held.
    pub is_own: bool,
}

impl SuperblockCopy {
    pub const fn primary(sector_size: SectorSize) -> Self {
        Self { at: ByteOffset(Superblock::OFFSET), sector_size, is_own: true }
    }
}

impl Default for SuperblockCopy {
    fn default() -> Self {
        Self::primary(SectorSize::DEFAULT)
    }
}

/// The superblock's fields that no transaction changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Header {
    /// The superblock that was read: not the usual one after falling back on a backup.
    pub source: SuperblockCopy,
    /// The sector after the last usable one.
    pub end: SectorNumber,
    pub root: InodeNumber,
    /// 0 if there is none.
    pub bad_list: InodeNumber,
    /// The journal's data, right after its i-node. Empty if there is none.
    pub journal: Run,
    /// Where the transactions that are not replayed start in the journal, and their length.
    pub pending: (u64, u64),
    pub mounted: Timestamp,
    pub has_search_index: bool,
    pub has_backup: bool,
    /// It was cleanly unmounted when it was mounted.
    pub was_clean: bool,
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

/// The open transaction.
#[derive(Clone, Copy, Default)]
pub(crate) struct Transaction {
    /// The ledger as it was committed last.
    pub before: Ledger,
    /// The sectors allocated last. Nothing points at them yet, so they need no journal.
    pub fresh: Run,
    /// A leaf of the free list that may have become too small to keep.
    pub untidy: Option<u64>,
    /// It freed sectors, which must not be used again before it is committed.
    pub freed: bool,
    /// It lowered the first free sector, which the free list's last run may now touch.
    pub lowered: bool,
    /// It cannot be rolled back: it has written metadata in place, or changed the [`Header`].
    pub spilled: bool,
}

impl Transaction {
    pub fn new(before: Ledger) -> Self {
        Self { before, ..Self::default() }
    }

    pub fn is_fresh(&self, sector: SectorNumber) -> bool {
        sector >= self.before.first_free || self.fresh.contains(sector)
    }
}
