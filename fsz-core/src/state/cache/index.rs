//! Finding a block's slot. Each slot has a one-byte print of its block, and many of those are
//! compared at a time.

use super::Cache;
use super::tag::Status;
use crate::bytes::{WORD, low_bits, narrow, wide, zero_bytes};
use crate::disk::ByteOffset;

/// The prints that are compared in one go.
pub(super) type Prints = [[u8; WORD]; 4];

/// By the low bits of a print, the slot where it was seen last.
pub(super) type Hints = [u8; HINTS];
const HINTS: usize = 4 * WORD;

/// Neighbouring blocks differ in it, and so do the first blocks of neighbouring sectors.
#[inline]
fn print_of(block: ByteOffset) -> u8 {
    let [low, high, ..] = (block.0 >> 9).to_le_bytes();
    low.wrapping_add(high.wrapping_mul(0x9D))
}

impl Cache<'_> {
    /// Like [`Self::position`], but faster for a block that was wanted a moment ago.
    #[inline]
    pub(super) fn hinted_position(&mut self, block: ByteOffset) -> Option<usize> {
        let hinted = usize::from(*self.hint(block)?);
        if self.holds(hinted, block) {
            return Some(hinted);
        }
        let slot = self.position(block)?;
        *self.hint(block)? = slot.to_le_bytes()[0];
        Some(slot)
    }

    #[inline]
    fn hint(&mut self, block: ByteOffset) -> Option<&mut u8> {
        let print = print_of(block);
        self.hints.get_mut(usize::from(print ^ print >> 5) % HINTS)
    }

    /// The slot with the block that starts at `block`.
    #[inline(never)]
    pub fn position(&self, block: ByteOffset) -> Option<usize> {
        let wanted = usize::from_le_bytes([print_of(block); WORD]);
        for (group, words) in self.prints.iter().enumerate() {
            // Each word has one bit in every byte, so that no branch depends on which one matches.
            let mut alike = words.iter().rfold(0, |alike, word| {
                alike << 1 | zero_bytes(usize::from_le_bytes(*word) ^ wanted) >> 7
            });
            while alike != 0 {
                let bit = low_bits(alike.trailing_zeros().into(), 8);
                let slot = group.wrapping_mul(size_of::<Prints>())
                    | (bit % 8).wrapping_mul(WORD)
                    | (bit / 8);
                if self.holds(slot, block) {
                    return Some(slot);
                }
                alike &= alike.wrapping_sub(1);
            }
        }
        None
    }

    /// How many of `limit` blocks from `block`, which is not cached, are not either.
    #[inline]
    pub fn missing(&self, block: ByteOffset, limit: usize) -> usize {
        let mut length = wide(self.bytes_in(limit));
        if limit > 1 && self.tags.iter().any(|tag| tag.lies_in(block, length)) {
            length = self.tags.iter().fold(length, |length, tag| length.min(tag.offset() - block));
        }
        narrow(length).wrapping_shr(self.block_shift())
    }

    /// Makes an empty slot the place of `block`.
    #[inline]
    pub(super) fn enter(&mut self, slot: usize, block: ByteOffset) -> Option<()> {
        *self.prints.as_flattened_mut().as_flattened_mut().get_mut(slot)? = print_of(block);
        *self.hint(block)? = slot.to_le_bytes()[0];
        let tag = self.tags.get_mut(slot)?;
        (tag.key, tag.call) = ((block + 1).0.into(), self.call);
        tag.set_used(self.clock);
        Some(())
    }

    /// Forgets what a slot holds, written or not.
    #[inline]
    pub(super) fn empty(&mut self, slot: usize) -> Option<()> {
        let tag = self.tags.get_mut(slot)?;
        self.counts.change(tag.status(), Status::CLEAN);
        tag.key.set(0);
        tag.rank &= 0xFF;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use fsz_blockdev::BlockSize;

    use super::*;

    #[test]
    fn every_cached_block_is_found_and_no_other() {
        let mut buffer = [0xA5; 40_000];
        for length in [1024, 1664, 12 << 10, 20_000, buffer.len()] {
            let (mut cache, _) = Cache::new(&mut buffer[..length], BlockSize::MIN, 1);
            cache.clear();
            let mut seed = 1u64;
            for _ in 0..20_000 {
                seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                // Blocks that are 32 MiB apart have the same print.
                let block = ByteOffset((seed >> 58 << 9) + (seed >> 40 & 3) * (32 << 20));
                let scan = |block| (0..cache.slots()).find(|&slot| cache.offset(slot) == block);
                let expected = scan(block);
                let missing = (1..6).find(|&next| scan(block + 512 * next as u64).is_some());
                assert_eq!(cache.find(block), expected);
                if expected.is_none() {
                    assert_eq!(cache.missing(block, 6), missing.unwrap_or(6));
                    let slots = cache.vacate(cache.missing(block, 1 + (seed >> 33) as usize % 3));
                    cache.assign(slots, block);
                }
            }
        }
    }

    #[test]
    fn buffers_hold_the_documented_number_of_blocks() {
        let mut buffer = [0; 67 * 512];
        for (length, slots) in [(562, 1), (1088, 2), (1664, 3), (2048, 3), (67 * 512, 64)] {
            assert_eq!(Cache::new(&mut buffer[..length], BlockSize::MIN, 1).0.slots(), slots);
        }
    }
}
