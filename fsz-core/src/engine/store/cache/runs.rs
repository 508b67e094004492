//! Filling slots, emptying them, and lining blocks up.

use core::ops::Range;

use zerocopy::FromZeros;

use super::{Cache, NO_BLOCK, Slots, Status, UNUSED, Usage};
use crate::bytes::{copy, head_mut, swap, tail_mut, wide};
use crate::disk::ByteOffset;
use crate::units::Exact;

/// The age that a retired block is given.
pub(super) const RETIRED: u32 = u32::MAX / 2;

impl Cache<'_> {
    /// Records that empty `slots` hold the blocks from `block` on, as the device has them.
    pub fn assign(&mut self, slots: Slots, mut block: ByteOffset) {
        debug_assert!(!slots.is_empty());
        (self.latest, self.latest_block, self.clock) =
            (slots.start, block, self.clock.wrapping_add(1));
        let mut usage = Usage { used: self.clock, status: Status::CLEAN, call: self.call };
        for slot in slots {
            self.tags.insert(slot, usage, block);
            usage.call = UNUSED;
            block += wide(self.block_bytes());
        }
    }

    /// Has these slots make way before any other that is not empty.
    pub fn retire(&mut self, slots: Slots) {
        let used = self.clock.wrapping_sub(RETIRED);
        self.tags.range_mut(slots).iter_mut().for_each(|tag| tag.used.set(used));
    }

    /// Retires the blocks that lead up to `at`, so that a sweep uses its own slots again.
    pub fn retire_before(&mut self, mut at: ByteOffset) {
        for _ in 0..self.share() {
            at = self.block_start(at) - 1;
            let Some(slot) = self.tags.position(self.block_start(at)) else { break };
            self.retire(slot..slot.plus(1));
        }
    }

    /// Empties a run of `wanted` slots, or as many as it can. The oldest clean blocks make way,
    /// except those in `kept`.
    pub fn vacate(&mut self, wanted: usize, kept: Range<ByteOffset>) -> Slots {
        let (wanted, mut run, mut old_enough) = (wanted.min(self.longest_run()), 0..0, RETIRED);
        while run.len() < wanted {
            // A file that is being appended to wants the slot after its last.
            let goes_on = run.is_empty() && self.status(self.latest) != Status::CLEAN;
            let first = if goes_on { self.latest.plus(1) } else { run.end };
            let Some(victim) = self.victim(first, &run, &kept, &mut old_enough) else { break };
            if run.is_empty() {
                run = self.row_near(victim, wanted);
            }
            self.take(victim);
            self.exchange(victim, run.end);
            run.end = run.end.plus(1);
        }
        let hand = usize::from(self.hand).plus(run.len());
        self.hand = u16::try_from(hand).ok().filter(|_| hand < self.slots()).unwrap_or(0);
        run
    }

    /// The oldest clean slot of the window, outside `spared` and `kept`. The search goes round from
    /// `first`, so a sweep finds its slots in order. It stops at one that is `old_enough`. If none
    /// is, that becomes the age of the oldest, so that the next search can stop early.
    #[inline(never)]
    fn victim(
        &self,
        first: usize,
        spared: &Slots,
        kept: &Range<ByteOffset>,
        old_enough: &mut u32,
    ) -> Option<usize> {
        let (span, now) = (self.longest_run(), self.now());
        let start = usize::from(self.hand).min(self.slots().minus(span));
        let first = if first.wrapping_sub(start) < span { first } else { start };
        let (tags, mut oldest, mut older) = (self.tags.all()?, None, 0);
        for slots in [first..start.plus(span), start..first] {
            for (slot, tag) in (slots.start..usize::MAX).zip(tags.get(slots)?) {
                let age = tag.age(now);
                if age >= older
                    && tag.status == Status::CLEAN
                    && !spared.contains(&slot)
                    && !kept.contains(&tag.block())
                {
                    if age >= *old_enough {
                        return Some(slot);
                    }
                    (oldest, older) = (Some(slot), age.plus(1));
                }
            }
        }
        *old_enough = older.wrapping_sub(1);
        oldest
    }

    /// An empty run of slots that can grow to `length` slots, at `slot` if there is room.
    fn row_near(&self, slot: usize, length: usize) -> Slots {
        let start = slot.min(self.slots().saturating_sub(length));
        start..start
    }

    /// Moves `count` consecutive blocks, which are cached, into a run of slots. The middle one stays
    /// if it can, since most are in a row with it already.
    pub fn line_up_run(&mut self, mut block: ByteOffset, count: usize) -> Slots {
        let middle = self.tags.position(block + wide(self.bytes_in(count / 2))).unwrap_or(0);
        let mut run = self.row_near(middle.saturating_sub(count / 2), count);
        while run.len() < count {
            if self.block(run.end) != block {
                let Some(slot) = self.tags.position(block) else { break };
                self.exchange(slot, run.end);
            }
            (block, run.end) = (block + wide(self.block_bytes()), run.end.plus(1));
        }
        run
    }

    /// Likewise for the block in slot `first`, and then the logged ones from the lowest.
    pub fn line_up_logged(&mut self, first: usize) -> Slots {
        let count = self.sort_logged();
        let slot =
            |cache: &Self, index| cache.dirty.get(index).map_or(first, |&slot: &u16| slot.into());
        let start = slot(self, count / 2).saturating_sub((count / 2).plus(1));
        let start = self.row_near(start, count.plus(1)).start;
        self.exchange(first, start);
        (0..count).for_each(|index| self.exchange(slot(self, index), start.plus(1).plus(index)));
        start..start.plus(1).plus(count)
    }

    /// Lines up a dirty block and those that follow it with its status, `limit` at most.
    pub fn line_up_dirty(&mut self, first: ByteOffset, limit: usize) -> Slots {
        let status = self.status_at(first);
        self.line_up_run(first, self.count_while(first, limit, &|it| it == status))
    }

    /// Gives the blocks in `range` that have the status `old` another, which is not clean either.
    pub fn reroute(&mut self, range: Range<ByteOffset>, old: Status, new: Status) {
        for &slot in &self.dirty {
            let tag = self.tags.all_mut().and_then(|tags| tags.get_mut(usize::from(slot)));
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
        let (low, high) = (left.min(right), left.max(right));
        let (from_low, from_high) = (self.take(low), self.take(high));
        from_low.and_then(|(usage, block)| self.tags.insert(high, usage, block));
        from_high.and_then(|(usage, block)| self.tags.insert(low, usage, block));
        let is_dirty =
            |held: Option<(Usage, _)>| held.is_some_and(|it| it.0.status != Status::CLEAN);
        if is_dirty(from_low) || is_dirty(from_high) {
            // The exclusive or turns each of the two numbers into the other.
            for slot in self
                .dirty
                .iter_mut()
                .filter(|it| usize::from(**it) == low || usize::from(**it) == high)
            {
                *slot ^= u16::try_from(low ^ high).unwrap_or(0);
            }
        }
        let (low_at, high_at, length) = (self.offset(low), self.offset(high), self.block_bytes());
        let (before, high_bytes) = self.buffer().split_at_mut_checked(high_at).unwrap_or_default();
        let low_bytes = head_mut(tail_mut(before, low_at), length);
        match (from_low.is_some(), from_high.is_some()) {
            (true, true) => swap(low_bytes, high_bytes),
            (true, false) => _ = copy(high_bytes, low_bytes),
            (false, true) => _ = copy(low_bytes, high_bytes),
            (false, false) => {}
        }
    }

    /// Empties a slot, but leaves it on the list of dirty ones.
    #[inline(always)]
    pub(super) fn take(&mut self, slot: usize) -> Option<(Usage, ByteOffset)> {
        if slot == self.latest {
            self.latest_block = NO_BLOCK;
        }
        self.tags.remove(slot)
    }

    fn empty(&mut self, slot: usize) {
        if self.take(slot).is_some_and(|(usage, _)| usage.status != Status::CLEAN) {
            self.unlist(slot..slot.plus(1));
        }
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
        self.tags.range_mut(0..self.slots()).zero();
        self.dirty.clear();
        (self.hand, self.latest_block) = (0, NO_BLOCK);
    }

    /// Copies `length` bytes that each lie within one cached block. They may overlap.
    #[inline(never)]
    pub fn copy(&mut self, from: ByteOffset, to: ByteOffset, length: usize) -> Option<()> {
        let mut index = |at| self.find(at).map(|slot| self.offset(slot).plus(self.within(at)));
        let (from, to) = (index(from)?, index(to)?);
        // A piece that is no longer than the distance does not overlap its copy.
        let (low, distance) = (from.min(to), from.abs_diff(to));
        let mut left = if distance == 0 { 0 } else { length };
        while left > 0 {
            let count = left.min(distance);
            let offset = if to > from { left.minus(count) } else { length.minus(left) };
            let (lower, upper) =
                tail_mut(self.buffer(), low.plus(offset)).split_at_mut_checked(distance)?;
            let lower = head_mut(lower, count);
            _ = if to > from { copy(upper, lower) } else { copy(lower, upper) };
            left = left.minus(count);
        }
        Some(())
    }
}
