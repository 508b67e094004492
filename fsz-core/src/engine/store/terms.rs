//! What the store and the parts above it tell each other.

use zerocopy::little_endian::U64;

use super::*;

/// What a write changes, from which the store decides how it reaches the device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    /// Bytes that nothing relies on, such as those of a sector that was just allocated.
    Direct,
    /// A file's content. Whole blocks go in place, and the rest through the log.
    Content,
    /// Metadata that needs no transaction, such as a size. It is durable after the next flush.
    Lazy,
    /// Part of a transaction, which it opens if there is none.
    Atomic,
}

/// The allocator's state, which each commit records.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Allocation<C: Config = Full> {
    pub first_free: C::Sector,
    /// 0 if there is none.
    pub free_list: C::Inode,
}

impl<C: Config> Allocation<C> {
    /// From the numbers on the disk.
    pub fn new(first_free: U64, free_list: U64) -> Self {
        Self {
            first_free: Sector::new(number(first_free)),
            free_list: Ino::at(Sector::new(number(free_list))),
        }
    }

    pub fn store(self, superblock: &mut Superblock) {
        superblock.first_free = Wide::new(self.first_free.widen().0);
        superblock.free_list = Wide::new(self.free_list.widen().0);
    }
}

/// A number on the disk, in some width.
pub(super) fn number<N: Count>(field: U64) -> N {
    N::clamped(field.get())
}

/// The superblock, its backup, or the copy in the log's anchor.
#[derive(Clone, Copy)]
pub(crate) struct SuperblockCopy {
    pub at: ByteOffset,
    pub sector_size: SectorSize,
    /// It is known to describe this volume. A backup may be that of one which the device once held.
    pub is_own: bool,
}

impl SuperblockCopy {
    pub const PRIMARY: ByteOffset = ByteOffset(Superblock::OFFSET);

    pub const fn primary(sector_size: SectorSize) -> Self {
        Self { at: Self::PRIMARY, sector_size, is_own: true }
    }

    pub fn is_primary(&self) -> bool {
        self.at == Self::PRIMARY
    }

    /// Only an anchor starts its sector.
    pub fn is_anchor(&self) -> bool {
        self.sector_size.within(self.at.0) == 0
    }
}

impl Default for SuperblockCopy {
    fn default() -> Self {
        Self::primary(SectorSize::DEFAULT)
    }
}
