//! Which block each slot holds, in a hash table whose chains run through the tags.

use zerocopy::little_endian::U64;
use zerocopy::native_endian::{U16, U32};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Buffer, Slots};
use crate::bytes::{low_bits, tail_mut};
use crate::disk::ByteOffset;
use crate::units::Exact;

/// Up to this many slots take nothing from the buffer for their tags.
pub(super) const FREE_TAGS: usize = 4;

/// What a link can name.
pub(super) const MAX_SLOTS: usize = 0xFFFF;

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
    /// Nothing.
    pub const CLEAN: Self = Self(0);
    /// It is written in place, at any time.
    pub const DIRECT: Self = Self(1);
    /// It is written to the log or to its journal slot, and in place by a checkpoint.
    pub const LOGGED: Self = Self(2);
    /// There is no journal. It is written in place, after every direct block is durable.
    pub const ORDERED: Self = Self(3);
    /// It is a superblock whose writing was interrupted, and stays until that goes on.
    pub const HELD: Self = Self(4);
}

/// A slot's number plus one, or 0.
type Link = U16;

#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Tag {
    /// The block's offset plus one, or 0 in an empty slot. So its first byte tells which.
    key: U64,
    /// When it was last used.
    pub used: U32,
    /// The next slot in its chain.
    next: Link,
    /// The first slot of the chain with this slot's number. It stays when blocks move.
    chain: Link,
    pub status: Status,
    /// The call that used it first. Their numbers wrap.
    pub call: u8,
}

/// What a tag says of its block, wherever that moves. It is small enough for registers.
#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub used: u32,
    pub status: Status,
    pub call: u8,
}

impl Tag {
    #[inline(always)]
    pub fn block(&self) -> ByteOffset {
        ByteOffset(self.key.get()) - 1
    }

    /// Greater for a slot that should make way sooner.
    #[inline(always)]
    pub fn age(&self, now: u32) -> u32 {
        if self.is_empty() { u32::MAX } else { now.wrapping_sub(self.used.get()) }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.key.as_bytes().first() == Some(&0)
    }
}

/// Fibonacci hashing, which spreads both neighbours and the first blocks of sectors.
#[inline(always)]
fn chain_of(block: ByteOffset, tags: &[Tag]) -> usize {
    let hash = low_bits(block.0 >> 9, 23).wrapping_mul(0x9E37_79B9) >> 16 & 0xFFFF;
    hash.times(tags.len()) >> 16
}

pub(super) struct Tags<'a> {
    /// All of the caller's buffer, which has the tags at `start` unless `own` is enough.
    pub buffer: Buffer<'a>,
    start: usize,
    len: u16,
    own: [Tag; FREE_TAGS],
}

impl<'a> Tags<'a> {
    pub fn new(buffer: Buffer<'a>, start: usize, len: usize) -> Self {
        Self { buffer, start, len: len.try_into().unwrap_or(0), own: FromZeros::new_zeroed() }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.into()
    }

    /// What the buffer has after the tags.
    pub fn spare(&mut self) -> &mut [u8] {
        let lent = if self.len() > FREE_TAGS { self.len() } else { 0 };
        tail_mut(&mut self.buffer, self.start.plus(lent.times(size_of::<Tag>())))
    }

    /// Never `None`, but leaving early costs a lookup less than a default would.
    #[inline(always)]
    pub fn all(&self) -> Option<&[Tag]> {
        let is_lent = self.len() > FREE_TAGS;
        let bytes = if is_lent { self.buffer.get(self.start..)? } else { self.own.as_bytes() };
        Some(FromBytes::ref_from_prefix_with_elems(bytes, self.len()).ok()?.0)
    }

    #[inline(always)]
    pub fn all_mut(&mut self) -> Option<&mut [Tag]> {
        let (len, own) = (self.len(), self.own.as_mut_bytes());
        let bytes = if len > FREE_TAGS { self.buffer.get_mut(self.start..)? } else { own };
        Some(FromBytes::mut_from_prefix_with_elems(bytes, len).ok()?.0)
    }

    #[inline(always)]
    pub fn get(&self, slot: usize) -> Option<&Tag> {
        self.all()?.get(slot)
    }

    pub fn range_mut(&mut self, slots: Slots) -> &mut [Tag] {
        self.all_mut().and_then(|tags| tags.get_mut(slots)).unwrap_or_default()
    }

    /// The slot with the block that starts at `block`, and its tag.
    #[inline(never)]
    pub fn find(&self, block: ByteOffset) -> Option<(usize, &Tag)> {
        let (tags, key) = (self.all()?, block + 1);
        let mut link = tags.get(chain_of(block, tags))?.chain;
        loop {
            let slot = usize::from(link.get()).wrapping_sub(1);
            let tag = tags.get(slot)?;
            if tag.key == key.0 {
                return Some((slot, tag));
            }
            link = tag.next;
        }
    }

    #[inline(always)]
    pub fn position(&self, block: ByteOffset) -> Option<usize> {
        self.find(block).map(|(slot, _)| slot)
    }

    /// Has an empty slot hold a block that no other does.
    pub fn insert(&mut self, slot: usize, usage: Usage, block: ByteOffset) -> Option<()> {
        let (link, tags) = (Link::new(u16::try_from(slot.plus(1)).ok()?), self.all_mut()?);
        let next = core::mem::replace(&mut tags.get_mut(chain_of(block, tags))?.chain, link);
        let tag = tags.get_mut(slot)?;
        (tag.key, tag.next) = (U64::new((block + 1).0), next);
        (tag.used, tag.status, tag.call) = (usage.used.into(), usage.status, usage.call);
        Some(())
    }

    /// Empties a slot, and returns what it held.
    pub fn remove(&mut self, slot: usize) -> Option<(Usage, ByteOffset)> {
        let tags = self.all_mut()?;
        let tag = tags.get_mut(slot).filter(|tag| !tag.is_empty())?;
        let usage = Usage { used: tag.used.get(), status: tag.status, call: tag.call };
        let (block, next) = (tag.block(), tag.next);
        (tag.key, tag.status) = (U64::ZERO, Status::CLEAN);
        let mut link = &mut tags.get_mut(chain_of(block, tags))?.chain;
        while let Some(other) = usize::from(link.get()).checked_sub(1).filter(|&it| it != slot) {
            link = &mut tags.get_mut(other)?.next;
        }
        *link = next;
        Some((usage, block))
    }
}
