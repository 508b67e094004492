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
pub(crate) const PRIMARY_ARRAY: u64 = 2;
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

/// Which copies of a GPT are sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct GptState {
    /// What it counts in. That need not be the device's block.
    pub block_size: BlockSize,
    /// Whether a protective MBR vouches for it. Without one it may be a leftover.
    pub is_announced: bool,
    /// The byte at which the first table's header lies, if that table is sound.
    pub primary: Option<u64>,
    /// The same for the backup.
    pub backup: Option<u64>,
}

/// The blocks that a table counts in: those of the disk that it was written for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Unit(BlockSize);

impl Unit {
    /// The device's own, and then those of other disks whose image it may hold.
    pub fn likely(own: BlockSize) -> impl Iterator<Item = Self> + Clone {
        let others = [512, 4096].into_iter().filter_map(BlockSize::new);
        [own].into_iter().chain(others.filter(move |&size| size != own)).map(Self)
    }

    pub fn size(self) -> BlockSize {
        self.0
    }

    pub fn bytes_in(self, blocks: u64) -> u64 {
        blocks.saturating_mul(1u64.wrapping_shl(self.0.shift()))
    }

    pub fn blocks_in(self, bytes: u64) -> u64 {
        bytes.wrapping_shr(self.0.shift())
    }
}

/// The array of entries, as a valid header describes it.
#[derive(Clone, Copy)]
pub(crate) struct Array {
    pub unit: Unit,
    /// Where the header lies, and where it says that the other one does.
    pub this_block: u64,
    pub other_block: u64,
    /// Its first byte on the medium.
    pub offset: u64,
    pub bytes: u32,
    pub entry_bytes: u32,
    pub checksum: u32,
    first_usable: u64,
    last_usable: u64,
}

/// An entry that ends before it starts, lies outside the usable blocks, or starts inside a block
/// of the device.
pub(crate) struct ImpossibleEntry;

impl Array {
    /// Checks the header that was read from block `at`.
    ///
    /// The usable blocks may overlap the backup table, as mkbootimg's do.
    pub fn parse(record: &Record, at: u64, unit: Unit, medium_bytes: u64) -> Option<Self> {
        let (header, _) = Header::ref_from_prefix(record).ok()?;
        let entry_bytes = header.entry_bytes.get();
        let bytes = header.entry_count.get().checked_mul(entry_bytes)?;
        let offset = unit.bytes_in(header.array_start.get());
        let last = offset.checked_add(bytes.checked_sub(1)?.into())?;

        let covered = record.get(..usize::try_from(header.header_bytes.get()).ok()?)?;
        let mut digest = CRC.digest();
        for part in [covered.get(..16)?, &[0; 4], covered.get(20..)?] {
            digest.update(part);
        }
        let valid = header.signature == SIGNATURE
            && header.header_bytes >= HEADER_BYTES
            && header.checksum == digest.finalize()
            && header.this_block == at
            && header.first_usable > PRIMARY.0
            && entry_bytes >= ENTRY_BYTES
            && entry_bytes.is_power_of_two()
            && bytes <= MAX_ARRAY_BYTES
            && last < medium_bytes;
        valid.then_some(Self {
            unit,
            this_block: at,
            other_block: header.other_block.get(),
            offset,
            bytes,
            entry_bytes,
            checksum: header.array_checksum.get(),
            first_usable: header.first_usable.get(),
            last_usable: header.last_usable.get(),
        })
    }

    pub fn is_backup(&self) -> bool {
        self.this_block != PRIMARY.0
    }

    /// The same array, where the first table usually has it.
    pub fn at_usual_place(&self) -> Self {
        Self { offset: self.unit.bytes_in(PRIMARY_ARRAY), ..*self }
    }

    /// The partition that the entry at the start of `bytes` describes, if it is in use.
    pub fn location(
        &self,
        bytes: &[u8],
        number: u32,
        block_size: BlockSize,
    ) -> Result<Option<Location>, ImpossibleEntry> {
        let (entry, _) = Entry::ref_from_prefix(bytes).map_err(|_| ImpossibleEntry)?;
        let (first, last) = (entry.first.get(), entry.last.get());
        if entry.kind == Guid::default() {
            return Ok(None);
        }
        let (start, device) = (self.unit.bytes_in(first), Unit(block_size));
        let is_aligned = start.trailing_zeros() >= block_size.shift();
        if first < self.first_usable || last < first || self.last_usable < last || !is_aligned {
            return Err(ImpossibleEntry);
        }
        let length = self.unit.bytes_in(last.wrapping_sub(first).saturating_add(1));
        Ok(Some(Location {
            start: BlockNumber(device.blocks_in(start)),
            block_count: device.blocks_in(length),
            number: Some(number),
            uuid: Some(entry.uuid),
        }))
    }
}
