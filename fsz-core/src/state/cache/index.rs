//! Finding a block's slot. Each slot has a one-byte print of its block, and a word of those is
//! compared at a time.

use super::Cache;
use super::tag::Status;
use crate::bytes::{WORD, zero_bytes};
use crate::disk::ByteOffset;

/// Neighbouring blocks differ in it, and so do the first blocks of neighbouring sectors.
fn print_of(block: ByteOffset) -> u8 {
    let [low, high, ..] = (block.0 >> 9).to_le_bytes();
    low.wrapping_add(high.wrapping_mul(0x9D))
}

impl Cache<'_> {
    /// The slot with the block that starts at `block`.
    #[inline]
    pub fn position(&self, block: ByteOffset) -> Option<usize> {
        let wanted = usize::from_le_bytes([print_of(block); WORD]);
        for (index, prints) in self.prints.iter().enumerate() {
            let mut alike = zero_bytes(usize::from_le_bytes(*prints) ^ wanted);
            while alike != 0 {
                let byte = crate::bytes::narrow((alike.trailing_zeros() / 8).into());
                let slot = index.wrapping_mul(WORD) | byte;
                if self.holds(slot, block) {
                    return Some(slot);
                }
                alike &= alike.wrapping_sub(1);
            }
        }
        None
    }

    /// Makes a clean slot the place of `block`.
    #[inline]
    pub(super) fn enter(&mut self, slot: usize, block: ByteOffset) -> Option<()> {
        *self.prints.as_flattened_mut().get_mut(slot)? = print_of(block);
        let tag = self.tags.get_mut(slot)?;
        (tag.key, tag.call) = ((block + 1).0.into(), self.call);
        tag.set(Status::CLEAN, self.clock);
        Some(())
    }

    /// Forgets what a slot holds, written or not.
    #[inline]
    pub(super) fn empty(&mut self, slot: usize) -> Option<()> {
        let tag = self.tags.get_mut(slot)?;
        self.dirty = self.dirty.wrapping_sub(tag.status().is_dirty().into());
        (tag.key, tag.rank) = Default::default();
        Some(())
    }
}
