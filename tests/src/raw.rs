//! Editing a volume behind the driver's back, to make what it never writes itself.

use fsz_core::InodeNumber;
use fsz_core::disk::zerocopy::{FromBytes, FromZeros, IntoBytes};
use fsz_core::disk::{
    Crc32c, DirectoryEntry, DirectoryHeader, Extent, Inode, InodeHead, Layout, Mapping, MimeType,
    Run, Scheme, SectorNumber, Superblock, TransactionHeader, Wide,
};

const CRC: Crc32c = Crc32c::DEFAULT;

/// The bytes of a volume. Each edit makes the checksum over it right again.
#[derive(Clone)]
pub struct RawImage {
    /// The whole medium.
    pub bytes: Vec<u8>,
    /// How the volume was formatted.
    pub layout: Layout,
}

impl RawImage {
    /// The bytes from the start of a sector to the end of the medium.
    pub fn at(&mut self, sector: SectorNumber) -> &mut [u8] {
        &mut self.bytes[self.layout.sector_size.offset_of(sector).0 as usize..]
    }

    /// One sector.
    pub fn sector(&mut self, sector: SectorNumber) -> &mut [u8] {
        let size = self.layout.sector_size.bytes();
        &mut self.at(sector)[..size]
    }

    /// What follows an i-node in its sector.
    pub fn inline(&mut self, inode: InodeNumber) -> &mut [u8] {
        let skip = self.layout.inode_size();
        &mut self.sector(inode.sector())[skip..]
    }

    /// A copy of the superblock.
    pub fn superblock(&self) -> Superblock {
        Superblock::read_from_bytes(&self.bytes[512..1024]).expect("one block")
    }

    /// Changes the superblock, but not its backup.
    pub fn edit_superblock(&mut self, edit: impl FnOnce(&mut Superblock)) {
        let mut superblock = self.superblock();
        edit(&mut superblock);
        superblock.seal(CRC);
        self.bytes[512..1024].copy_from_slice(superblock.as_bytes());
    }

    /// Makes the backup superblock equal to the first, in the dialect that has one.
    pub fn refresh_backup(&mut self) {
        let superblock = self.superblock();
        if self.layout.dialect.has_backup() {
            self.sector(SectorNumber(superblock.end.low.get()))[512..1024]
                .copy_from_slice(superblock.as_bytes());
        }
    }

    /// Adds free sectors at the end.
    pub fn grow(&mut self, sectors: u64) {
        self.bytes.resize(self.bytes.len() + sectors as usize * self.layout.sector_size.bytes(), 0);
        self.edit_superblock(|superblock| superblock.end.low += sectors);
        self.refresh_backup();
    }

    /// Takes the first sectors of the free space at the end.
    pub fn allocate(&mut self, sectors: u64) -> SectorNumber {
        let first = self.superblock().first_free.low.get();
        self.edit_superblock(|superblock| superblock.first_free.low += sectors);
        SectorNumber(first)
    }

    /// Changes an i-node.
    pub fn edit_inode(&mut self, inode: InodeNumber, edit: impl FnOnce(&mut InodeHead)) {
        let layout = self.layout;
        let sector = self.sector(inode.sector());
        edit(InodeHead::mut_from_prefix(sector).expect("a sector").0);
        Inode::seal(sector, &layout, CRC);
    }

    /// Gives an i-node another mapping.
    pub fn set_mapping(&mut self, inode: InodeNumber, mapping: Mapping) {
        let dialect = self.layout.dialect;
        self.edit_inode(inode, |head| mapping.store(&mut head.current, dialect, inode));
    }

    /// Gives an i-node an inline list of these extents.
    pub fn set_extents(&mut self, inode: InodeNumber, runs: &[Run]) {
        self.set_mapping(inode, Mapping::inline(Scheme::Extents, inode));
        let extents: Vec<_> = runs.iter().map(|&run| Extent::new(run, 0)).collect();
        self.inline(inode).fill(0);
        extents.write_to_prefix(self.inline(inode)).expect("room for the extents");
    }

    /// Lists sectors as bad, in a new i-node.
    pub fn list_as_bad(&mut self, runs: &[Run]) {
        let inode = InodeNumber(self.allocate(1).0);
        let sectors = runs.iter().map(|run| run.count).sum();
        let size = self.layout.sector_size.bytes_in(sectors);
        self.sector(inode.sector()).fill(0);
        self.edit_inode(inode, |head| {
            head.init(MimeType::BAD_LIST, Default::default());
            (head.sectors, head.current.size) = (sectors.into(), Wide::new(size));
        });
        self.set_extents(inode, runs);
        self.edit_superblock(|superblock| superblock.bad_list = Wide::new(inode.0));
        self.refresh_backup();
    }

    /// Changes a directory that is inline, or in one extent.
    pub fn edit_directory(
        &mut self,
        inode: InodeNumber,
        edit: impl FnOnce(&mut DirectoryHeader, &mut [DirectoryEntry]),
    ) {
        let head = InodeHead::read_from_prefix(self.at(inode.sector())).expect("a sector").0;
        let size = head.current.size.low.get() as usize;
        let content = if self.inline(inode).starts_with(&DirectoryHeader::MAGIC) {
            &mut self.inline(inode)[..size]
        } else {
            let extent = Extent::read_from_prefix(self.inline(inode)).expect("a list").0;
            let run = extent.run().expect("an extent");
            assert!(self.layout.sector_size.bytes_in(run.count) >= size as u64, "it is in pieces");
            &mut self.at(run.start)[..size]
        };
        let (header, entries) = DirectoryHeader::mut_from_prefix(content).expect("a header");
        edit(header, FromBytes::mut_from_bytes(entries).expect("whole entries"));
        let own = CRC.of(&header.as_bytes()[DirectoryHeader::CHECKED_FROM..]);
        header.checksum.set(CRC.update(own, entries));
    }

    /// Leaves committed transactions in the journal from its sector `head` on, wrapping if need be.
    /// Each is a list of runs with their new content.
    pub fn set_pending(&mut self, head: u64, transactions: &[Vec<(Run, Vec<u8>)>]) {
        let (size, mut log) = (self.layout.sector_size.bytes(), Vec::new());
        for writes in transactions {
            let extents: Vec<_> =
                writes.iter().map(|(run, content)| Extent::new(*run, CRC.of(content))).collect();
            let mut header = TransactionHeader::new_zeroed();
            (header.magic, header.extents) =
                (TransactionHeader::MAGIC, (extents.len() as u64).into());
            let own = CRC.of(&header.as_bytes()[TransactionHeader::CHECKED_FROM..]);
            header.checksum.set(CRC.update(own, extents.as_bytes()));
            log.extend([header.as_bytes(), extents.as_bytes()].concat());
            log.resize(log.len().next_multiple_of(size), 0);
            log.extend(writes.iter().flat_map(|(_, content)| content));
        }
        let superblock = self.superblock();
        let (first, length) = (superblock.journal.low.get() + 1, superblock.journal_sectors.get());
        assert!(((log.len() / size) as u64) < length, "the journal is too small");
        let mut tail = head;
        for content in log.chunks(size) {
            self.sector(SectorNumber(first + tail)).copy_from_slice(content);
            tail = (tail + 1) % length;
        }
        self.edit_superblock(|superblock| {
            (superblock.journal_head, superblock.journal_tail) = (head.into(), tail.into());
            superblock.unmounted.set(0);
        });
    }
}
