//! Changing a GPT: restoring its first copy, and moving the end of its last partition.

use std::io;

use fsz_blockdev::blocking::{WriteDevice, inspect_gpt};
use fsz_blockdev::{FileDevice, GptState};

use super::mbr::{self, PROTECTIVE};
use super::{Medium, buffer_for, bytes, is_zero};
use crate::error::Context;

/// Where a header's fields start.
mod field {
    pub const LENGTH: usize = 12;
    pub const CHECKSUM: usize = 16;
    pub const THIS_BLOCK: usize = 24;
    pub const OTHER_BLOCK: usize = 32;
    pub const FIRST_USABLE: usize = 40;
    pub const LAST_USABLE: usize = 48;
    pub const ARRAY_BLOCK: usize = 72;
    pub const ENTRIES: usize = 80;
    pub const ENTRY_BYTES: usize = 84;
    pub const ARRAY_CHECKSUM: usize = 88;
}

/// Where an entry has its last block.
const ENTRY_END: usize = 40;
/// The block after the first header.
const USUAL_ARRAY: u64 = 2;
const MBR_SIGNATURE: [u8; 2] = [0x55, 0xAA];
/// Its type, and the first block as an address and as a number. The length follows.
const PROTECTIVE_ENTRY: [u8; 12] = [0, 0, 2, 0, PROTECTIVE, 0xFF, 0xFF, 0xFF, 1, 0, 0, 0];

pub struct Gpt {
    pub state: GptState,
    boot_record: Vec<u8>,
    /// Those of a sound copy.
    header: Vec<u8>,
    array: Vec<u8>,
}

impl Gpt {
    pub fn read(medium: &mut impl Medium) -> io::Result<Option<Self>> {
        let scratch = &mut buffer_for(medium);
        let Some(state) = inspect_gpt(medium, scratch).io()? else { return Ok(None) };
        let Some(at) = state.primary.or(state.backup) else { return Ok(None) };
        let header = bytes::read(medium, at, state.block_size.bytes())?;
        let length = word(&header, field::ENTRIES) * word(&header, field::ENTRY_BYTES);
        let array_at = long(&header, field::ARRAY_BLOCK) << state.block_size.shift();
        let (boot_record, array) =
            (bytes::read(medium, 0, mbr::BYTES)?, bytes::read(medium, array_at, length)?);
        Ok(Some(Self { state, boot_record, header, array }))
    }

    fn block(&self) -> u64 {
        self.state.block_size.bytes() as u64
    }

    /// Whether no partition lies after partition `number`, which starts at byte `start`.
    pub fn ends_with(&self, number: u32, start: u64) -> bool {
        let start = start / self.block();
        let is_later = |(entry, other): (&[u8], u32)| {
            other != number && entry[..16] != [0; 16] && long(entry, ENTRY_END) >= start
        };
        // A hybrid MBR may describe the partition a second time.
        mbr::reaching_past(&self.boot_record, start).next().is_none()
            && !self.array.chunks(word(&self.header, field::ENTRY_BYTES)).zip(1..).any(is_later)
    }

    /// The bytes that the backup table takes at the end.
    pub fn backup_bytes(&self) -> u64 {
        (self.array.len() as u64).next_multiple_of(self.block()) + self.block()
    }

    /// If only the backup is sound, restores the first table, and a boot record that is all zeros.
    pub fn mend(&mut self, medium: &mut (impl Medium + WriteDevice)) -> io::Result<()> {
        let (None, Some(backup)) = (self.state.primary, self.state.backup) else { return Ok(()) };
        let last = backup / self.block();
        self.write_primary(medium, last)?;
        if is_zero(&self.boot_record) {
            self.boot_record[mbr::ENTRIES][..12].copy_from_slice(&PROTECTIVE_ENTRY);
            self.boot_record[mbr::ENTRIES.end..].copy_from_slice(&MBR_SIGNATURE);
            self.protect(medium, last)?;
        }
        Ok(())
    }

    /// Makes partition `number` end at byte `end`, and the table with the medium. At any moment
    /// one of the two tables is sound.
    pub fn fit(&mut self, image: &mut FileDevice, number: u32, end: u64) -> io::Result<()> {
        let (block, entry) = (self.block(), word(&self.header, field::ENTRY_BYTES));
        let last = bytes::size_of(image) / block - 1;
        let array_block = last + 1 - self.backup_bytes() / block;
        put(&mut self.array, (number as usize - 1) * entry + ENTRY_END, end.div_ceil(block) - 1);
        put(&mut self.header, field::LAST_USABLE, array_block - 1);
        self.write(image, last, 1, array_block)?;
        image.sync()?;
        self.write_primary(image, last)?;
        image.sync()?;
        self.protect(image, last)
    }

    /// Has a boot record that only protects the table cover the blocks up to `last`.
    fn protect(&mut self, medium: &mut (impl Medium + WriteDevice), last: u64) -> io::Result<()> {
        let (first, others) = self.boot_record[mbr::ENTRIES].split_at_mut(16);
        if first[4] == PROTECTIVE && others.chunks(16).all(|entry| entry[4] == 0) {
            first[12..].copy_from_slice(&u32::try_from(last).unwrap_or(u32::MAX).to_le_bytes());
            bytes::write(medium, 0, &self.boot_record)?;
        }
        Ok(())
    }

    fn write_primary(&self, medium: &mut (impl Medium + WriteDevice), last: u64) -> io::Result<()> {
        let array_block = match self.state.primary {
            Some(_) => long(&self.header, field::ARRAY_BLOCK),
            None => self.place_for_array(medium)?,
        };
        self.write(medium, 1, last, array_block)
    }

    /// The block after the header, unless the table leaves a gap there that holds something else,
    /// as some boards have their boot loader.
    fn place_for_array(&self, medium: &mut impl Medium) -> io::Result<u64> {
        let usual = bytes::read(medium, USUAL_ARRAY * self.block(), self.array.len())?;
        let latest = (long(&self.header, field::FIRST_USABLE) + 1)
            .saturating_sub(self.backup_bytes() / self.block());
        let is_free = is_zero(&usual) || usual == self.array;
        Ok(if is_free { USUAL_ARRAY } else { latest.max(USUAL_ARRAY) })
    }

    fn write(
        &self,
        medium: &mut (impl Medium + WriteDevice),
        this: u64,
        other: u64,
        array_block: u64,
    ) -> io::Result<()> {
        let mut header = self.header.clone();
        put(&mut header, field::THIS_BLOCK, this);
        put(&mut header, field::OTHER_BLOCK, other);
        put(&mut header, field::ARRAY_BLOCK, array_block);
        header[field::ARRAY_CHECKSUM..][..4].copy_from_slice(&crc(&self.array));
        seal(&mut header);
        bytes::write(medium, array_block * self.block(), &self.array)?;
        bytes::write(medium, this * self.block(), &header)?;
        medium.flush()
    }
}

fn seal(header: &mut [u8]) {
    header[field::CHECKSUM..][..4].fill(0);
    let checksum = crc(&header[..word(header, field::LENGTH)]);
    header[field::CHECKSUM..][..4].copy_from_slice(&checksum);
}

fn crc(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(std::array::from_fn(|index| bytes[at + index])) as usize
}

fn long(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}

fn put(bytes: &mut [u8], at: usize, value: u64) {
    bytes[at..][..8].copy_from_slice(&value.to_le_bytes());
}
