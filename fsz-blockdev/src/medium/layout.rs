//! The plan of a new GPT with one FS/Z partition.

use core::fmt;

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::gpt::{self, CRC, ENTRY_BYTES, Entry, Header, PRIMARY_ARRAY};
use super::mbr::BootRecord;
use super::{Guid, SCRATCH_TOO_SMALL};
use crate::transfer::widen;
use crate::{BlockNumber, BlockSize, Location};

const ENTRY_COUNT: u32 = 128;
const MIB: u64 = 1 << 20;

/// The identifiers of a new GPT. Each should be unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct GptIds {
    /// Identifies the medium.
    pub disk: Guid,
    /// Identifies the partition. FS/Z requires the volume in it to have the same UUID.
    pub partition: Guid,
}

/// Why a GPT was not written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum GptError<E> {
    /// A write failed.
    Device(E),
    /// The scratch buffer does not hold one block at the device's alignment.
    ScratchTooSmall,
    /// The medium is no larger than [`gpt_overhead`].
    MediumTooSmall,
}

impl<E: fmt::Display> fmt::Display for GptError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(error) => error.fmt(f),
            Self::ScratchTooSmall => f.write_str(SCRATCH_TOO_SMALL),
            Self::MediumTooSmall => {
                f.write_str("the medium is too small for a GPT and a partition")
            }
        }
    }
}

impl<E: fmt::Debug + fmt::Display> core::error::Error for GptError<E> {}

/// How many bytes of the medium [`write_gpt`](crate::blocking::write_gpt) leaves outside the
/// partition: 1 MiB at each end, or four blocks if that is more.
pub fn gpt_overhead(block_size: BlockSize) -> u64 {
    margin_blocks(block_size).saturating_mul(widen(block_size.bytes())).saturating_mul(2)
}

fn margin_blocks(block_size: BlockSize) -> u64 {
    MIB.wrapping_shr(block_size.shift()).max(4)
}

/// The margins are wider than the tables, so no block number computed here wraps.
pub(crate) struct Layout {
    pub partition: Location,
    ids: GptIds,
    array_blocks: u64,
    last_block: u64,
}

impl Layout {
    pub fn new(block_size: BlockSize, medium_blocks: u64, ids: GptIds) -> Option<Self> {
        let margin = margin_blocks(block_size);
        let block_count = medium_blocks.checked_sub(margin)?.checked_sub(margin)?;
        (block_count > 0).then_some(Self {
            partition: Location {
                number: Some(1),
                uuid: Some(ids.partition),
                ..Location::new(BlockNumber(margin), block_count)
            },
            ids,
            array_blocks: u64::from(ENTRY_COUNT * ENTRY_BYTES)
                .wrapping_shr(block_size.shift())
                .max(1),
            last_block: medium_blocks.wrapping_sub(1),
        })
    }

    /// Every block of the tables. The boot record, which announces them, comes last.
    pub fn blocks(&self) -> impl Iterator<Item = BlockNumber> + use<> {
        (self.backup_array()..=self.last_block)
            .chain((0..self.first_usable()).rev())
            .map(BlockNumber)
    }

    /// Fills `block` with what belongs at `at`.
    pub fn render(&self, at: BlockNumber, block: &mut [u8]) {
        block.fill(0);
        // A block has room for each of these structures.
        if at.0 == 0 {
            if let Ok((record, _)) = BootRecord::mut_from_prefix(block) {
                record.protect(self.last_block.wrapping_add(1));
            }
        } else if at == gpt::PRIMARY {
            let _ = self.header(at.0, self.last_block, PRIMARY_ARRAY).write_to_prefix(block);
        } else if at.0 == self.last_block {
            let _ = self.header(at.0, gpt::PRIMARY.0, self.backup_array()).write_to_prefix(block);
        } else if at.0 == PRIMARY_ARRAY || at.0 == self.backup_array() {
            let _ = self.entry().write_to_prefix(block);
        }
    }

    fn first_usable(&self) -> u64 {
        self.array_blocks.wrapping_add(2)
    }

    fn backup_array(&self) -> u64 {
        self.last_block.wrapping_sub(self.array_blocks)
    }

    fn entry(&self) -> Entry {
        let Location { start, block_count, .. } = self.partition;
        let mut entry = Entry {
            kind: Guid::FSZ_PARTITION_TYPE,
            uuid: self.ids.partition,
            first: start.0.into(),
            last: start.0.wrapping_add(block_count).wrapping_sub(1).into(),
            ..Entry::new_zeroed()
        };
        for (unit, letter) in entry.name.iter_mut().zip(*b"FS/Z") {
            unit.set(letter.into());
        }
        entry
    }

    fn header(&self, this_block: u64, other_block: u64, array_start: u64) -> Header {
        let mut array = CRC.digest();
        array.update(self.entry().as_bytes());
        for _ in 1..ENTRY_COUNT {
            array.update(Entry::new_zeroed().as_bytes());
        }
        let mut header = Header {
            signature: gpt::SIGNATURE,
            revision: 0x0001_0000.into(),
            header_bytes: gpt::HEADER_BYTES.into(),
            this_block: this_block.into(),
            other_block: other_block.into(),
            first_usable: self.first_usable().into(),
            last_usable: self.backup_array().wrapping_sub(1).into(),
            disk: self.ids.disk,
            array_start: array_start.into(),
            entry_count: ENTRY_COUNT.into(),
            entry_bytes: ENTRY_BYTES.into(),
            array_checksum: array.finalize().into(),
            ..Header::new_zeroed()
        };
        header.checksum = CRC.checksum(header.as_bytes()).into();
        header
    }
}
