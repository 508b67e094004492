//! Which device blocks the caller's buffer holds.

mod rows;
mod tag;

use core::ops::Range;

use fsz_blockdev::BlockSize;
use zerocopy::native_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros};

pub(crate) use self::tag::Status;
use self::tag::{REUSE_BONUS, Tag};
use super::Verified;
use crate::bytes::{copy, head_mut, low_bits, narrow, tail, tail_mut, wide};
use crate::disk::ByteOffset;

/// Every miss looks at all slots, so more of them would cost more time than they save.
const MAX_SLOTS: usize = 64;

/// Neighbouring slots, which one command can transfer.
pub(crate) type Slots = Range<usize>;

/// Blocks and their tags, both in the caller's buffer.
pub(crate) struct Cache<'a> {
    blocks: &'a mut [u8],
    tags: &'a mut [Tag],
    block_size: BlockSize,
    /// The slot that was used last, which is nearly always the one wanted next.
    latest: usize,
    clock: u32,
    call: u8,
    /// How many slots are dirty.
    dirty: u8,
}

impl<'a> Cache<'a> {
    /// Divides `buffer` into aligned blocks, their tags, and the list of verified directories.
    pub fn new(buffer: &'a mut [u8], block_size: BlockSize, align: usize) -> (Self, Verified<'a>) {
        let buffer =
            tail_mut(buffer, buffer.as_ptr().addr().wrapping_neg() & align.wrapping_sub(1));
        let per_slot = block_size.bytes().saturating_add(size_of::<Tag>());
        let room = buffer.len().saturating_sub(Verified::MIN_BYTES);
        let slots = room.checked_div(per_slot).unwrap_or(0).min(MAX_SLOTS);
        let (blocks, rest) =
            buffer.split_at_mut_checked(slots.wrapping_shl(block_size.shift())).unwrap_or_default();
        let (tags, rest) = <[Tag]>::mut_from_prefix_with_elems(rest, slots).unwrap_or_default();
        (
            Self { blocks, tags, block_size, latest: 0, clock: 0, call: 0, dirty: 0 },
            Verified::new(rest),
        )
    }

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
        self.block_bytes().wrapping_sub(self.within(at))
    }

    #[inline]
    pub fn block_start(&self, at: ByteOffset) -> ByteOffset {
        at - wide(self.within(at))
    }

    /// How many blocks `length` bytes from `at` touch.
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

    /// The bytes from `at` to the end of its block, which `slot` holds.
    #[inline]
    pub fn bytes_from(&mut self, slot: usize, at: ByteOffset) -> &mut [u8] {
        let skip = self.within(at);
        tail_mut(self.bytes(slot..slot.wrapping_add(1)), skip)
    }

    #[inline]
    pub fn status(&self, slot: usize) -> Status {
        self.tags.get(slot).map_or(Status::EMPTY, |tag| tag.status)
    }

    pub fn offset(&self, slot: usize) -> ByteOffset {
        self.tags.get(slot).map_or(ByteOffset(0), Tag::offset)
    }

    #[inline]
    fn holds(&self, slot: usize, block: ByteOffset) -> bool {
        self.tags.get(slot).is_some_and(|tag| tag.offset() == block)
    }

    /// The slot with the block that `at` lies in.
    pub fn position(&self, at: ByteOffset) -> Option<usize> {
        let block = self.block_start(at);
        self.tags.iter().position(|tag| tag.offset() == block)
    }

    /// Like [`Self::position`], and counts as a use.
    #[inline]
    pub fn find(&mut self, at: ByteOffset) -> Option<usize> {
        if !self.holds(self.latest, self.block_start(at)) {
            self.turn_to(at)?;
        }
        Some(self.latest)
    }

    fn turn_to(&mut self, at: ByteOffset) -> Option<()> {
        let block = self.block_start(at);
        let hash = low_bits(block.0 >> 9, 16).wrapping_mul(0x9E37) >> 8 & 0xFF;
        let (bucket, half) = (hash.wrapping_mul(self.slots()) >> 8, hash & 1);
        let hinted = usize::from(*self.tags.get(bucket)?.hints.get(half)?);
        let slot = if self.holds(hinted, block) { hinted } else { self.position(block)? };
        *self.tags.get_mut(bucket)?.hints.get_mut(half)? = u8::try_from(slot).ok()?;
        (self.latest, self.clock) = (slot, self.clock.wrapping_add(1));
        let tag = self.tags.get_mut(slot)?;
        tag.used.set(self.clock.wrapping_add(if tag.call == self.call { 0 } else { REUSE_BONUS }));
        Some(())
    }

    /// Notes that another call to the volume starts.
    pub fn next_call(&mut self) {
        self.call = self.call.wrapping_add(1);
    }

    /// How many of `limit` blocks from `block`, which is not cached, are not either.
    pub fn missing(&self, block: ByteOffset, limit: usize) -> usize {
        if limit == 1 {
            return 1;
        }
        let length = wide(self.bytes_in(limit));
        let cached = self.tags.iter().filter(|tag| tag.lies_in(block, length));
        let distance = cached.map(|tag| tag.offset() - block).min();
        narrow(distance.unwrap_or(length)).wrapping_shr(self.block_shift())
    }

    /// Records that `slots` hold the blocks from `block` on, as the device has them.
    pub fn assign(&mut self, slots: Slots, mut block: ByteOffset) {
        (self.latest, self.clock) = (slots.start, self.clock.wrapping_add(1));
        let (step, used) = (wide(self.block_bytes()), U32::new(self.clock));
        for tag in self.tags.get_mut(slots).unwrap_or_default() {
            let key = U64::new((block + 1).0);
            *tag = Tag { key, used, status: Status::CLEAN, call: self.call, ..*tag };
            block += step;
        }
    }

    #[inline]
    pub fn set_status(&mut self, slots: Slots, status: Status) {
        for tag in self.tags.get_mut(slots).unwrap_or_default() {
            let was_dirty = core::mem::replace(&mut tag.status, status).is_dirty();
            self.dirty =
                self.dirty.wrapping_add(status.is_dirty().into()).wrapping_sub(was_dirty.into());
        }
    }

    /// The first dirty slot with this status.
    pub fn first_with(&self, status: Status) -> Option<usize> {
        if self.dirty == 0 {
            return None;
        }
        self.tags.iter().position(|tag| tag.status == status)
    }

    /// Forgets the blocks that start in a range, written or not.
    pub fn discard(&mut self, at: ByteOffset, length: u64) {
        for tag in self.tags.iter_mut().filter(|tag| tag.lies_in(at, length)) {
            self.dirty = self.dirty.wrapping_sub(tag.status.is_dirty().into());
            tag.empty();
        }
    }

    pub fn discard_clean(&mut self, at: ByteOffset, length: u64) {
        let cached = self.tags.iter_mut().filter(|tag| tag.lies_in(at, length));
        cached.filter(|tag| !tag.status.is_dirty()).for_each(Tag::empty);
    }

    pub fn clear(&mut self) {
        self.tags.zero();
        self.dirty = 0;
    }

    /// Copies `length` bytes that each lie within one cached block. They may overlap.
    pub fn copy(&mut self, from: (usize, ByteOffset), to: (usize, ByteOffset), length: usize) {
        let [from, to] = [from, to].map(|(slot, at)| self.bytes_in(slot) | self.within(at));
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
            if tag.status.is_dirty() && tag.lies_in(at, wide(bytes.len())) {
                let target = tail_mut(bytes, narrow(self.offset(slot) - at));
                copy(head_mut(target, self.block_bytes()), tail(self.blocks, self.bytes_in(slot)));
            }
        }
    }
}
