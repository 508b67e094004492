//! A device that panics when the driver strays or does not stop.

use std::ops::Range;

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, BlockSize, Device, RangeError};
use fsz_core::Problem;
use fsz_core::disk::zerocopy::FromBytes;
use fsz_core::disk::{Crc32c, SectorNumber, Superblock};

pub(crate) const BLOCK: usize = 512;
pub(crate) const SUPERBLOCK: Range<usize> = BLOCK..2 * BLOCK;

/// A disk in memory. It panics at a transfer past its end, at a write outside the volume, and when
/// its budget is spent.
pub struct Fenced {
    /// The whole medium.
    pub bytes: Vec<u8>,
    /// How many more commands it takes.
    pub budget: usize,
    /// Where writes may land, in bytes.
    pub writable: Vec<Range<usize>>,
    /// The medium as it was when a transaction was last committed, if this started as `Some`.
    pub(crate) last_commit: Option<Vec<u8>>,
}

impl Fenced {
    /// Allows writes to the volume that the superblock describes, but not to its boot code.
    pub fn new(bytes: Vec<u8>, crc: Crc32c) -> Self {
        let sectors = volume_sectors(&bytes, crc).unwrap_or(SUPERBLOCK.end..bytes.len());
        Self { bytes, budget: 1_000_000, writable: vec![SUPERBLOCK, sectors], last_commit: None }
    }

    /// A medium of zeros, all of which may be written.
    pub fn blank(length: usize) -> Self {
        let mut device = Self::new(vec![0; length], Crc32c::DEFAULT);
        device.writable.push(0..length);
        device
    }

    /// A repair may restore a damaged backup. With no superblock, it takes the whole medium.
    pub(crate) fn allow_repair(&mut self, problems: &[Problem], crc: Crc32c) {
        // A superblock can be sealed and still describe no volume. Then its backup decides.
        if problems.contains(&Problem::Superblock) {
            self.writable.extend(sectors_up_to_backup(&self.bytes, crc));
        }
        if problems.contains(&Problem::NoSuperblock) {
            self.writable.push(SUPERBLOCK.start..self.bytes.len());
        } else if problems.contains(&Problem::Backup) {
            let end = self.writable[1].end;
            self.writable.push(end + SUPERBLOCK.start..end + SUPERBLOCK.end);
        }
    }

    fn admit(&mut self, first: BlockNumber, length: usize) -> Range<usize> {
        self.budget = self.budget.checked_sub(1).expect("the driver does not stop");
        let start = usize::try_from(first.0).unwrap().saturating_mul(BLOCK);
        assert!(
            start.saturating_add(length) <= self.bytes.len(),
            "block {first:?} is past the end"
        );
        start..start + length
    }
}

fn superblock_at(bytes: &[u8], sector_start: usize) -> Option<&Superblock> {
    Superblock::ref_from_bytes(bytes.get(sector_start..)?.get(SUPERBLOCK)?).ok()
}

/// The bytes of the sectors after the first. `None` if the backup, at the medium's end, decides.
fn volume_sectors(bytes: &[u8], crc: Crc32c) -> Option<Range<usize>> {
    let superblock = superblock_at(bytes, 0)?;
    let (size, last) = (superblock.verify(crc).ok()?, SectorNumber(superblock.end.low.get()));
    let end = usize::try_from(size.bytes_in(last.0)).unwrap().min(bytes.len());
    let has_backup = superblock_at(bytes, end).is_some_and(|it| it.is_backup_at(last, size, crc));
    let anchor = size.bytes_in(superblock.journal.low.get().saturating_add(1));
    let has_backup = has_backup || bytes.get(anchor as usize..).is_some_and(says_it_has_a_backup);
    Some(size.bytes()..if has_backup { end + SUPERBLOCK.end } else { end })
}

/// The bytes of the sectors after the first, up to the first backup that lies where it says.
fn sectors_up_to_backup(bytes: &[u8], crc: Crc32c) -> Option<Range<usize>> {
    (BLOCK..bytes.len()).step_by(BLOCK).find_map(|start| {
        let backup = superblock_at(bytes, start)?;
        let size = backup.verify(crc).ok()?;
        let is_placed = size.bytes_in(backup.end.low.get()) == start as u64;
        is_placed.then(|| size.bytes()..start + SUPERBLOCK.end)
    })
}

/// An open log knows of a backup even if a cut has torn that.
fn says_it_has_a_backup(anchor: &[u8]) -> bool {
    anchor.starts_with(b"FSLA") && anchor.get(184..186).is_some_and(|flags| !flags.contains(&0))
}

impl Device for Fenced {
    type Error = RangeError;

    fn block_size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn block_count(&self) -> u64 {
        (self.bytes.len() / BLOCK) as u64
    }
}

impl ReadDevice for Fenced {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), RangeError> {
        let range = self.admit(first, buffer.len());
        buffer.copy_from_slice(&self.bytes[range]);
        Ok(())
    }
}

impl WriteDevice for Fenced {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), RangeError> {
        let range = self.admit(first, data.len());
        let holds =
            |allowed: &Range<usize>| allowed.start <= range.start && range.end <= allowed.end;
        assert!(self.writable.iter().any(holds), "bytes {range:?} are outside {:?}", self.writable);
        self.bytes[range.clone()].copy_from_slice(data);
        if let Some(copy) = &mut self.last_commit
            && range == SUPERBLOCK
            && superblock_at(&self.bytes, 0).is_some_and(|it| it.journal_tail != it.journal_head)
        {
            copy.clone_from(&self.bytes);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), RangeError> {
        Ok(())
    }
}
