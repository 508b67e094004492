//! Which device blocks the caller's buffer holds.
//!
//! One command transfers neighbouring slots, so blocks are moved next to each other when they are
//! to be written together. A slot's number is good only until the next call that takes `&mut self`
//! and is not a lookup.

mod tags;
#[cfg(test)]
mod tests;

use core::ops::Range;

use fsz_blockdev::BlockSize;
use zerocopy::FromZeros;

pub(crate) use self::tags::Status;
use self::tags::{FREE_TAGS, MAX_SLOTS, Tag, Tags};
use crate::bytes::{carve, copy, head, head_mut, low_bits, narrow, swap, tail, tail_mut, wide};
use crate::disk::ByteOffset;

/// How many slots compete to make way. In a larger cache the window moves round.
const WINDOW: usize = 64;

/// The most blocks that may be dirty. It bounds a flush, and leaves half the window to reads.
const MAX_DIRTY: usize = 32;

/// Blocks that several calls have used outlive those that one call swept through, by this many uses.
const REUSE_BONUS: u32 = 32;

/// The call of a block that was read ahead, until one uses it.
const UNUSED: u8 = 0;

/// Neighbouring slots, which one command can transfer.
pub(crate) type Slots = Range<usize>;

pub(crate) struct Cache<'a> {
    blocks: &'a mut [u8],
    block_size: BlockSize,
    /// The slot that was used last, which is nearly always the one wanted next.
    latest: usize,
    /// Where the window starts.
    hand: usize,
    /// Counts uses.
    clock: u32,
    call: u8,
    tags: Tags<'a>,
    /// The slots that are not clean.
    dirty: heapless::Vec<u16, MAX_DIRTY, u8>,
}

/// Sizes.
impl<'a> Cache<'a> {
    /// Divides `buffer` into aligned blocks and their tags. Returns the rest too, `spare` bytes or
    /// more if the buffer has them.
    pub fn new(
        buffer: &'a mut [u8],
        block_size: BlockSize,
        align: usize,
        spare: usize,
    ) -> (Self, &'a mut [u8]) {
        let buffer =
            tail_mut(buffer, buffer.as_ptr().addr().wrapping_neg() & align.wrapping_sub(1));
        let (room, shift) = (buffer.len().saturating_sub(spare), block_size.shift());
        let tagged = room.checked_div(block_size.bytes().saturating_add(size_of::<Tag>()));
        let slots = room.wrapping_shr(shift).min(FREE_TAGS).max(tagged.unwrap_or(0).min(MAX_SLOTS));
        let (blocks, rest) =
            buffer.split_at_mut_checked(slots.wrapping_shl(shift)).unwrap_or_default();
        let (tags, rest) = carve(rest, if slots > FREE_TAGS { slots } else { 0 });
        let (tags, dirty) = (Tags::new(tags, slots), heapless::Vec::new());
        (
            Self {
                blocks,
                block_size,
                latest: 0,
                hand: 0,
                clock: 0,
                call: UNUSED + 1,
                tags,
                dirty,
            },
            rest,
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
    #[inline]
    pub fn blocks_for(&self, at: ByteOffset, length: usize) -> usize {
        let last = self.within(at).saturating_add(length.saturating_sub(1));
        last.wrapping_shr(self.block_shift()).wrapping_add(1)
    }

    #[inline]
    pub fn bytes_in(&self, blocks: usize) -> usize {
        blocks.wrapping_shl(self.block_shift())
    }

    /// The most slots that one command transfers.
    pub fn longest_row(&self) -> usize {
        self.slots().min(WINDOW)
    }

    /// The most slots that reading ahead may fill. The rest keep hot metadata.
    pub fn share(&self) -> usize {
        self.longest_row().wrapping_sub(self.longest_row() / 4)
    }
}

/// Lookups.
impl Cache<'_> {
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

    /// At most `length` bytes from `at`, as far as `slot` and those after it hold them in order.
    #[inline]
    pub fn row_bytes(&mut self, slot: usize, at: ByteOffset, length: usize) -> &[u8] {
        let (mut end, mut block) = (slot, self.block_start(at));
        let limit = slot.saturating_add(self.blocks_for(at, length));
        while end < limit && self.block(end) == block {
            (end, block) = (end.wrapping_add(1), block + wide(self.block_bytes()));
        }
        let skip = self.within(at);
        head(tail(self.bytes(slot..end), skip), length)
    }

    #[inline]
    pub fn status(&self, slot: usize) -> Status {
        self.tags.get(slot).map_or(Status::CLEAN, |tag| tag.status)
    }

    /// Where the block in `slot` starts. For an empty slot it is where no block does.
    #[inline]
    pub fn block(&self, slot: usize) -> ByteOffset {
        self.tags.get(slot).map_or(ByteOffset(u64::MAX), Tag::block)
    }

    /// The status of the block that `at` lies in, if it is cached. This does not count as a use.
    pub fn status_at(&self, at: ByteOffset) -> Option<Status> {
        self.tags.position(self.block_start(at)).map(|slot| self.status(slot))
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
    #[inline]
    pub fn find(&mut self, at: ByteOffset) -> Option<usize> {
        let block = self.block_start(at);
        if self.block(self.latest) == block { Some(self.latest) } else { self.turn_to(block) }
    }

    fn turn_to(&mut self, block: ByteOffset) -> Option<usize> {
        let slot = self.tags.position(block)?;
        (self.latest, self.clock) = (slot, self.clock.wrapping_add(1));
        let tag = self.tags.get_mut(slot)?;
        if tag.call == UNUSED {
            tag.call = self.call;
        }
        let bonus = if tag.call == self.call { 0 } else { REUSE_BONUS };
        tag.used.set(self.clock.wrapping_add(bonus));
        Some(slot)
    }

    /// Notes that another call to the volume starts.
    pub fn next_call(&mut self) {
        self.call = self.call.wrapping_add(1).max(UNUSED + 1);
    }
}

/// Dirty blocks.
impl Cache<'_> {
    pub fn set_status(&mut self, slots: Slots, status: Status) {
        for slot in slots {
            self.unlist(slot);
            let is_listed = status != Status::CLEAN
                && u16::try_from(slot).is_ok_and(|slot| self.dirty.push(slot).is_ok());
            debug_assert_eq!(is_listed, status != Status::CLEAN);
            self.tags.get_mut(slot).into_iter().for_each(|tag| tag.status = status);
        }
    }

    fn unlist(&mut self, slot: usize) {
        if self.status(slot) != Status::CLEAN
            && let Some(last) = self.dirty.pop()
            && let Some(place) = self.dirty.iter_mut().find(|it| usize::from(**it) == slot)
        {
            *place = last;
        }
    }

    fn dirty_slots(&self) -> impl Iterator<Item = usize> {
        self.dirty.iter().map(|&slot| slot.into())
    }

    pub fn count(&self, status: Status) -> usize {
        self.dirty_slots().filter(|&slot| self.status(slot) == status).count()
    }

    /// The lowest dirty block with this status, from `from` on.
    pub fn next_with(&self, status: Status, from: ByteOffset) -> Option<ByteOffset> {
        let slots = self.dirty_slots().filter(|&slot| self.status(slot) == status);
        slots.map(|slot| self.block(slot)).filter(|&block| block >= from).min()
    }

    /// Whether a dirty block with this status starts with `magic`.
    pub fn any_starts_with(&self, status: Status, magic: [u8; 4]) -> bool {
        let starts = |slot| tail(self.blocks, self.bytes_in(slot)).first_chunk() == Some(&magic);
        self.dirty_slots().any(|slot| self.status(slot) == status && starts(slot))
    }

    /// A dirty slot to write back, if one more would leave reading too few.
    /// Reading never writes, which is what lets it work on a read-only device.
    pub fn overflow(&self) -> Option<usize> {
        if self.dirty.len() < self.share().min(self.slots().saturating_sub(1)).min(MAX_DIRTY) {
            return None;
        }
        self.dirty_slots()
            .max_by_key(|&slot| (self.status(slot) != Status::ORDERED, self.age(slot)))
    }

    /// Copies what is not written yet over `bytes`, which were read for the blocks from `at` on.
    pub fn overlay(&self, at: ByteOffset, bytes: &mut [u8]) {
        for slot in self.dirty_slots() {
            let target = tail_mut(bytes, narrow(self.block(slot) - at));
            copy(head_mut(target, self.block_bytes()), tail(self.blocks, self.bytes_in(slot)));
        }
    }
}

/// Filling, emptying and moving.
impl Cache<'_> {
    /// Records that empty `slots` hold the blocks from `block` on, as the device has them.
    pub fn assign(&mut self, slots: Slots, mut block: ByteOffset) {
        (self.latest, self.clock) = (slots.start, self.clock.wrapping_add(1));
        let mut like = Tag::new_zeroed();
        (like.used, like.call) = (self.clock.into(), self.call);
        for slot in slots {
            self.tags.insert(slot, block, like);
            like.call = UNUSED;
            block += wide(self.block_bytes());
        }
    }

    /// Has these slots make way before any other that is not empty.
    pub fn retire(&mut self, slots: Slots) {
        let used = self.clock.wrapping_sub(u32::MAX / 2);
        slots.for_each(|slot| {
            self.tags.get_mut(slot).into_iter().for_each(|tag| tag.used.set(used))
        });
    }

    /// Retires the blocks that lead up to `at`, so that a sweep uses its own slots again.
    pub fn retire_before(&mut self, mut at: ByteOffset) {
        for _ in 0..self.share() {
            at = self.block_start(at) - 1;
            let Some(slot) = self.tags.position(self.block_start(at)) else { break };
            self.retire(slot..slot.wrapping_add(1));
        }
    }

    /// Greater for a slot that should make way sooner.
    fn age(&self, slot: usize) -> u32 {
        match self.tags.get(slot).filter(|tag| !tag.is_empty()) {
            Some(tag) => self.clock.wrapping_add(REUSE_BONUS).wrapping_sub(tag.used.get()) >> 1,
            None => u32::MAX,
        }
    }

    /// Empties a row of `wanted` slots, or as many as it can. The oldest clean blocks make way,
    /// except those in `kept`.
    pub fn vacate(&mut self, wanted: usize, kept: Range<ByteOffset>) -> Slots {
        let (wanted, span) = (wanted.min(self.longest_row()), self.longest_row());
        let start = self.hand.min(self.slots().wrapping_sub(span));
        let mut row = 0..0;
        while row.len() < wanted {
            let may_go = |slot: &usize| {
                !row.contains(slot)
                    && self.status(*slot) == Status::CLEAN
                    && !kept.contains(&self.block(*slot))
            };
            // From the top, so that the lowest of equals wins and rows come back in order.
            let window = (start..start.wrapping_add(span)).rev();
            let Some(victim) = window.filter(may_go).max_by_key(|&slot| self.age(slot)) else {
                break;
            };
            if row.is_empty() {
                row = self.row_near(victim, wanted);
            }
            self.tags.remove(victim);
            self.exchange(victim, row.end);
            row.end = row.end.wrapping_add(1);
        }
        self.hand =
            Some(self.hand.wrapping_add(row.len())).filter(|&it| it < self.slots()).unwrap_or(0);
        row
    }

    /// An empty row that can grow to `length` slots, at `slot` if there is room.
    fn row_near(&self, slot: usize, length: usize) -> Slots {
        let start = slot.min(self.slots().saturating_sub(length));
        start..start
    }

    /// Moves `count` cached blocks into a row: `first`, and then what `next` names after each.
    pub fn line_up(
        &mut self,
        first: ByteOffset,
        count: usize,
        next: &dyn Fn(&Self, ByteOffset) -> Option<ByteOffset>,
    ) -> Slots {
        let mut row = self.row_near(self.tags.position(first).unwrap_or(0), count);
        let mut block = Some(first);
        while let Some(slot) =
            block.and_then(|it| self.tags.position(it)).filter(|_| row.len() < count)
        {
            self.exchange(slot, row.end);
            block = next(self, self.block(row.end));
            row.end = row.end.wrapping_add(1);
        }
        row
    }

    /// Like [`Self::line_up`], for consecutive blocks.
    pub fn line_up_run(&mut self, first: ByteOffset, count: usize) -> Slots {
        self.line_up(first, count, &|cache, block| Some(block + wide(cache.block_bytes())))
    }

    /// Lines up a dirty block and those that follow it with its status, `limit` at most, and marks
    /// them as clean. The caller writes them.
    pub fn clean_run(&mut self, first: ByteOffset, limit: usize) -> Slots {
        let status = self.status_at(first);
        let row = self.line_up_run(first, self.count_while(first, limit, &|it| it == status));
        self.set_status(row.clone(), Status::CLEAN);
        row
    }

    /// Gives the blocks in `range` that have the status `old` another, which is not clean either.
    pub fn reroute(&mut self, range: Range<ByteOffset>, old: Status, new: Status) {
        for &slot in &self.dirty {
            let tag = self.tags.get_mut(slot.into());
            if let Some(tag) = tag.filter(|tag| tag.status == old && range.contains(&tag.block())) {
                tag.status = new;
            }
        }
    }

    /// Has two slots trade what they hold.
    fn exchange(&mut self, left: usize, right: usize) {
        if left == right {
            return;
        }
        let tags = [(right, self.tags.remove(left)), (left, self.tags.remove(right))];
        for (slot, tag) in tags {
            tag.and_then(|tag| self.tags.insert(slot, tag.block(), tag));
        }
        for slot in &mut self.dirty {
            let number = usize::from(*slot);
            if number == left || number == right {
                *slot = u16::try_from(number ^ left ^ right).unwrap_or(0);
            }
        }
        if tags.iter().any(|(_, tag)| tag.is_some()) {
            let (low, high) = (self.bytes_in(left.min(right)), self.bytes_in(left.max(right)));
            let length = self.block_bytes();
            let (before, after) = self.blocks.split_at_mut_checked(high).unwrap_or_default();
            swap(head_mut(tail_mut(before, low), length), after);
        }
    }

    fn empty(&mut self, slot: usize) {
        self.unlist(slot);
        self.tags.remove(slot);
    }

    /// Forgets `length` bytes of blocks from `block` on, written or not.
    pub fn discard(&mut self, block: ByteOffset, length: usize) {
        let blocks = self.blocks_for(block, length);
        for index in 0..blocks.min(self.slots()) {
            let slot = match blocks < self.slots() {
                true => self.tags.position(block + wide(self.bytes_in(index))),
                false => (self.block(index) - block < wide(length)).then_some(index),
            };
            slot.into_iter().for_each(|slot| self.empty(slot));
        }
    }

    /// Forgets all that can be read again.
    pub fn discard_clean(&mut self) {
        for slot in 0..self.slots() {
            if self.status(slot) == Status::CLEAN {
                self.empty(slot);
            }
        }
    }

    pub fn clear(&mut self) {
        self.tags.clear();
        self.dirty.clear();
        self.hand = 0;
    }

    /// Copies `length` bytes that each lie within one cached block. They may overlap.
    #[inline(never)]
    pub fn copy(&mut self, from: ByteOffset, to: ByteOffset, length: usize) -> Option<()> {
        let mut index = |at| self.find(at).map(|slot| self.bytes_in(slot) | self.within(at));
        let (from, to) = (index(from)?, index(to)?);
        let (mut buffer, backwards) = ([0; 128], to > from);
        for index in 0..length.div_ceil(buffer.len()) {
            let done = index.wrapping_mul(buffer.len());
            let left = length.wrapping_sub(done);
            let part = head_mut(&mut buffer, left);
            let offset = if backwards { left.wrapping_sub(part.len()) } else { done };
            copy(part, tail(self.blocks, from.wrapping_add(offset)));
            copy(tail_mut(self.blocks, to.wrapping_add(offset)), part);
        }
        Some(())
    }
}
