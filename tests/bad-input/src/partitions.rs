//! Damaged partition tables.

use std::sync::LazyLock;

use crc::{CRC_32_ISO_HDLC, Crc};
use fsz_blockdev::blocking::{locate_partition, locate_volume, write_gpt};
use fsz_blockdev::{Device, GptIds, Guid, RamDisk, Select};

use crate::Fenced;
use crate::damage::{Sample, records};
use crate::fence::BLOCK;
use crate::samples::BLIND;

const BLOCKS: usize = 64;
const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Where the fields of a GPT header start.
mod field {
    pub const LENGTH: usize = 12;
    pub const CHECKSUM: usize = 16;
    pub const THIS_BLOCK: usize = 24;
    pub const FIRST_USABLE: usize = 40;
    pub const ARRAY: usize = 72;
    pub const ENTRIES: usize = 80;
    pub const ENTRY_LENGTH: usize = 84;
    pub const ARRAY_CHECKSUM: usize = 88;
}

static SAMPLES: LazyLock<[Sample; 2]> = LazyLock::new(|| [gpt(), mbr()].map(Sample::new));

/// Searches a medium with a damaged table. What is found must lie on the medium.
pub fn partitions(input: &[u8]) -> bool {
    let ([sample, unsealed, number, lost_blocks, ..], edits) = records(input);
    let mut bytes = SAMPLES[usize::from(sample % 2)].damaged(edits);
    bytes.truncate(BLOCK * BLOCKS.min(usize::from(!lost_blocks)));
    for (header, skip) in [(1, 0xC0), ((bytes.len() / BLOCK).saturating_sub(1), 0x30)] {
        if unsealed & skip != skip {
            seal(&mut bytes, header * BLOCK);
        }
    }
    let (mut device, mut scratch) = (Fenced::new(bytes, BLIND), [0; BLOCK]);
    device.budget = 5000;
    let found = [
        locate_volume(&mut device, &mut scratch, Select::Auto),
        locate_volume(&mut device, &mut scratch, Select::Bare),
        locate_volume(&mut device, &mut scratch, Select::Number(number.into())),
        locate_partition(&mut device, &mut scratch, number.into()),
    ];
    for outcome in &found {
        match outcome {
            Ok(at) => assert!(at.block_count <= device.block_count().saturating_sub(at.start.0)),
            Err(error) => assert!(!error.to_string().is_empty()),
        }
    }
    found[0].is_ok()
}

fn put(bytes: &mut [u8], at: usize, value: &[u8]) {
    bytes[at..at + value.len()].copy_from_slice(value);
}

/// Makes the checksums of the GPT header at `at` right, if there is one.
fn seal(bytes: &mut [u8], at: usize) -> Option<()> {
    let header: [u8; BLOCK] =
        *bytes.get(at..)?.first_chunk().filter(|it| it.starts_with(b"EFI"))?;
    let number = |at: usize| u32::from_le_bytes(*header[at..].first_chunk().unwrap()) as usize;
    let array = bytes.get(number(field::ARRAY) * BLOCK..)?;
    let checksum = CRC.checksum(array.get(..number(field::ENTRIES) * number(field::ENTRY_LENGTH))?);
    put(bytes, at + field::ARRAY_CHECKSUM, &checksum.to_le_bytes());
    put(bytes, at + field::CHECKSUM, &[0; 4]);
    let checksum = CRC.checksum(bytes[at..].get(..number(field::LENGTH))?);
    put(bytes, at + field::CHECKSUM, &checksum.to_le_bytes());
    Some(())
}

/// What `write_gpt` writes, shrunk to a medium that is quick to copy.
fn gpt() -> Vec<u8> {
    let mut disk = RamDisk::new(vec![0; 4 << 20]);
    let ids = GptIds { disk: Guid([1; 16]), partition: Guid([2; 16]) };
    write_gpt(&mut disk, &mut [0; BLOCK], ids).unwrap();
    let mut bytes = disk.as_bytes()[..BLOCKS * BLOCK].to_vec();
    let range = |first: u64, last: u64| [first.to_le_bytes(), last.to_le_bytes()].concat();
    put(&mut bytes, BLOCK + field::FIRST_USABLE, &range(4, 60));
    put(&mut bytes, BLOCK + field::ENTRIES, &[4]);
    let (first, second) = (2 * BLOCK, 2 * BLOCK + 128);
    bytes.copy_within(first..second, second);
    put(&mut bytes, first + 32, &range(4, 19));
    put(&mut bytes, second + 32, &range(20, 59));
    put(&mut bytes, 21 * BLOCK, b"FS/Z");
    let backup = (BLOCKS - 1) * BLOCK;
    bytes.copy_within(BLOCK..2 * BLOCK, backup);
    bytes.copy_within(first..first + BLOCK, backup - BLOCK);
    put(&mut bytes, backup + field::THIS_BLOCK, &range(BLOCKS as u64 - 1, 1));
    put(&mut bytes, backup + field::ARRAY, &(BLOCKS as u64 - 2).to_le_bytes());
    bytes
}

/// A FAT partition, and a chain of two logical ones of which the second holds a volume.
fn mbr() -> Vec<u8> {
    let mut bytes = vec![0; BLOCKS * BLOCK];
    // The block of the boot record, the entry's index, its type, its start and its length.
    let entries = [
        (0, 0, 0x0C, 2, 8),
        (0, 1, 5, 10, 54),
        (10, 0, 0x83, 1, 8),
        (10, 1, 5, 10, 44),
        (20, 0, 0x83, 4, 40),
    ];
    for (block, index, kind, start, length) in entries {
        let entry = [0, 0, 0, 0, kind, 0, 0, 0, start, 0, 0, 0, length];
        put(&mut bytes, block * BLOCK + 446 + 16 * index, &entry);
        put(&mut bytes, block * BLOCK + 510, &[0x55, 0xAA]);
    }
    put(&mut bytes, 2 * BLOCK, b"\xEB\x58\x90mkfs.fat\0\x02\x01\x20\0\x02");
    put(&mut bytes, 2 * BLOCK + 82, b"FAT32   ");
    put(&mut bytes, 2 * BLOCK + 510, &[0x55, 0xAA]);
    put(&mut bytes, 25 * BLOCK, b"FS/Z");
    bytes
}
