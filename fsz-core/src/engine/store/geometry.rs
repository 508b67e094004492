//! What the store and the parts above it tell each other about a volume.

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

/// Where a volume's sectors and its journal lie.
#[derive(Clone, Copy)]
pub(crate) struct Geometry<C: Config = Full> {
    pub sector_size: SectorSize,
    /// The sector after the last usable one.
    pub end: C::Sector,
    /// The journal's data, right after its i-node. Empty if there is none.
    pub journal: Run<C::Sector>,
}

impl<C: Config> Geometry<C> {
    /// A volume without a journal.
    pub const fn new(sector_size: SectorSize, end: C::Sector) -> Self {
        Self { sector_size, end, journal: Run::EMPTY }
    }

    /// What a verified superblock says. A stream that names no end fills the device.
    pub fn of(
        superblock: &Superblock,
        sector_size: SectorSize,
        device_end: ByteOffset,
    ) -> Result<Self> {
        let Superblock { end, first_free, root, free_list, bad_list, journal, .. } = superblock;
        if [end, first_free, root, free_list, bad_list, journal].iter().any(|it| it.high != 0) {
            return Err(Unsupported::WideNumber.into());
        }
        let end = match (end.low.get(), first_free.low.get()) {
            (0, 0) => sector_size.sector_of(device_end),
            (end, first_free) if first_free <= end => SectorNumber(end),
            _ => return Err(Structure::Superblock.into()),
        };
        if sector_size.offset_of(end).0.saturating_sub(1) > C::MAX_BYTES {
            return Err(Unsupported::TooLarge.into());
        }
        let mut geometry = Self::new(sector_size, Sector::narrow(end));
        if journal.low != 0 {
            let (start, count) =
                (number::<C::Count>(journal.low).next(), number(superblock.journal_sectors));
            let (head, tail): (C::Count, C::Count) =
                (number(superblock.journal_head), number(superblock.journal_tail));
            // Both count from the journal's start, or both from the volume's.
            let origin = if head.max(tail) < count { Count::ZERO } else { start };
            if start.previous().saturating_add(count) >= geometry.end.get()
                || head.wrapping_sub(origin).max(tail.wrapping_sub(origin)) >= count
            {
                return Err(Structure::Superblock.into());
            }
            geometry.journal = Run::new(Sector::new(start), count);
        }
        Ok(geometry)
    }

    pub fn has_journal(&self) -> bool {
        !self.journal.is_empty()
    }

    /// Where the log starts.
    pub fn anchor_offset(&self) -> ByteOffset {
        self.offset_of(self.journal.start)
    }

    /// Where the backup of the superblock lies.
    pub fn backup_offset(&self) -> ByteOffset {
        self.offset_of(self.end) + Superblock::OFFSET
    }

    /// Whether `run` lies in the volume, and holds neither a superblock nor the journal.
    pub fn may_change(&self, run: Run<C::Sector>) -> bool {
        !run.is_hole()
            && run.end() <= self.end
            && (run.end() <= self.journal.start || self.journal.end() <= run.start)
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn offset_of(&self, sector: C::Sector) -> ByteOffset {
        ByteOffset(sector.get().into().saturating_mul(wide(self.sector_size.bytes())))
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn sector_of(&self, at: ByteOffset) -> C::Sector {
        Sector::new(Count::clamped(at.0.wrapping_shr(self.sector_size.shift())))
    }

    pub fn bytes_in(&self, sectors: C::Count) -> u64 {
        self.offset_of(Sector::new(sectors)).0
    }

    /// The sectors that it takes to hold `bytes` bytes.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn sectors_for(&self, bytes: u64) -> C::Count {
        let part = Count::from_usize((self.sector_size.within(bytes) != 0).into());
        self.sector_of(ByteOffset(bytes)).after(part).get()
    }
}

impl<C: Config> Default for Geometry<C> {
    fn default() -> Self {
        Self::new(SectorSize::DEFAULT, Sector::HOLE)
    }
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
