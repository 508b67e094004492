//! The header and the entries of a GUID partition table.

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Guid, Record};
use crate::{BlockNumber, BlockSize, Location};

/// A table is checked once, so a lookup table would not earn its flash.
pub(crate) static CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

pub(crate) const SIGNATURE: [u8; 8] = *b"EFI PART";
pub(crate) const PRIMARY: BlockNumber = BlockNumber(1);
pub(crate) const HEADER_BYTES: u32 = 92;
pub(crate) const ENTRY_BYTES: u32 = 128;
/// Eight times the usual size. It bounds the reads that a hostile header can cause.
const MAX_ARRAY_BYTES: u32 = 128 * 1024;

#[derive(FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Header {
    pub signature: [u8; 8],
    pub revision: U32,
    pub header_bytes: U32,
    pub checksum: U32,
    pub reserved: U32,
    pub this_block: U64,
    pub other_block: U64,
    pub first_usable: U64,
    pub last_usable: U64,
    pub disk: Guid,
    pub array_start: U64,
    pub entry_count: U32,
    pub entry_bytes: U32,
    pub array_checksum: U32,
}

#[derive(FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Entry {
    pub kind: Guid,
    pub uuid: Guid,
    pub first: U64,
    pub last: U64,
    pub attributes: U64,
    pub name: [U16; 36],
}

/// The array of entries, as a valid header describes it.
#[derive(Clone, Copy)]
pub(crate) struct Array {
    pub start: BlockNumber,
    pub bytes: u32,
    pub entry_bytes: u32,
    pub checksum: u32,
    first_usable: u64,
    last_usable: u64,
}

/// An entry that ends before it starts, or lies outside the usable blocks.
pub(crate) struct ImpossibleEntry;

impl Array {
    /// Checks the header that was read from block `at`.
    ///
    /// The usable blocks may overlap the backup table, as mkbootimg's do.
    pub fn parse(
        record: &Record,
        at: BlockNumber,
        block_size: BlockSize,
        medium_blocks: u64,
    ) -> Option<Self> {
        let (header, _) = Header::ref_from_prefix(record).ok()?;
        let entry_bytes = header.entry_bytes.get();
        let bytes = header.entry_count.get().checked_mul(entry_bytes)?;
        let start = header.array_start.get();
        let last =
            start.checked_add(u64::from(bytes.checked_sub(1)?).wrapping_shr(block_size.shift()))?;

        let covered = record.get(..usize::try_from(header.header_bytes.get()).ok()?)?;
        let mut digest = CRC.digest();
        for part in [covered.get(..16)?, &[0; 4], covered.get(20..)?] {
            digest.update(part);
        }
        let valid = header.signature == SIGNATURE
            && header.header_bytes >= HEADER_BYTES
            && header.checksum == digest.finalize()
            && header.this_block == at.0
            && header.first_usable > PRIMARY.0
            && entry_bytes >= ENTRY_BYTES
            && entry_bytes.is_power_of_two()
            && bytes <= MAX_ARRAY_BYTES
            && last < medium_blocks;
        valid.then_some(Self {
            start: BlockNumber(start),
            bytes,
            entry_bytes,
            checksum: header.array_checksum.get(),
            first_usable: header.first_usable.get(),
            last_usable: header.last_usable.get(),
        })
    }

    /// The partition that the entry at the start of `bytes` describes, if it is in use.
    pub fn location(&self, bytes: &[u8], number: u32) -> Result<Option<Location>, ImpossibleEntry> {
        let (entry, _) = Entry::ref_from_prefix(bytes).map_err(|_| ImpossibleEntry)?;
        let (first, last) = (entry.first.get(), entry.last.get());
        if entry.kind == Guid::default() {
            return Ok(None);
        }
        if first < self.first_usable || last < first || self.last_usable < last {
            return Err(ImpossibleEntry);
        }
        Ok(Some(Location {
            start: BlockNumber(first),
            block_count: last.wrapping_sub(first).saturating_add(1),
            number: Some(number),
            uuid: Some(entry.uuid),
        }))
    }
}
