//! The master boot record, and the boot records that chain its logical partitions.

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::Record;
use crate::{BlockNumber, Location};

pub(crate) const FIRST_LOGICAL: u32 = 5;
/// Ends a chain that loops.
pub(crate) const MAX_LOGICAL: u32 = 128;

const SIGNATURE: [u8; 2] = [0x55, 0xAA];
const PROTECTIVE: u8 = 0xEE;

#[derive(FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct BootRecord {
    code: [u8; 446],
    pub entries: [Entry; 4],
    signature: [u8; 2],
}

#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Entry {
    status: u8,
    first_chs: [u8; 3],
    kind: u8,
    last_chs: [u8; 3],
    start: U32,
    block_count: U32,
}

impl BootRecord {
    pub fn parse(record: &Record) -> Option<&Self> {
        let this: &Self = zerocopy::transmute_ref!(record);
        // A file system's boot sector has the signature too, with code in place of the entries.
        let plausible = this.entries.iter().all(|entry| matches!(entry.status, 0 | 0x80));
        (this.signature == SIGNATURE && plausible).then_some(this)
    }

    /// Whether the real table is a GPT. A hybrid has other entries too.
    pub fn is_protective(&self) -> bool {
        self.entries.iter().any(|entry| entry.kind == PROTECTIVE)
    }

    /// The last block of the medium that the GPT was made for. A hybrid does not say.
    pub fn last_protected(&self) -> Option<u64> {
        let [first, others @ ..] = &self.entries;
        let is_plain = first.kind == PROTECTIVE && !others.iter().any(Entry::is_used);
        let count = first.block_count.get();
        (is_plain && first.start == 1 && count != u32::MAX).then_some(count.into())
    }

    pub fn has_partitions(&self) -> bool {
        self.entries.iter().any(Entry::is_used)
    }

    /// Makes a zeroed record claim the whole medium for a GPT.
    pub fn protect(&mut self, medium_blocks: u64) {
        self.entries[0] = Entry {
            first_chs: [0, 2, 0],
            kind: PROTECTIVE,
            last_chs: [0xFF; 3],
            start: 1.into(),
            block_count: u32::try_from(medium_blocks.saturating_sub(1)).unwrap_or(u32::MAX).into(),
            ..Entry::new_zeroed()
        };
        self.signature = SIGNATURE;
    }
}

impl Entry {
    /// Some FAT formatters write an entry that starts at the boot record itself. It is no partition.
    pub fn is_used(&self) -> bool {
        self.kind != 0 && self.start != 0 && self.block_count != 0
    }

    pub fn is_extended(&self) -> bool {
        self.is_used() && matches!(self.kind, 0x05 | 0x0F | 0x85)
    }

    pub fn start(&self, base: BlockNumber) -> BlockNumber {
        BlockNumber(base.0.saturating_add(self.start.get().into()))
    }

    /// The partition, unless the entry is empty or only holds other partitions.
    pub fn location(&self, base: BlockNumber, number: u32) -> Option<Location> {
        (self.is_used() && !self.is_extended()).then(|| Location {
            number: Some(number),
            ..Location::new(self.start(base), self.block_count.get().into())
        })
    }
}
