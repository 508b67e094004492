//! The primary partitions of a boot record, and moving the end of the last.

use std::io;
use std::ops::Range;

use fsz_blockdev::{Device, FileDevice};

use super::bytes;

pub const BYTES: usize = 512;
pub const ENTRIES: Range<usize> = 446..510;
pub const ENTRY_BYTES: usize = 16;
/// The type of the entry that stands for a GPT.
pub const PROTECTIVE: u8 = 0xEE;
/// An entry counts its blocks in 32 bits.
pub const MAX_BLOCKS: u64 = u32::MAX as u64;

/// Where an entry's fields are.
const TYPE: usize = 4;
const LAST_ADDRESS: Range<usize> = 5..8;
const START: usize = 8;
const LENGTH: usize = 12;
/// The cylinder, head and sector that say to go by the block numbers.
const NO_ADDRESS: [u8; 3] = [0xFE, 0xFF, 0xFF];

/// The numbers of the partitions that end after block `start`.
pub fn reaching_past(record: &[u8], start: u64) -> impl Iterator<Item = u32> {
    let field = |entry: &[u8], at: usize| {
        u64::from(u32::from_le_bytes(std::array::from_fn(|index| entry[at + index])))
    };
    record[ENTRIES].chunks(ENTRY_BYTES).zip(1..).filter_map(move |(entry, number)| {
        let end = field(entry, START) + field(entry, LENGTH);
        (![0, PROTECTIVE].contains(&entry[TYPE]) && end > start).then_some(number)
    })
}

/// Whether partition `number`, which starts at block `start`, is a primary one and the last.
pub fn ends_with(medium: &mut FileDevice, number: u32, start: u64) -> io::Result<bool> {
    Ok(reaching_past(&bytes::read(medium, 0, BYTES)?, start).eq([number]))
}

/// Gives a primary partition `room` bytes, in one write.
pub fn fit(medium: &mut FileDevice, number: u32, room: u64) -> io::Result<()> {
    let blocks = u32::try_from(room >> medium.block_size().shift()).map_err(io::Error::other)?;
    let mut record = bytes::read(medium, 0, BYTES)?;
    let entry = &mut record[ENTRIES][(number as usize - 1) * ENTRY_BYTES..][..ENTRY_BYTES];
    entry[LAST_ADDRESS].copy_from_slice(&NO_ADDRESS);
    entry[LENGTH..].copy_from_slice(&blocks.to_le_bytes());
    bytes::write(medium, 0, &record)
}
