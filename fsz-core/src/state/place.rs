//! A position in a mapping.

use core::num::NonZeroU64;

use crate::bytes::wide;
use crate::disk::{ByteOffset, Extent, Run, SectorPointer};

/// A table, which runs to the end of its sector. It starts on an entry's boundary, so the low bits
/// of its offset are free to hold the size of an entry, as a power of two.
#[derive(Clone, Copy)]
pub(crate) struct Table(NonZeroU64);

const _: () = assert!(size_of::<SectorPointer>() == 1 << 4 && size_of::<Extent>() == 1 << 5);

impl Table {
    #[inline]
    pub fn new(start: ByteOffset, holds_extents: bool) -> Self {
        Self(NonZeroU64::MIN.saturating_add(3) | start.0 | u64::from(holds_extents))
    }

    #[inline]
    pub fn start(self) -> ByteOffset {
        ByteOffset(self.0.get() & !7)
    }

    #[inline]
    pub fn holds_extents(self) -> bool {
        self.0.get() & 1 != 0
    }

    #[inline]
    pub fn entry_shift(self) -> u32 {
        (self.0.get().to_le_bytes()[0] & 7).into()
    }

    #[inline]
    pub fn bytes_in(self, entries: usize) -> usize {
        entries.wrapping_shl(self.entry_shift())
    }

    #[inline]
    pub fn entry(self, index: usize) -> ByteOffset {
        self.start() + wide(self.bytes_in(index))
    }
}

/// One entry of a mapping. Remembering it makes reading in order linear.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// Names a leaf: its digits, in the base of a table's fan-out, are the path from the root.
    pub leaf: u64,
    /// That leaf, if it exists.
    pub table: Option<Table>,
    /// The file sector that the leaf starts at.
    pub leaf_base: u64,
    /// The entry's index in the leaf.
    pub entry: usize,
    /// The file sector that the entry starts at.
    pub base: u64,
    /// What the entry maps. Empty before the entry is read, and at the end of the mapping.
    pub run: Run,
    pub checksum: u32,
    /// How many extents the leaf has, or 0 if they have not been counted.
    pub used: u16,
    /// The run was found to have that checksum.
    pub verified: bool,
    /// The leaves of extents, or the runs of pointers, passed in a row. It bounds a mapping that loops.
    pub steps: u64,
}

impl Place {
    /// The rest of the entry, from file sector `index` on.
    #[inline]
    pub fn run_from(&self, index: u64) -> Option<Run> {
        let skip = index.checked_sub(self.base).filter(|&skip| skip < self.run.count)?;
        Some(self.run.skip(skip))
    }

    pub fn set_used(&mut self, used: usize) {
        self.used = u16::try_from(used).unwrap_or(0);
    }

    /// Keeps the entry, but has a seek by file sector start anew.
    pub fn forget_bases(&mut self) {
        (self.leaf_base, self.base, self.run) = (u64::MAX, 0, Run::default());
    }

    /// The start of a leaf, before its first entry is read.
    pub fn at_leaf(leaf: u64, table: Option<Table>, base: u64) -> Self {
        Self { leaf, table, leaf_base: base, base, ..Self::default() }
    }
}
