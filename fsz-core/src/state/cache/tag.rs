//! What the cache knows about one slot.

use zerocopy::native_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::disk::ByteOffset;

/// What has to happen to a cached block before its slot can be used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Status(u8);

impl Status {
    /// Nothing.
    pub const CLEAN: Self = Self(0);
    /// It is written in place, at any time: file content, or metadata that nothing points at yet.
    pub const DIRECT: Self = Self(1);
    /// It is written to the journal, and in place once the transaction is committed.
    pub const JOURNALED: Self = Self(2);
    /// It is written in place, after every direct block is durable.
    pub const ORDERED: Self = Self(3);

    pub fn is_dirty(self) -> bool {
        self != Self::CLEAN
    }
}

/// How many slots have each dirty status, a byte for each.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts(u32);

impl Counts {
    #[inline]
    fn unit(status: Status) -> u32 {
        1u32.wrapping_shl(u32::from(status.0) << 3) >> 8
    }

    #[inline]
    pub fn has(self, status: Status) -> bool {
        self.0 & Self::unit(status).wrapping_mul(0xFF) != 0
    }

    #[inline]
    pub fn dirty(self) -> usize {
        let [direct, journaled, ordered, _] = self.0.to_le_bytes();
        direct.wrapping_add(journaled).wrapping_add(ordered).into()
    }

    #[inline]
    pub fn change(&mut self, old: Status, new: Status) {
        self.0 = self.0.wrapping_sub(Self::unit(old)).wrapping_add(Self::unit(new));
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Tag {
    /// The block's offset plus one, or 0 in an empty slot.
    pub key: U64,
    /// From the top: the status, when it was last used, and the slot. The lowest makes way first.
    pub rank: U32,
    /// The call that loaded it, modulo 256.
    pub call: u8,
}

impl Tag {
    #[inline]
    pub fn offset(&self) -> ByteOffset {
        ByteOffset(self.key.get()) - 1
    }

    #[inline]
    pub fn lies_in(&self, at: ByteOffset, length: u64) -> bool {
        self.offset() - at < length
    }

    #[inline]
    pub fn status(&self) -> Status {
        Status(self.rank.get().to_le_bytes()[3])
    }

    #[inline]
    pub fn set_status(&mut self, status: Status) {
        self.rank.set(self.rank.get() & 0x00FF_FFFF | u32::from(status.0) << 24);
    }

    #[inline]
    pub fn used(&self) -> u16 {
        let [_, low, high, _] = self.rank.get().to_le_bytes();
        u16::from_le_bytes([low, high])
    }

    #[inline]
    pub fn set_used(&mut self, used: u16) {
        self.rank.set(self.rank.get() & 0xFF00_00FF | u32::from(used) << 8);
    }

    /// Like the rank, but to be added up: one dirty block outweighs a cache full of clean ones.
    #[inline]
    pub fn worth(&self) -> u32 {
        self.rank.get() & 0xFF00_0000 | u32::from(self.used())
    }
}
