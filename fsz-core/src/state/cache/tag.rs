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

/// All zeros is an empty slot.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Tag {
    /// The block's offset plus one, so that an empty tag matches none.
    pub key: U64,
    /// When it was last used, with the status in the top byte. The lowest makes way first.
    pub rank: U32,
    /// The call that loaded it, modulo 256.
    pub call: u8,
}

impl Tag {
    pub fn offset(&self) -> ByteOffset {
        ByteOffset(self.key.get()) - 1
    }

    pub fn lies_in(&self, at: ByteOffset, length: u64) -> bool {
        self.offset() - at < length
    }

    pub fn status(&self) -> Status {
        Status(self.rank.get().to_le_bytes()[3])
    }

    pub fn used(&self) -> u16 {
        let [low, high, ..] = self.rank.get().to_le_bytes();
        u16::from_le_bytes([low, high])
    }

    pub fn set(&mut self, status: Status, used: u16) {
        self.rank.set(u32::from(status.0) << 24 | u32::from(used));
    }
}
