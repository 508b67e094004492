//! Which device blocks the caller's buffer holds.

mod index;
mod rows;
mod tag;

use core::ops::Range;

use fsz_blockdev::BlockSize;
use zerocopy::FromZeros;

use self::index::{Hints, Prints};
pub(crate) use self::tag::Status;
use self::tag::{Counts, Tag};
use super::Verified;
use crate::bytes::{carve, copy, head, head_mut, low_bits, narrow, tail, tail_mut, wide};
use crate::disk::ByteOffset;

/// Every miss looks at all slots, so more of them would cost more time than they save.
const MAX_SLOTS: usize = 64;

/// A slot's tag and print, and half an entry of the list of verified directories.
const SLOT_OVERHEAD: usize = size_of::<Tag>() + 1 + 4;

/// Room to round the prints up. It is the same on every processor, and so is the number of slots.
const RESERVE: usize = 28;

/// Blocks that several calls have used outlive those that one call swept through, by this many uses.
const REUSE_BONUS: u16 = 32;

/// The clock stays between this and twice this, so that an empty slot is older than any other.
const EPOCH: u16 = 0x2000;

/// Neighbouring slots, which one command can transfer.
pub(crate) type Slots = Range<usize>;

/// Blocks and their tags, both in the caller's buffer.
pub(crate) struct Cache<'a> {
    blocks: &'a mut [u8],
    tags: &'a mut [Tag],
    prints: &'a mut [Prints],
    block_size: BlockSize,
    /// The offset of the last byte in a block.
    last: usize,
    /// The slot that was used last, which is nearly always the one wanted next.
    latest: usize,
    hints: Hints,
    clock: u16,
    call: u8,
    counts: Counts,
}

impl<'a> Cache<'a> {
    /// Divides `buffer` into aligned blocks, their tags, and the list of verified directories.
    pub fn new(buffer: &'a mut [u8], block_size: BlockSize, align: usize) -> (Self, Verified<'a>) {
        let buffer =
            tail_mut(buffer, buffer.as_ptr().addr().wrapping_neg() & align.wrapping_sub(1));
        let per_slot = block_size.bytes().saturating_add(SLOT_OVERHEAD);
        let room = buffer.len().saturating_sub(RESERVE);
        let slots = room.checked_div(per_slot).unwrap_or(0).min(MAX_SLOTS);
        let (blocks, rest) =
            buffer.split_at_mut_checked(slots.wrapping_shl(block_size.shift())).unwrap_or_default();
        let (tags, rest) = carve(rest, slots);
        let (prints, rest) = carve(rest, slots.div_ceil(size_of::<Prints>()));
        let last = block_size.bytes().wrapping_sub(1);
        (
            Self {
                blocks,
                tags,
                prints,
                block_size,
                last,
                latest: 0,
                hints: Default::default(),
                clock: EPOCH,
                call: 0,
                counts: Counts::default(),
            },
            Verified::new(rest),
        )
    }

    #[inline]
    pub fn slots(&self) -> usize {
        self.tags.len()
    }

    #[inline]
    pub fn block_shift(&self) -> u32 {
        self.block_size.shift()
    }

    #[inline]
    pub fn block_bytes(&self) -> usize {
        self.last.wrapping_add(1)
    }

    /// How far into its block a byte lies.
    #[inline]
    pub fn within(&self, at: ByteOffset) -> usize {
        low_bits(at.0, 31) & self.last
    }

    #[inline]
    pub fn block_rest(&self, at: ByteOffset) -> usize {
        self.block_bytes().wrapping_sub(self.within(at))
    }

    #[inline]
    pub fn block_start(&self, at: ByteOffset) -> ByteOffset {
        at - wide(self.within(at))
    }

    /// How many blocks `length` bytes from `at` touch.
    #[inline]
    pub fn blocks_for(&self, at: ByteOffset, length: usize) -> usize {
        let last = self.within(at).saturating_add(length.saturating_sub(1));
        last.wrapping_shr(self.block_shift()).wrapping_add(1)
    }

    #[inline]
    pub fn bytes_in(&self, blocks: usize) -> usize {
        blocks.wrapping_shl(self.block_shift())
    }

    /// The most slots that one read may fill, or that may be dirty. The rest keep hot metadata.
    pub fn share(&self) -> usize {
        self.slots().wrapping_sub(self.slots() / 4)
    }

    #[inline]
    pub fn bytes(&mut self, slots: Slots) -> &mut [u8] {
        let range = self.bytes_in(slots.start)..self.bytes_in(slots.end);
        self.blocks.get_mut(range).unwrap_or_default()
    }

    /// At most `length` bytes from `at`, as far as the row that starts with `slot` holds them.
    #[inline]
    pub fn row_bytes(&mut self, slot: usize, at: ByteOffset, length: usize) -> &[u8] {
        let (row, skip) = (self.row_from(slot, self.blocks_for(at, length)), self.within(at));
        head(tail(self.bytes(row), skip), length)
    }

    /// The bytes from `at` to the end of its block, which `slot` holds.
    #[inline]
    pub fn bytes_from(&mut self, slot: usize, at: ByteOffset) -> &mut [u8] {
        let start = self.bytes_in(slot);
        let range = start | self.within(at)..start.wrapping_add(self.block_bytes());
        self.blocks.get_mut(range).unwrap_or_default()
    }

    #[inline]
    pub fn status(&self, slot: usize) -> Status {
        self.tags.get(slot).map_or(Status::CLEAN, Tag::status)
    }

    #[inline]
    pub fn offset(&self, slot: usize) -> ByteOffset {
        self.tags.get(slot).map_or(ByteOffset(0), Tag::offset)
    }

    #[inline]
    fn holds(&self, slot: usize, block: ByteOffset) -> bool {
        self.tags.get(slot).is_some_and(|tag| tag.offset() == block)
    }

    /// The slot with the block that `at` lies in. This counts as a use.
    #[inline]
    pub fn find(&mut self, at: ByteOffset) -> Option<usize> {
        let block = self.block_start(at);
        if self.holds(self.latest, block) { Some(self.latest) } else { self.turn_to(block) }
    }

    fn turn_to(&mut self, block: ByteOffset) -> Option<usize> {
        let slot = self.hinted_position(block)?;
        (self.latest, self.clock) = (slot, self.clock.saturating_add(1));
        let tag = self.tags.get_mut(slot)?;
        let bonus = if tag.call == self.call { 0 } else { REUSE_BONUS };
        tag.set_used(self.clock.saturating_add(bonus));
        Some(slot)
    }

    /// Notes that another call to the volume starts.
    pub fn next_call(&mut self) {
        self.call = self.call.wrapping_add(1);
    }

    /// Records that empty `slots` hold the blocks from `block` on, as the device has them.
    pub fn assign(&mut self, slots: Slots, mut block: ByteOffset) {
        if self.clock >= 2 * EPOCH {
            let excess = self.clock.wrapping_sub(EPOCH);
            self.tags.iter_mut().for_each(|tag| tag.set_used(tag.used().saturating_sub(excess)));
            self.clock = EPOCH;
        }
        (self.latest, self.clock) = (slots.start, self.clock.wrapping_add(1));
        for slot in slots {
            self.enter(slot, block);
            block += wide(self.block_bytes());
        }
    }

    #[inline]
    pub fn set_status(&mut self, slots: Slots, status: Status) {
        for tag in self.tags.get_mut(slots).unwrap_or_default() {
            self.counts.change(tag.status(), status);
            tag.set_status(status);
        }
    }

    /// The first dirty slot with this status.
    #[inline]
    pub fn first_with(&self, status: Status) -> Option<usize> {
        if !self.counts.has(status) {
            return None;
        }
        self.tags.iter().position(|tag| tag.status() == status)
    }

    /// Forgets the blocks that start in a range, written or not.
    pub fn discard(&mut self, at: ByteOffset, length: u64) {
        self.discard_up_to(Status::ORDERED, at, length);
    }

    pub fn discard_clean(&mut self, at: ByteOffset, length: u64) {
        self.discard_up_to(Status::CLEAN, at, length);
    }

    fn discard_up_to(&mut self, status: Status, at: ByteOffset, length: u64) {
        for slot in 0..self.slots() {
            if self
                .tags
                .get(slot)
                .is_some_and(|tag| tag.lies_in(at, length) && tag.status() <= status)
            {
                self.empty(slot);
            }
        }
    }

    pub fn clear(&mut self) {
        self.tags.zero();
        self.tags.iter_mut().zip(0..).for_each(|(tag, slot)| tag.rank.set(slot));
        self.counts = Counts::default();
    }

    /// Copies `length` bytes that each lie within one cached block. They may overlap.
    #[inline(never)]
    pub fn copy(&mut self, from: (usize, ByteOffset), to: (usize, ByteOffset), length: usize) {
        let index = |(slot, at)| self.bytes_in(slot) | self.within(at);
        let (from, to) = (index(from), index(to));
        let (mut buffer, backwards) = ([0; 128], to > from);
        for index in 0..length.div_ceil(buffer.len()) {
            let done = index.wrapping_mul(buffer.len());
            let left = length.wrapping_sub(done);
            let part = head_mut(&mut buffer, left);
            let offset = if backwards { left.wrapping_sub(part.len()) } else { done };
            copy(part, tail(self.blocks, from.wrapping_add(offset)));
            copy(tail_mut(self.blocks, to.wrapping_add(offset)), part);
        }
    }

    /// Copies what is not written yet over `bytes`, which were read from `at` on the device.
    pub fn overlay(&self, at: ByteOffset, bytes: &mut [u8]) {
        for (slot, tag) in self.tags.iter().enumerate() {
            if tag.status().is_dirty() && tag.lies_in(at, wide(bytes.len())) {
                let target = tail_mut(bytes, narrow(self.offset(slot) - at));
                copy(head_mut(target, self.block_bytes()), tail(self.blocks, self.bytes_in(slot)));
            }
        }
    }
}
