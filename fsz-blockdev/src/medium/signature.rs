//! Recognising file systems by their first bytes.

use core::fmt;

use super::Record;

/// A file system that is not FS/Z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FileSystem {
    /// FAT12, FAT16 or FAT32.
    Fat,
    /// exFAT.
    ExFat,
    /// NTFS.
    Ntfs,
    /// ext2, ext3 or ext4.
    Ext,
}

impl fmt::Display for FileSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fat => "FAT",
            Self::ExFat => "exFAT",
            Self::Ntfs => "NTFS",
            Self::Ext => "ext2/3/4",
        })
    }
}

pub(crate) const SUPERBLOCK_OFFSET: u32 = 512;
pub(crate) const EXT_SUPERBLOCK_OFFSET: u32 = 1024;
/// Logical sectors of 2 KiB to 64 KiB, as powers of two.
pub(crate) const SECTOR_SHIFTS: core::ops::Range<u32> = 11..17;
/// Reaches past the late superblocks of ISO 9660 (32 KiB) and Btrfs (64 KiB).
pub(crate) const BLANK_BYTES: u32 = 68 * 1024;

pub(crate) fn is_superblock(record: &Record) -> bool {
    record.first_chunk() == Some(b"FS/Z")
}

/// Whether this superblock says that its backup is where it was found. One that does not belongs
/// to another volume, such as a partition at the end of the medium.
pub(crate) fn is_backup(record: &Record, sector_shift: u32, sector: u64) -> bool {
    is_superblock(record)
        && u32::from(record[6]) == sector_shift.wrapping_sub(SECTOR_SHIFTS.start)
        && record[16..24] == sector.to_le_bytes()
}

pub(crate) fn boot_sector_owner(record: &Record) -> Option<FileSystem> {
    match &record[3..11] {
        b"EXFAT   " => Some(FileSystem::ExFat),
        b"NTFS    " => Some(FileSystem::Ntfs),
        _ => is_fat(record).then_some(FileSystem::Fat),
    }
}

/// FAT has no magic, and its type label is optional, so its parameters must be plausible.
fn is_fat(record: &Record) -> bool {
    let (jump, cluster_sectors, tables, media) = (record[0], record[13], record[16], record[21]);
    let sector_bytes = u16::from_le_bytes([record[11], record[12]]);
    matches!(jump, 0xEB | 0xE9)
        && sector_bytes >= 512
        && sector_bytes.is_power_of_two()
        && cluster_sectors.is_power_of_two()
        && tables != 0
        && media >= 0xF0
}

pub(crate) fn is_ext_superblock(record: &Record) -> bool {
    record[56..58] == [0x53, 0xEF]
}

pub(crate) fn is_blank(record: &Record) -> bool {
    matches!(record[0], 0 | 0xFF) && record.iter().all(|&byte| byte == record[0])
}
