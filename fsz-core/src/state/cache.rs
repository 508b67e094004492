//! Which device blocks the caller's buffer holds.

use core::ops::Range;

use fsz_blockdev::BlockSize;
use zerocopy::native_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::Verified;
use crate::bytes::{copy, head_mut, low_bits, narrow, tail, tail_mut, wide};
use crate::disk::ByteOffset;

/// Slots are searched one by one, so more of them would cost more time than they save.
const MAX_SLOTS: usize = 64;

/// Neighbouring slots, which one command can transfer.
pub(crate) type Slots = Range<usize>;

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
    const EMPTY: Self = Self(0);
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
struct Tag {
    offset: U64,
    used: U32,
    status: Status,
    /// The call that used it last, modulo 128, and in the top bit whether an earlier one did too.
    call: u8,
}

/// Blocks that several calls have used outlive those that one call swept through.
const REUSED: u8 = 0x80;

impl Tag {
    fn lies_in(&self, at: ByteOffset, length: u64) -> bool {
        self.status != Status::EMPTY && ByteOffset(self.offset.get()) - at < length
    }
}

/// Blocks and their tags, both in the caller's buffer.
pub(crate) struct Cache<'a> {
    blocks: &'a mut [u8],
    tags: &'a mut [Tag],
    block_size: BlockSize,
    /// The slot that was used last, which is nearly always the one wanted next.
    latest: usize,
    clock: u32,
    call: u8,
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
        (Self { blocks, tags, block_size, latest: 0, clock: 0, call: 0 }, Verified::new(rest))
    }

    pub fn slots(&self) -> usize {
        self.tags.len()
    }

    pub fn block_shift(&self) -> u32 {
        self.block_size.shift()
    }

    pub fn block_bytes(&self) -> usize {
        self.block_size.bytes()
    }

    /// How far into its block a byte lies.
    pub fn within(&self, at: ByteOffset) -> usize {
        low_bits(at.0, self.block_shift())
    }

    pub fn block_start(&self, at: ByteOffset) -> ByteOffset {
        at - wide(self.within(at))
    }

    /// How many blocks `length` bytes from `at` touch.
    pub fn blocks_for(&self, at: ByteOffset, length: usize) -> usize {
        let last = self.within(at).saturating_add(length.saturating_sub(1));
        last.wrapping_shr(self.block_shift()).wrapping_add(1)
    }

    pub fn bytes_in(&self, blocks: usize) -> usize {
        blocks.wrapping_shl(self.block_shift())
    }

    /// The most slots that one read may fill, or that may be dirty. The rest keep hot metadata.
    pub fn share(&self) -> usize {
        self.slots().wrapping_sub(self.slots() / 4)
    }

    pub fn bytes(&mut self, slots: Slots) -> &mut [u8] {
        let range = self.bytes_in(slots.start)..self.bytes_in(slots.end);
        self.blocks.get_mut(range).unwrap_or_default()
    }

    /// The bytes from `at` to the end of its block, which `slot` holds.
    pub fn bytes_from(&mut self, slot: usize, at: ByteOffset) -> &mut [u8] {
        let skip = self.within(at);
        tail_mut(self.bytes(slot..slot.wrapping_add(1)), skip)
    }

    pub fn status(&self, slot: usize) -> Status {
        self.tags.get(slot).map_or(Status::EMPTY, |tag| tag.status)
    }

    pub fn offset(&self, slot: usize) -> ByteOffset {
        ByteOffset(self.tags.get(slot).map_or(0, |tag| tag.offset.get()))
    }

    fn holds(&self, slot: usize, block: ByteOffset) -> bool {
        self.tags.get(slot).is_some_and(|tag| tag.lies_in(block, 1))
    }

    /// The slot with the block that `at` lies in.
    pub fn position(&self, at: ByteOffset) -> Option<usize> {
        let block = self.block_start(at);
        if self.holds(self.latest, block) {
            return Some(self.latest);
        }
        self.tags.iter().position(|tag| tag.lies_in(block, 1))
    }

    /// Like [`Self::position`], and counts as a use.
    pub fn find(&mut self, at: ByteOffset) -> Option<usize> {
        let slot = self.position(at)?;
        if slot != self.latest {
            (self.latest, self.clock) = (slot, self.clock.wrapping_add(1));
        }
        let tag = self.tags.get_mut(slot)?;
        tag.used.set(self.clock);
        if tag.call != self.call {
            tag.call = self.call | REUSED;
        }
        Some(slot)
    }

    /// Notes that another call to the volume starts.
    pub fn next_call(&mut self) {
        self.call = self.call.wrapping_add(1) & !REUSED;
    }

    /// How many of `limit` blocks from `block` are not cached.
    pub fn missing(&self, block: ByteOffset, limit: usize) -> usize {
        let length = wide(self.bytes_in(limit));
        let cached = self.tags.iter().filter(|tag| tag.lies_in(block, length));
        let distance = cached.map(|tag| ByteOffset(tag.offset.get()) - block).min();
        narrow(distance.unwrap_or(length)).wrapping_shr(self.block_shift())
    }

    /// Empties the least recently used clean slots: `wanted` in a row, or as many as it can.
    pub fn vacate(&mut self, wanted: usize) -> Slots {
        let mut best = (0..0, 0);
        let mut run = (0..0, 0u32);
        for (slot, tag) in self.tags.iter().enumerate() {
            let next = slot.wrapping_add(1);
            if tag.status.is_dirty() {
                run = (next..next, 0);
                continue;
            }
            run = (run.0.start..next, run.1.wrapping_add(self.age(slot)));
            if run.0.len() > wanted {
                run.1 = run.1.wrapping_sub(self.age(run.0.start));
                run.0.start = run.0.start.wrapping_add(1);
            }
            // Ties go to opposite ends, so that single blocks do not break up the room for rows.
            if (run.0.len(), run.1.wrapping_add(u32::from(wanted > 4))) > (best.0.len(), best.1) {
                best = run.clone();
            }
        }
        self.set_status(best.0.clone(), Status::EMPTY);
        best.0
    }

    /// Empties a slot for a block that is about to be written. It follows the slot of the block
    /// before it where it can, or else starts a row of `wanted`, so that one command writes all.
    pub fn vacate_for(&mut self, block: ByteOffset, wanted: usize) -> Slots {
        let before = self.position(block - 1).filter(|&slot| self.status(slot).is_dirty());
        let next = before.map(|slot| slot.wrapping_add(1));
        match next.filter(|&next| next < self.slots() && !self.status(next).is_dirty()) {
            Some(next) => next..next.wrapping_add(1),
            None => {
                let row = self.vacate(wanted);
                row.start..row.end.min(row.start.wrapping_add(1))
            }
        }
    }

    fn age(&self, slot: usize) -> u32 {
        const OLDEST: u32 = 0xFFFF;
        let tag = self.tags.get(slot).filter(|tag| tag.status != Status::EMPTY);
        tag.map_or(OLDEST, |tag| {
            let age = self.clock.wrapping_sub(tag.used.get()).min(OLDEST);
            if tag.call & REUSED == 0 { age } else { age / 8 }
        })
    }

    /// Records that `slots` hold the blocks from `block` on, as the device has them.
    pub fn assign(&mut self, slots: Slots, mut block: ByteOffset) {
        let (step, used) = (wide(self.block_bytes()), U32::new(self.clock));
        for tag in self.tags.get_mut(slots).unwrap_or_default() {
            *tag = Tag { offset: U64::new(block.0), used, status: Status::CLEAN, call: self.call };
            block += step;
        }
    }

    pub fn set_status(&mut self, slots: Slots, status: Status) {
        self.tags.get_mut(slots).unwrap_or_default().iter_mut().for_each(|tag| tag.status = status);
    }

    /// The slots from `slot` on that hold consecutive blocks with its status, `limit` at most.
    pub fn row_from(&self, slot: usize, limit: usize) -> Slots {
        let mut end = slot.wrapping_add(1);
        while end.wrapping_sub(slot) < limit && self.continues(end) {
            end = end.wrapping_add(1);
        }
        slot..end
    }

    /// Where the row that holds `slot` starts, going back `limit` slots at most.
    pub fn row_start(&self, slot: usize, limit: usize) -> usize {
        let mut start = slot;
        while slot.wrapping_sub(start) < limit && self.continues(start) {
            start = start.wrapping_sub(1);
        }
        start
    }

    fn continues(&self, slot: usize) -> bool {
        let before = slot.wrapping_sub(1);
        self.status(before) == self.status(slot)
            && self.holds(slot, self.offset(before) + wide(self.block_bytes()))
    }

    pub fn first_with(&self, status: Status) -> Option<usize> {
        self.tags.iter().position(|tag| tag.status == status)
    }

    /// A dirty block to write back, if one more would leave reading too few slots.
    /// Reading never writes, which is what lets it work on a read-only device.
    pub fn overflow(&self) -> Option<usize> {
        let dirty = || (0..self.slots()).filter(|&slot| self.status(slot).is_dirty());
        if dirty().count() < self.share().min(self.slots().saturating_sub(1)) {
            return None;
        }
        dirty().max_by_key(|&slot| (self.status(slot) != Status::ORDERED, self.age(slot)))
    }

    /// Forgets the blocks that start in a range, written or not.
    pub fn discard(&mut self, at: ByteOffset, length: u64) {
        self.tags.iter_mut().filter(|tag| tag.lies_in(at, length)).for_each(Tag::zero);
    }

    pub fn discard_clean(&mut self, at: ByteOffset, length: u64) {
        let cached = self.tags.iter_mut().filter(|tag| tag.lies_in(at, length));
        cached.filter(|tag| !tag.status.is_dirty()).for_each(Tag::zero);
    }

    pub fn clear(&mut self) {
        self.tags.zero();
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
