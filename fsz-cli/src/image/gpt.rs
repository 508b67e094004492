//! Moving the end of the last partition in an image file's GPT. All else in the table is kept.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

const BLOCK: u64 = 512;

/// Where a header's fields start.
mod field {
    pub const LENGTH: usize = 12;
    pub const CHECKSUM: usize = 16;
    pub const THIS_BLOCK: usize = 24;
    pub const OTHER_BLOCK: usize = 32;
    pub const LAST_USABLE: usize = 48;
    pub const ARRAY_BLOCK: usize = 72;
    pub const ENTRIES: usize = 80;
    pub const ENTRY_BYTES: usize = 84;
    pub const ARRAY_CHECKSUM: usize = 88;
}

/// Where an entry has its last block.
const ENTRY_END: usize = 40;
const MAX_ARRAY_BYTES: usize = 128 << 10;
const MBR_ENTRIES: Range<usize> = 446..510;
const PROTECTIVE: u8 = 0xEE;

pub struct Gpt {
    boot_record: Vec<u8>,
    header: Vec<u8>,
    array: Vec<u8>,
    /// Where the partition's last block is in the array.
    end_field: usize,
    /// Where the first table's array is, if that table is sound.
    primary_array: Option<u64>,
}

impl Gpt {
    /// The table of `file`, if no partition lies after partition `number`, which starts at `start`.
    pub fn if_last(file: &File, number: u32, start: u64) -> io::Result<Option<Self>> {
        let primary = read_table(file, 1)?;
        let primary_array = primary.as_ref().map(|(header, _)| long(header, field::ARRAY_BLOCK));
        let backup = || read_table(file, file.metadata()?.len() / BLOCK - 1);
        let Some((header, array)) = primary.map_or_else(backup, |it| Ok(Some(it)))? else {
            return Ok(None);
        };
        let (boot_record, size) =
            (read(file, 0, BLOCK as usize)?, word(&header, field::ENTRY_BYTES));
        let is_later = |(entry, other): (&[u8], u32)| {
            other != number && entry[..16] != [0; 16] && long(entry, ENTRY_END) >= start / BLOCK
        };
        // A hybrid MBR may describe the partition a second time.
        let is_in_mbr = |entry: &[u8]| {
            let end = (word(entry, 8) + word(entry, 12)) as u64;
            ![0, PROTECTIVE].contains(&entry[4]) && end > start / BLOCK
        };
        let is_last = !array.chunks(size).zip(1..).any(is_later)
            && !boot_record[MBR_ENTRIES].chunks(16).any(is_in_mbr);
        let end_field = (number as usize - 1) * size + ENTRY_END;
        let is_listed = end_field < array.len();
        let table = Self { boot_record, header, array, end_field, primary_array };
        Ok((is_last && is_listed).then_some(table))
    }

    /// The bytes that the backup table takes at the end.
    pub fn backup_bytes(&self) -> u64 {
        (self.array.len() as u64).next_multiple_of(BLOCK) + BLOCK
    }

    /// If only the backup is sound, as an interrupted resize can leave it, restores the first table.
    pub fn mend(&self, file: &File) -> io::Result<()> {
        if self.primary_array.is_some() { Ok(()) } else { self.write_primary(file) }
    }

    /// Makes the partition end at byte `end`, and the table with the file. At any moment one of
    /// the two tables is sound.
    pub fn fit(&mut self, file: &File, end: u64) -> io::Result<()> {
        let last = file.metadata()?.len() / BLOCK - 1;
        let array_block = last + 1 - self.backup_bytes() / BLOCK;
        put(&mut self.array, self.end_field, end / BLOCK - 1);
        put(&mut self.header, field::LAST_USABLE, array_block - 1);
        self.write(file, last, 1, array_block)?;
        self.write_primary(file)?;
        let (first, others) = self.boot_record[MBR_ENTRIES].split_at_mut(16);
        if first[4] == PROTECTIVE && others.chunks(16).all(|entry| entry[4] == 0) {
            first[12..].copy_from_slice(&u32::try_from(last).unwrap_or(u32::MAX).to_le_bytes());
            file.write_all_at(&self.boot_record, 0)?;
        }
        Ok(())
    }

    fn write_primary(&self, file: &File) -> io::Result<()> {
        self.write(file, 1, file.metadata()?.len() / BLOCK - 1, self.primary_array.unwrap_or(2))
    }

    fn write(&self, file: &File, this: u64, other: u64, array_block: u64) -> io::Result<()> {
        let mut header = self.header.clone();
        put(&mut header, field::THIS_BLOCK, this);
        put(&mut header, field::OTHER_BLOCK, other);
        put(&mut header, field::ARRAY_BLOCK, array_block);
        header[field::ARRAY_CHECKSUM..][..4].copy_from_slice(&crc(&self.array));
        seal(&mut header);
        file.write_all_at(&self.array, array_block * BLOCK)?;
        file.write_all_at(&header, this * BLOCK)?;
        file.sync_data()
    }
}

/// The header in `block` and its array, if both are sound.
fn read_table(file: &File, block: u64) -> io::Result<Option<(Vec<u8>, Vec<u8>)>> {
    let (header, blocks) = (read(file, block, BLOCK as usize)?, file.metadata()?.len() / BLOCK);
    let (size, start) = (word(&header, field::ENTRY_BYTES), long(&header, field::ARRAY_BLOCK));
    let length = word(&header, field::ENTRIES).saturating_mul(size);
    let is_plausible = header.starts_with(b"EFI PART")
        && (92..=header.len()).contains(&word(&header, field::LENGTH))
        && size >= 128
        && length <= MAX_ARRAY_BYTES
        && start.saturating_add((length as u64).div_ceil(BLOCK)) <= blocks;
    if !is_plausible {
        return Ok(None);
    }
    let (mut sealed, array) = (header.clone(), read(file, start, length)?);
    seal(&mut sealed);
    let is_sound = sealed == header && header[field::ARRAY_CHECKSUM..].starts_with(&crc(&array));
    Ok(is_sound.then_some((header, array)))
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

fn read(file: &File, block: u64, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    file.read_exact_at(&mut bytes, block * BLOCK).map(|()| bytes)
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
