//! The volume's sizes and places, in the configuration's numbers.

use super::*;

impl<D: Device, C: Config> Store<'_, D, C> {
    #[inline]
    pub fn sizes(&self) -> SectorSize {
        self.medium.sizes()
    }

    #[inline]
    pub fn layout(&self) -> Layout {
        Layout { dialect: self.dialect, sector_size: self.sizes(), features: self.features }
    }

    /// Takes the volume to be laid out so, without telling the device.
    pub fn set_layout(&mut self, Layout { dialect, sector_size, features }: Layout) {
        (self.dialect, self.features) = (dialect, features);
        self.medium.geometry.sector_size = sector_size;
    }

    /// The sector after the last usable one.
    #[inline]
    pub fn end(&self) -> C::Sector {
        Sector::narrow(self.geometry().end)
    }

    /// The sector after the last that both the volume and the device have.
    pub fn readable_end(&self) -> C::Sector {
        self.end().min(self.sector_of(self.device_end()))
    }

    pub fn is_truncated(&self) -> bool {
        self.readable_end() < self.end()
    }

    /// The sectors from `start` to the end of the volume.
    pub fn sectors_from(&self, start: C::Sector) -> Run<C::Sector> {
        Run::between(start, self.end())
    }

    /// Whether a volume that is being changed has a journal.
    #[inline]
    pub fn has_journal(&self) -> bool {
        !C::EDITS_ANY_VOLUME || self.geometry().has_journal()
    }

    /// The journal's data, right after its i-node. Empty if there is none.
    #[inline]
    pub fn journal(&self) -> Run<C::Sector> {
        Run::narrow(self.geometry().journal)
    }

    pub fn journal_inode(&self) -> C::Inode {
        Ino::at(Sector::new(self.journal().start.get().previous()))
    }

    /// Whether `run` lies in the volume, and holds neither a superblock nor the journal.
    pub fn may_change(&self, run: Run<C::Sector>) -> bool {
        self.geometry().may_change(run.widen())
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn offset_of(&self, sector: C::Sector) -> ByteOffset {
        self.sizes().offset_of(sector.widen())
    }

    pub fn sector_of(&self, at: ByteOffset) -> C::Sector {
        Sector::new(self.whole_sectors(at.0))
    }

    pub fn bytes_in(&self, sectors: C::Count) -> u64 {
        self.offset_of(Sector::new(sectors)).0
    }

    /// The sectors that `bytes` bytes fill entirely.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn whole_sectors(&self, bytes: u64) -> C::Count {
        Count::clamped(self.sizes().whole_sectors(bytes))
    }

    /// The sectors that it takes to hold `bytes` bytes.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn sectors_for(&self, bytes: u64) -> C::Count {
        Count::clamped(self.sizes().sectors_for(bytes))
    }

    /// Where an i-node's inline content or mapping starts.
    pub fn inline_offset(&self, inode: C::Inode) -> ByteOffset {
        self.offset_of(inode.sector()) + wide(self.layout().inode_size())
    }

    pub fn inline_capacity(&self) -> usize {
        self.layout().inline_capacity()
    }

    #[cold]
    pub fn corrupt(&mut self, structure: Structure, sector: C::Sector) -> ErrorCode {
        self.medium.corrupt(structure, sector.widen())
    }

    #[cold]
    pub fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> ErrorCode {
        self.medium.corrupt_at(structure, at)
    }
}
