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
        self.geometry().end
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
        self.geometry().journal
    }

    pub fn journal_inode(&self) -> C::Inode {
        Ino::at(Sector::new(self.journal().start.get().previous()))
    }

    /// Whether `run` lies in the volume, and holds neither a superblock nor the journal.
    pub fn may_change(&self, run: Run<C::Sector>) -> bool {
        self.geometry().may_change(run)
    }

    pub fn offset_of(&self, sector: C::Sector) -> ByteOffset {
        self.geometry().offset_of(sector)
    }

    pub fn sector_of(&self, at: ByteOffset) -> C::Sector {
        self.geometry().sector_of(at)
    }

    pub fn bytes_in(&self, sectors: C::Count) -> u64 {
        self.geometry().bytes_in(sectors)
    }

    /// The sectors that `bytes` bytes fill entirely.
    pub fn whole_sectors(&self, bytes: u64) -> C::Count {
        self.sector_of(ByteOffset(bytes)).get()
    }

    pub fn sectors_for(&self, bytes: u64) -> C::Count {
        self.geometry().sectors_for(bytes)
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
        self.medium.corrupt(structure, sector)
    }

    #[cold]
    pub fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> ErrorCode {
        self.medium.corrupt_at(structure, at)
    }
}
