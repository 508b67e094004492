//! Where things lie on a volume, in the configuration's numbers.

use super::*;

/// How a volume is laid out, and where its journal lies.
#[derive(Clone, Copy)]
pub(crate) struct Geometry<C: Config = Full> {
    pub layout: Layout,
    /// The sector after the last usable one.
    pub end: C::Sector,
    /// The journal's data, right after its i-node. Empty if there is none.
    pub journal: Run<C::Sector>,
}

impl<C: Config> Geometry<C> {
    /// A volume without a journal, whose dialect and features are yet to be learnt.
    pub const fn new(sector_size: SectorSize, end: C::Sector) -> Self {
        Self { layout: Layout { sector_size, ..Layout::DEFAULT }, end, journal: Run::EMPTY }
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

    #[inline]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    #[inline]
    pub fn sizes(&self) -> SectorSize {
        self.layout.sector_size
    }

    #[inline]
    pub fn end(&self) -> C::Sector {
        self.end
    }

    /// The sectors from `start` to the end of the volume.
    pub fn sectors_from(&self, start: C::Sector) -> Run<C::Sector> {
        Run::between(start, self.end)
    }

    #[inline]
    pub fn journal(&self) -> Run<C::Sector> {
        self.journal
    }

    /// Whether a volume that is being changed has a journal.
    #[inline]
    pub fn has_journal(&self) -> bool {
        !C::EDITS_ANY_VOLUME || !self.journal.is_empty()
    }

    /// Whether file content goes through the journal too.
    pub fn journals_data(&self) -> bool {
        C::EDITS_ANY_VOLUME && self.layout.features.contains(Features::JOURNAL_DATA)
    }

    pub fn journal_inode(&self) -> C::Inode {
        Ino::at(Sector::new(self.journal.start.get().previous()))
    }

    /// Where an i-node's inline content or mapping starts.
    pub fn inline_offset(&self, inode: C::Inode) -> ByteOffset {
        self.offset_of(inode.sector()) + wide(self.layout.inode_size())
    }

    pub fn inline_capacity(&self) -> usize {
        self.layout.inline_capacity()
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
        ByteOffset(sector.get().into().saturating_mul(wide(self.sizes().bytes())))
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn sector_of(&self, at: ByteOffset) -> C::Sector {
        Sector::new(Count::clamped(at.0.wrapping_shr(self.sizes().shift())))
    }

    pub fn bytes_in(&self, sectors: C::Count) -> u64 {
        self.offset_of(Sector::new(sectors)).0
    }

    /// The sectors that `bytes` bytes fill entirely.
    pub fn whole_sectors(&self, bytes: u64) -> C::Count {
        self.sector_of(ByteOffset(bytes)).get()
    }

    /// The sectors that it takes to hold `bytes` bytes.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn sectors_for(&self, bytes: u64) -> C::Count {
        let part = Count::from_usize((self.sizes().within(bytes) != 0).into());
        self.sector_of(ByteOffset(bytes)).after(part).get()
    }
}

impl<C: Config> Default for Geometry<C> {
    fn default() -> Self {
        Self::new(SectorSize::DEFAULT, Sector::HOLE)
    }
}
