//! Which device blocks the caller's buffer holds.
//!
//! One command transfers neighbouring slots, so blocks are moved next to each other when they are
//! to be written together. A slot's number is good only until the next call that takes `&mut self`
//! and is not a lookup.

mod appends;
mod buffer;
mod dirty;
mod runs;
mod tags;
#[cfg(test)]
mod tests;

use core::ops::Range;

use fsz_blockdev::BlockSize;

pub(crate) use self::buffer::Buffer;
pub(crate) use self::tags::Status;
use self::tags::{FREE_TAGS, MAX_SLOTS, Tag, Tags, Usage};
use crate::bytes::{low_bits, wide};
use crate::disk::ByteOffset;
use crate::units::Exact;

/// How many slots compete to make way. In a larger cache the window moves round.
const WINDOW: usize = 64;

/// The most blocks that may be dirty. It bounds a flush, and leaves half the window to reads.
const MAX_DIRTY: usize = 32;

/// Blocks that several calls have used outlive those that one call swept through, by this many uses.
const REUSE_BONUS: u32 = 32;

/// The call of a block that was read ahead, until one uses it.
const UNUSED: u8 = 0;

/// Where no block starts.
const NO_BLOCK: ByteOffset = ByteOffset(u64::MAX);

/// Neighbouring slots, which one command can transfer.
pub(crate) type Slots = Range<usize>;

pub(crate) struct Cache<'a> {
    /// Where the first block lies in the buffer.
    start: usize,
    block_size: BlockSize,
    /// The slot that was used last, which is nearly always the one wanted next.
    latest: usize,
    /// The block that it held then, until that moves or makes way.
    latest_block: ByteOffset,
    /// Where the window starts.
    hand: u16,
    /// Counts uses.
    clock: u32,
    call: u8,
    tags: Tags<'a>,
    /// The slots that are not clean.
    dirty: heapless::Vec<u16, MAX_DIRTY, u8>,
}

/// Sizes.
impl<'a> Cache<'a> {
    /// Divides `buffer` into aligned blocks, their tags, and `spare` bytes or more if it has them.
    pub fn new(buffer: Buffer<'a>, block_size: BlockSize, align: usize, spare: usize) -> Self {
        let start = buffer.as_ptr().addr().wrapping_neg() & align.wrapping_sub(1);
        let (room, shift) =
            (buffer.len().saturating_sub(start).saturating_sub(spare), block_size.shift());
        let tagged = room.checked_div(block_size.bytes().saturating_add(size_of::<Tag>()));
        let slots = room.wrapping_shr(shift).min(FREE_TAGS).max(tagged.unwrap_or(0).min(MAX_SLOTS));
        let tags = Tags::new(buffer, start.plus(slots.wrapping_shl(shift)), slots);
        let (latest, hand, clock, dirty) = Default::default();
        let (latest_block, call) = (NO_BLOCK, UNUSED + 1);
        Self { start, block_size, latest, latest_block, hand, clock, call, tags, dirty }
    }

    /// All of the buffer. The cache must be cleared before it is used again.
    pub fn buffer(&mut self) -> &mut [u8] {
        &mut self.tags.buffer
    }

    pub fn into_buffer(self) -> Buffer<'a> {
        self.tags.buffer
    }

    /// The part of the buffer that the cache leaves.
    pub fn spare(&mut self) -> &mut [u8] {
        self.tags.spare()
    }

    /// Where the block in `slot` lies in the buffer.
    #[inline]
    fn offset(&self, slot: usize) -> usize {
        self.start.plus(self.bytes_in(slot))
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
        self.block_size.bytes()
    }

    /// How far into its block a byte lies.
    #[inline]
    pub fn within(&self, at: ByteOffset) -> usize {
        low_bits(at.0, self.block_shift())
    }

    #[inline]
    pub fn block_rest(&self, at: ByteOffset) -> usize {
        self.block_bytes().minus(self.within(at))
    }

    #[inline]
    pub fn block_start(&self, at: ByteOffset) -> ByteOffset {
        at - wide(self.within(at))
    }

    /// How many blocks `length` bytes from `at` touch.
    #[inline]
    pub fn blocks_for(&self, at: ByteOffset, length: usize) -> usize {
        let last = self.within(at).saturating_add(length.saturating_sub(1));
        last.wrapping_shr(self.block_shift()).plus(1)
    }

    #[inline]
    pub fn bytes_in(&self, blocks: usize) -> usize {
        blocks.wrapping_shl(self.block_shift())
    }

    /// The most slots that one command transfers.
    pub fn longest_run(&self) -> usize {
        self.slots().min(WINDOW)
    }

    /// The most slots that reading ahead may fill. The rest keep hot metadata.
    pub fn share(&self) -> usize {
        self.longest_run().minus(self.longest_run() / 4)
    }
}

/// Lookups.
impl Cache<'_> {
    #[inline]
    pub fn bytes(&mut self, slots: Slots) -> &mut [u8] {
        let range = self.offset(slots.start)..self.offset(slots.end);
        self.tags.buffer.get_mut(range).unwrap_or_default()
    }

    /// The bytes from `at` to the end of its block, which `slot` holds.
    #[inline]
    pub fn bytes_from(&mut self, slot: usize, at: ByteOffset) -> &mut [u8] {
        let start = self.offset(slot);
        let range = start.plus(self.within(at))..start.plus(self.block_bytes());
        self.tags.buffer.get_mut(range).unwrap_or_default()
    }

    /// At most `length` bytes from `at`, as far as `slot` and those after it hold them in order.
    #[inline]
    pub fn run_bytes(&mut self, slot: usize, at: ByteOffset, length: usize) -> &[u8] {
        self.tags.buffer.get(self.run_range(slot, at, length)).unwrap_or_default()
    }

    /// Where [`Self::run_bytes`] lie in the buffer.
    pub fn run_range(&self, slot: usize, at: ByteOffset, length: usize) -> Range<usize> {
        let (mut next, mut reach) = (slot.plus(1), self.block_rest(at));
        while reach < length && self.block(next) == at + wide(reach) {
            (next, reach) = (next.plus(1), reach.plus(self.block_bytes()));
        }
        let start = self.offset(slot).plus(self.within(at));
        start..start.plus(reach.min(length))
    }

    #[inline]
    pub fn status(&self, slot: usize) -> Status {
        self.tags.get(slot).map_or(Status::CLEAN, |tag| tag.status)
    }

    /// Where the block in `slot` starts. For an empty slot it is where no block does.
    #[inline]
    pub fn block(&self, slot: usize) -> ByteOffset {
        self.tags.get(slot).map_or(NO_BLOCK, Tag::block)
    }

    /// The block that was used last.
    pub fn latest_block(&self) -> ByteOffset {
        self.latest_block
    }

    /// The status of the block that `at` lies in, if it is cached. This does not count as a use.
    pub fn status_at(&self, at: ByteOffset) -> Option<Status> {
        self.tags.find(self.block_start(at)).map(|(_, tag)| tag.status)
    }

    /// How many of `limit` blocks from `block` on pass `test`, which gets [`Self::status_at`].
    pub fn count_while(
        &self,
        block: ByteOffset,
        limit: usize,
        test: &dyn Fn(Option<Status>) -> bool,
    ) -> usize {
        let passes = |&index: &usize| test(self.status_at(block + wide(self.bytes_in(index))));
        (0..limit).take_while(passes).count()
    }

    /// The slot with the block that `at` lies in. This counts as a use.
    pub fn find(&mut self, at: ByteOffset) -> Option<usize> {
        let block = self.block_start(at);
        if block == self.latest_block { Some(self.latest) } else { self.turn_to(block) }
    }

    #[inline(never)]
    fn turn_to(&mut self, block: ByteOffset) -> Option<usize> {
        let slot = self.tags.position(block)?;
        (self.latest, self.latest_block, self.clock) = (slot, block, self.clock.wrapping_add(1));
        let tag = self.tags.all_mut()?.get_mut(slot)?;
        if tag.call == UNUSED {
            tag.call = self.call;
        }
        let bonus = if tag.call == self.call { 0 } else { REUSE_BONUS };
        tag.used.set(self.clock.wrapping_add(bonus));
        Some(slot)
    }

    /// What ages count from. A bonus puts a block's last use ahead of the clock.
    fn now(&self) -> u32 {
        self.clock.wrapping_add(REUSE_BONUS)
    }

    /// Notes that another call to the volume starts.
    pub fn next_call(&mut self) {
        self.call = self.call.wrapping_add(1).max(UNUSED + 1);
    }
}
