//! Listing a directory.

use core::num::NonZeroU32;

use crate::disk::{InodeNumber, Name};

/// One name in a directory. [`Name::has_slash`] tells directories and unions from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct DirEntry {
    /// The name.
    pub name: Name,
    /// What it refers to.
    pub inode: InodeNumber,
}

/// A position in the listing of a directory. It borrows nothing and needs no closing.
///
/// The directory may change between calls. Every entry that is left alone appears exactly once.
#[derive(Clone, Copy, Debug)]
pub struct DirCursor {
    pub(crate) directory: InodeNumber,
    /// The name returned last.
    pub(crate) last: Name,
    /// The next record to read, or 0 before the first call.
    pub(crate) slot: usize,
    /// The volume's count of changes when `slot` was right.
    pub(crate) epoch: u32,
    /// Tells the directory from a later one with the same number.
    pub(crate) generation: Option<NonZeroU32>,
    pub(crate) progress: Progress,
}

/// How a listing finds its next entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    /// In the order of a sorted directory that is verified.
    Sorted,
    /// In the order of a sorted directory, whose checksum is added up on the way.
    Verifying(Tally),
    /// By record, in a large unsorted directory, whose entries never move.
    BySlot,
    /// By searching for the next name, in a small unsorted directory, whose entries do move.
    ByName,
}

/// What the slots of a directory have shown so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub checksum: u32,
    /// The names, those of deleted entries included, would mislead a binary search.
    pub is_disordered: bool,
}

impl DirCursor {
    /// The start of the listing of `directory`.
    pub const fn new(directory: InodeNumber) -> Self {
        Self {
            directory,
            last: Name::EMPTY,
            slot: 0,
            epoch: 0,
            generation: None,
            progress: Progress::Sorted,
        }
    }

    /// The directory that is being listed.
    pub const fn directory(&self) -> InodeNumber {
        self.directory
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for DirCursor {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "DirCursor({}, after {})", self.directory, self.last);
    }
}
