//! Building media, and searching them through both APIs.

use fsz_blockdev::testing::{Aligned, Counters, Counting, SparseDisk, Yielding, block_on};
use fsz_blockdev::{
    Device, FindError, GptIds, Guid, Location, RangeError, Select, TransferError, asynch, blocking,
};

use crate::support::{MIB, disk, patch, skewed};

pub type Outcome = Result<Location, FindError<TransferError<RangeError>>>;

pub const IDS: GptIds =
    GptIds { disk: Guid(*b"the disk's GUID."), partition: Guid(*b"partition's GUID") };

/// Searches on a strict device, in the least scratch at an odd address. Returns the reads too.
pub fn search_counting(disk: &SparseDisk, select: Select) -> (Outcome, u64) {
    let counters = Counters::new();
    let mut device = Aligned::new(Counting::new(disk.clone(), &counters), 32);
    let mut memory = vec![0; disk.block_size().bytes() + 128];
    let scratch = skewed(&mut memory, 1, disk.block_size().bytes() + 31);
    let blocked = blocking::find_volume(&mut device, scratch, select).map(|found| found.location());
    let counts = counters.take();
    let awaited = block_on(asynch::find_volume(Yielding::new(device), scratch, select));
    assert_eq!((blocked, counts), (awaited.map(|found| found.location()), counters.take()));
    (blocked, counts.reads)
}

pub fn search(disk: &SparseDisk, select: Select) -> Outcome {
    search_counting(disk, select).0
}

/// The number and the first block of the volume that is found unasked.
pub fn found(disk: &SparseDisk) -> (Option<u32>, u64) {
    let location = search(disk, Select::Auto).unwrap();
    (location.number, location.start.0)
}

pub fn put_superblock(disk: &mut SparseDisk, volume_offset: u64) {
    patch(disk, volume_offset + 512, b"FS/Z");
}

pub fn put_backup(disk: &mut SparseDisk, volume_offset: u64, volume_bytes: u64, shift: u8) {
    let last = (volume_bytes >> shift) - 1;
    let at = volume_offset + (last << shift);
    put_superblock(disk, at);
    patch(disk, at + 518, &[shift - 11]);
    patch(disk, at + 528, &last.to_le_bytes());
}

pub fn put_fat(disk: &mut SparseDisk, offset: u64) {
    patch(disk, offset, b"\xEB\x3C\x90any name\x00\x02\x04\x01\x00\x02\x00\x02\x00\x00\xF8");
    patch(disk, offset + 510, &[0x55, 0xAA]);
}

/// Writes a boot record of (type, start, block count) entries.
pub fn put_boot_record(disk: &mut SparseDisk, block: u64, entries: &[(u8, u32, u32)]) {
    let offset = block * disk.block_size().bytes() as u64;
    for (at, (kind, start, count)) in (offset + 446..).step_by(16).zip(entries) {
        patch(disk, at + 4, &[*kind]);
        patch(disk, at + 8, &[start.to_le_bytes(), count.to_le_bytes()].concat());
    }
    patch(disk, offset + 510, &[0x55, 0xAA]);
}

/// 8 MiB with a GPT and a volume.
pub fn gpt_disk(block_bytes: usize) -> SparseDisk {
    let mut disk = disk(block_bytes, 8 * MIB);
    let mut partition = blocking::write_gpt(&mut disk, &mut vec![0; block_bytes], IDS).unwrap();
    patch(&mut partition, 512, b"FS/Z");
    disk
}
