//! The superblock, and what it says about the volume.

use super::*;
use crate::units::Run;

/// One of the two layouts that call themselves FS/Z 1.0 and are still in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Dialect {
    /// The layout of the 2021 C header, which the released BOOTBOOT loader reads.
    V2021,
    /// The layout of the 2023 specification.
    #[default]
    V2023,
}

impl Dialect {
    /// The dialect that the root i-node gives away, if it does.
    pub fn of_root(root: &InodeHead, number: InodeNumber) -> Option<Self> {
        match root.current.flags.get() {
            0x7F.. => Some(Self::V2021),
            0x10.. => Some(Self::V2023),
            _ => (root.current.sector.low.get() == number.0).then_some(Self::V2023),
        }
    }

    /// Whether a volume may end in a copy of its superblock.
    pub const fn has_backup(self) -> bool {
        matches!(self, Self::V2023)
    }
}

flags! {
    /// The optional features that a superblock switches on.
    pub struct Features: u32 {
        /// I-nodes take 2 KiB, and hold 96 access entries.
        const BIG_INODES = 1;
        /// File content goes through the journal too.
        const JOURNAL_DATA = 1 << 1;
        /// The volume is one member of a software RAID.
        const SOFTWARE_RAID = 1 << 2;
        /// I-nodes record when they were last read.
        const ACCESS_DATES = 1 << 3;
    }
}

/// What it takes to interpret every other structure of a volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Layout {
    /// How flags are encoded.
    pub dialect: Dialect,
    /// The unit of allocation.
    pub sector_size: SectorSize,
    /// The optional features in use.
    pub features: Features,
}

impl Layout {
    /// The 2023 dialect with 4 KiB sectors and no optional feature.
    pub const DEFAULT: Self = Self {
        dialect: Dialect::V2023,
        sector_size: SectorSize::DEFAULT,
        features: Features::empty(),
    };

    /// The bytes that an i-node takes at the start of its sector.
    pub const fn inode_size(&self) -> usize {
        if self.features.contains(Features::BIG_INODES) { 2048 } else { 1024 }
    }

    /// The bytes of an i-node's sector that are left for inline content or an inline mapping.
    pub fn inline_capacity(&self) -> usize {
        self.sector_size.bytes().minus(self.inode_size())
    }

    pub(crate) fn journal_type(&self) -> MimeType<'static> {
        let journals_data = self.features.contains(Features::JOURNAL_DATA);
        if journals_data { MimeType::DATA_JOURNAL } else { MimeType::JOURNAL }
    }

    /// Where an i-node's inline content or mapping starts.
    pub fn inline_offset(&self, inode: InodeNumber) -> ByteOffset {
        self.sector_size.offset_of(inode.sector()) + wide(self.inode_size())
    }
}

on_disk! {
    512,
    /// Bytes 512 to 1023 of a volume: its description, and the journal's commit record.
    pub struct Superblock {
        /// `FS/Z`.
        pub magic: [u8; 4],
        /// Major and minor version.
        pub version: [u8; 2],
        /// The sector size as a power of two, less 11.
        pub sector_size_code: u8,
        /// 2023: features in the low nibble, cipher in the high one. 2021: cipher.
        pub flag_byte: u8,
        /// 2023: the password's checksum. 2021: features.
        pub flag_word: U32,
        /// Mounts between checks, or 0.
        pub max_mounts: U16,
        /// Mounts since the last check.
        pub mounts: U16,
        /// The sector after the last usable one. The backup superblock lies there.
        pub end: Wide,
        /// Every sector from this one on is free. 0 marks streaming mode.
        pub first_free: Wide,
        /// The root directory's i-node.
        pub root: Wide,
        /// The i-node that maps the free sectors below `first_free`, or 0.
        pub free_list: Wide,
        /// The i-node that maps the bad sectors, or 0.
        pub bad_list: Wide,
        /// The search index's i-node, or 0.
        pub search_index: Wide,
        /// The i-node of the label keys, or 0.
        pub label_keys: Wide,
        /// The journal's i-node, or 0. The journal's sectors follow it.
        pub journal: Wide,
        /// The oldest pending sector of the journal.
        pub journal_head: U64,
        /// The journal sector after the last pending one.
        pub journal_tail: U64,
        /// The journal's length in sectors.
        pub journal_sectors: U64,
        /// Not zero if encrypted. In 2021 the last 4 bytes are the password's checksum.
        pub key_mask: [u8; 32],
        /// When the volume was formatted.
        pub created: U64,
        /// When it was last mounted and changed.
        pub mounted: U64,
        /// When it was last unmounted, or 0 while it is being changed.
        pub unmounted: U64,
        /// When it was last checked.
        pub checked: U64,
        /// Identifies the volume.
        pub uuid: [u8; 16],
        /// Zeros.
        pub reserved: [u8; 256],
        /// `FS/Z` again.
        pub closing_magic: [u8; 4],
        /// Covers all of the above.
        pub checksum: U32,
    }
}

impl Superblock {
    /// Both magic fields hold this.
    pub const MAGIC: [u8; 4] = *b"FS/Z";

    /// Where it lies in the volume's first sector, and its backup in the last.
    pub const OFFSET: u64 = 512;

    /// What [`Self::checked`] holds from the start of a repair to its end.
    pub(crate) const REPAIRING: u64 = 1;

    /// Describes a clean volume of `sectors` sectors whose root is sector 1.
    ///
    /// Set [`Self::first_free`] and the rest, then [`Self::seal`] it.
    pub fn init(&mut self, layout: &Layout, sectors: u64, uuid: [u8; 16], now: Timestamp) {
        self.zero();
        (self.magic, self.closing_magic) = (Self::MAGIC, Self::MAGIC);
        self.version = [1, 0];
        self.sector_size_code = layout.sector_size.code();
        self.set_features(layout.dialect, layout.features);
        self.end = Wide::new(sectors.saturating_sub(layout.dialect.has_backup().into()));
        self.first_free = Wide::new(2);
        self.root = Wide::new(1);
        self.created.set(now.0);
        self.mounted.set(now.0);
        self.unmounted.set(now.0.max(1));
        self.uuid = uuid;
    }

    /// Points at the journal whose data is `journal`, or at none if that is empty.
    pub(crate) fn set_journal(&mut self, journal: Run) {
        self.journal = Wide::new(if journal.is_empty() { 0 } else { (journal.start - 1).0 });
        self.journal_sectors.set(journal.count);
    }

    /// Records that the volume is being changed by one more mount.
    pub(crate) fn note_mount(&mut self, mounted: Timestamp) {
        self.mounted.set(mounted.0);
        self.unmounted.set(0);
        if self.max_mounts.get() != 0 {
            self.mounts.set(self.mounts.get().saturating_add(1));
        }
    }

    pub(super) fn compute_checksum(&self, crc: Crc32c) -> u32 {
        crc.of(head(self.as_bytes(), 508))
    }

    /// Makes the checksum right.
    pub fn seal(&mut self, crc: Crc32c) {
        self.checksum.set(self.compute_checksum(crc));
    }

    /// Checks the magic, the version and the checksum, and returns the sector size.
    pub fn verify(&self, crc: Crc32c) -> Result<SectorSize, ErrorKind> {
        Ok(self.check(crc)?)
    }

    /// [`Self::verify`] for the driver.
    pub(crate) fn check(&self, crc: Crc32c) -> Result<SectorSize> {
        if self.magic != Self::MAGIC {
            return Err(ErrorCode::NotFsz);
        }
        // Those layouts' checksums cover other bytes, so they would only look damaged.
        if self.flag_byte == 0xFF || self.is_from_2016() {
            return Err(Unsupported::OldLayout.into());
        }
        if self.closing_magic != Self::MAGIC || self.checksum.get() != self.compute_checksum(crc) {
            return Err(Structure::Superblock.into());
        }
        if !matches!(self.version, [1, _]) {
            return Err(Unsupported::Version.into());
        }
        self.sector_size().ok_or(Unsupported::SectorSize.into())
    }

    pub(crate) fn sector_size(&self) -> Option<SectorSize> {
        SectorSize::from_code(self.sector_size_code)
    }

    /// The first layout has its numbers 8 bytes earlier, so its root lies in an upper half.
    fn is_from_2016(&self) -> bool {
        let low = self.end.low.get() | self.first_free.low.get() | self.root.low.get();
        low == 0 && self.first_free.high == 1
    }

    /// What a damaged superblock can still say about its backup.
    pub(crate) fn remains(&self, crc: Crc32c) -> Remains {
        let checksums = [self.checksum.get(), self.compute_checksum(crc)];
        Remains { end: SectorNumber(self.end.low.get()), checksums }
    }

    /// Whether this is the backup of a volume whose usable sectors end at `sector`.
    pub fn is_backup_at(&self, sector: SectorNumber, size: SectorSize, crc: Crc32c) -> bool {
        self.check(crc) == Ok(size) && self.end.get() == Some(sector.0)
    }

    /// Whether every other sector is encrypted.
    pub fn is_encrypted(&self) -> bool {
        self.key_mask.iter().any(|&byte| byte != 0)
    }

    /// The features, or the error that names one that the driver cannot honour.
    pub fn features(&self, dialect: Dialect) -> Result<Features, ErrorKind> {
        let bits = match dialect {
            Dialect::V2021 => self.flag_word.get(),
            Dialect::V2023 => u32::from(self.flag_byte & 0x0F),
        };
        match Features::from_bits(bits) {
            Some(features) if !features.contains(Features::SOFTWARE_RAID) => Ok(features),
            Some(_) if dialect == Dialect::V2021 => Err(Unsupported::SoftwareRaid.into()),
            _ => Err(Unsupported::UnknownFeature.into()),
        }
    }

    /// Whether a plain volume journals data. Each dialect leaves the other's field zero.
    pub(crate) fn journals_data(&self) -> bool {
        (u32::from(self.flag_byte) | self.flag_word.get()) & Features::JOURNAL_DATA.bits() != 0
    }

    /// Stores `features` where `dialect` keeps them.
    pub fn set_features(&mut self, dialect: Dialect, features: Features) {
        let [low, ..] = features.bits().to_le_bytes();
        match dialect {
            Dialect::V2021 => self.flag_word.set(features.bits()),
            Dialect::V2023 => self.flag_byte = self.flag_byte & 0xF0 | low & 0x0F,
        }
    }
}

/// What is left of a damaged superblock.
#[derive(Clone, Copy)]
pub(crate) struct Remains {
    /// Where its backup lies, unless the damage is in this field.
    pub end: SectorNumber,
    /// The one that it holds, and the one that its fields have. Damage to one part spares one.
    checksums: [u32; 2],
}

impl Remains {
    /// Whether `backup` is the superblock as it was: of the same volume, in the same state.
    pub fn vouch_for(&self, backup: &Superblock) -> bool {
        let [stored, computed] = self.checksums;
        backup.checksum == stored || backup.checksum == computed
    }
}
