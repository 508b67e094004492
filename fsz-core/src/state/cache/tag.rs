//! What the cache knows about one slot.

use zerocopy::native_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::disk::ByteOffset;

/// What has to happen to a cached block before its slot can be used again.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    FromBytes,
    IntoBytes,
    KnownLayout,
    Immutable,
    Unaligned,
)]
#[repr(transparent)]
pub(crate) struct Status(u8);

impl Status {
    pub(super) const EMPTY: Self = Self(0);
    /// Nothing.
    pub const CLEAN: Self = Self(1);
    /// It is written in place, at any time: file content, or metadata that nothing points at yet.
    pub const DIRECT: Self = Self(2);
    /// It is written to the journal, and in place once the transaction is committed.
    pub const JOURNALED: Self = Self(3);
    /// It is written in place, after every direct block is durable.
    pub const ORDERED: Self = Self(4);

    pub fn is_dirty(self) -> bool {
        self > Self::CLEAN
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Tag {
    /// The block's offset plus one, so that an empty tag matches none.
    pub key: U64,
    /// When it was last used, or later if it is to outlive others.
    pub used: U32,
    pub status: Status,
    /// The call that loaded it, modulo 256.
    pub call: u8,
    /// Part of a hash table of where blocks were last found. It has nothing to do with this slot.
    pub hints: [u8; 2],
}

/// Blocks that several calls have used outlive those that one call swept through, by this many uses.
pub(super) const REUSE_BONUS: u32 = 48;

impl Tag {
    pub fn offset(&self) -> ByteOffset {
        ByteOffset(self.key.get()) - 1
    }

    pub fn lies_in(&self, at: ByteOffset, length: u64) -> bool {
        self.offset() - at < length
    }

    pub fn age(&self, clock: u32) -> u32 {
        clock.wrapping_add(REUSE_BONUS).wrapping_sub(self.used.get()).min(0x1FFF)
    }

    pub fn empty(&mut self) {
        *self = Self { hints: self.hints, ..Self::new_zeroed() };
    }
}
