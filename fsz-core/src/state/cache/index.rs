//! Finding a block's slot: a hash table whose chains run through the tags.
//!
//! A link is a slot plus one, so that zero ends a chain.

use super::Cache;
use super::tag::Status;
use crate::bytes::low_bits;
use crate::disk::ByteOffset;

/// Multiplying by it spreads blocks evenly that are any fixed distance apart.
const GOLDEN_RATIO: usize = 0x9E37_79B9;

#[inline]
fn slot_of(link: u8) -> usize {
    usize::from(link).wrapping_sub(1)
}

impl Cache<'_> {
    /// The link that starts the chain which `block` belongs in.
    #[inline]
    fn chain(&mut self, block: ByteOffset) -> Option<&mut u8> {
        let hash = (low_bits(block.0, 31) >> 9).wrapping_mul(GOLDEN_RATIO) >> 16 & 0xFFFF;
        let index = hash.wrapping_mul(self.slots()) >> 15;
        self.tags.get_mut(index / 2)?.chains.get_mut(index % 2)
    }

    /// The slot with the block that starts at `block`.
    #[inline]
    pub fn position(&mut self, block: ByteOffset) -> Option<usize> {
        let mut slot = slot_of(*self.chain(block)?);
        while !self.holds(slot, block) {
            slot = slot_of(self.tags.get(slot)?.next);
        }
        Some(slot)
    }

    /// Makes an empty slot the place of `block`.
    #[inline]
    pub(super) fn enter(&mut self, slot: usize, block: ByteOffset) -> Option<()> {
        let next = core::mem::replace(self.chain(block)?, slot.wrapping_add(1).to_le_bytes()[0]);
        let tag = self.tags.get_mut(slot)?;
        (tag.key, tag.next, tag.call) = ((block + 1).0.into(), next, self.call);
        tag.set_used(self.clock);
        Some(())
    }

    /// Forgets what a slot holds, written or not.
    #[inline]
    pub(super) fn empty(&mut self, slot: usize) -> Option<()> {
        let tag = self.tags.get_mut(slot).filter(|tag| tag.key != 0)?;
        let (block, next) = (tag.offset(), tag.next);
        self.counts.change(tag.status(), Status::CLEAN);
        tag.key.set(0);
        tag.rank &= 0xFF;
        let mut link = self.chain(block)?;
        while slot_of(*link) != slot {
            let earlier = slot_of(*link);
            link = &mut self.tags.get_mut(earlier)?.next;
        }
        *link = next;
        Some(())
    }
}
