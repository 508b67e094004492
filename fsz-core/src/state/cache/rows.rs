//! Rows of slots: which to empty, and which to write back together.

use super::tag::Tag;
use super::{Cache, Slots, Status};
use crate::bytes::{narrow, wide};
use crate::disk::ByteOffset;

impl Cache<'_> {
    /// Empties the least recently used clean slots: `wanted` in a row, or as many as it can.
    pub fn vacate(&mut self, wanted: usize) -> Slots {
        // A row's weight is its length, above the sum of its ages. Its last slot goes below that.
        const LENGTH_SHIFT: u32 = 19;
        let weight = |tag: &Tag| tag.age(self.clock) | 1 << LENGTH_SHIFT;
        // Ties go to opposite ends, so that single blocks do not break up the room for rows.
        let flip = if wanted > 4 { 0 } else { 63 };
        let (mut best, mut sum, mut length) = (0, 0u32, 0);
        for (slot, tag) in self.tags.iter().enumerate() {
            let weight = if tag.status.is_dirty() {
                (sum, length) = (0, 0);
                0
            } else if wanted == 1 {
                weight(tag)
            } else {
                sum = sum.wrapping_add(weight(tag));
                if length < wanted {
                    length = length.wrapping_add(1);
                } else {
                    sum = sum
                        .wrapping_sub(self.tags.get(slot.wrapping_sub(wanted)).map_or(0, weight));
                }
                sum
            };
            best = best.max(narrow(weight.into()) << 6 | slot ^ flip);
        }
        let end = (best & 63 ^ flip).wrapping_add(1).min(self.slots());
        let row = end.saturating_sub(best >> LENGTH_SHIFT >> 6)..end;
        self.tags.get_mut(row.clone()).unwrap_or_default().iter_mut().for_each(Tag::empty);
        row
    }

    /// Empties a slot for a block that is about to be written. It follows the slot of the block
    /// before it where it can, or else starts a row of `wanted`, so that one command writes all.
    pub fn vacate_for(&mut self, block: ByteOffset, wanted: usize) -> Slots {
        let is_latest = self.holds(self.latest, self.block_start(block - 1));
        let before = if is_latest { Some(self.latest) } else { self.position(block - 1) };
        let before = before.filter(|&slot| self.status(slot).is_dirty());
        let next = before.map(|slot| slot.wrapping_add(1));
        match next.filter(|&next| next < self.slots() && !self.status(next).is_dirty()) {
            Some(next) => next..next.wrapping_add(1),
            None => {
                let row = self.vacate(wanted);
                row.start..row.end.min(row.start.wrapping_add(1))
            }
        }
    }

    /// A dirty block to write back, if one more would leave reading too few slots.
    /// Reading never writes, which is what lets it work on a read-only device.
    pub fn overflow(&self) -> Option<usize> {
        if usize::from(self.dirty) < self.share().min(self.slots().saturating_sub(1)) {
            return None;
        }
        let dirty = self.tags.iter().enumerate().filter(|(_, tag)| tag.status.is_dirty());
        let oldest =
            dirty.max_by_key(|(_, tag)| (tag.status != Status::ORDERED, tag.age(self.clock)));
        oldest.map(|(slot, _)| slot)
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
}
