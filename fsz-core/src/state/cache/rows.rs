//! Rows of slots: which to empty, and which to write back together.

use super::tag::Tag;
use super::{Cache, Slots, Status};
use crate::bytes::{head, low_bits, tail, wide};
use crate::disk::ByteOffset;

impl Cache<'_> {
    /// Empties the least recently used clean slots: `wanted` in a row, or as many as it can.
    pub fn vacate(&mut self, wanted: usize) -> Slots {
        let length = if wanted == 1 { 1 } else { wanted.min(self.longest_clean_row()) };
        let start = if length == 1 { self.oldest() } else { self.oldest_row(length) };
        let mut row = start..start;
        while row.len() < length && !self.status(row.end).is_dirty() {
            self.empty(row.end);
            row.end = row.end.wrapping_add(1);
        }
        row
    }

    fn longest_clean_row(&self) -> usize {
        if self.counts.dirty() == 0 {
            return self.slots();
        }
        self.tags.split(|tag| tag.status().is_dirty()).map(<[Tag]>::len).max().unwrap_or(0)
    }

    /// The first slot with the lowest rank.
    fn oldest(&self) -> usize {
        low_bits(self.tags.iter().fold(u32::MAX, |least, tag| least.min(tag.rank.get())).into(), 8)
    }

    /// Where the row of `length` slots starts whose ranks have the lowest sum.
    fn oldest_row(&self, length: usize) -> usize {
        let (first, later) = self.tags.split_at_checked(length).unwrap_or_default();
        let mut sum = first.iter().fold(0u32, |sum, tag| sum.wrapping_add(tag.worth()));
        // Ties go to opposite ends, so that single blocks do not break up the room for rows.
        let tie = u32::from(length > 4);
        let (mut start, mut least) = (0, sum);
        for (index, (leaving, entering)) in self.tags.iter().zip(later).enumerate() {
            sum = sum.wrapping_sub(leaving.worth()).wrapping_add(entering.worth());
            if sum < least.wrapping_add(tie) {
                (start, least) = (index.wrapping_add(1), sum);
            }
        }
        start
    }

    /// Empties a slot for a block that is about to be written. It follows the slot of the block
    /// before it where it can, or else starts a row of `wanted`, so that one command writes all.
    pub fn vacate_for(&mut self, block: ByteOffset, wanted: usize) -> Slots {
        let before = self.position(self.block_start(block - 1));
        let before = before.filter(|&slot| self.status(slot).is_dirty());
        let next = before.map(|slot| slot.wrapping_add(1));
        match next.filter(|&next| next < self.slots() && !self.status(next).is_dirty()) {
            Some(next) => {
                self.empty(next);
                next..next.wrapping_add(1)
            }
            None => {
                let row = self.vacate(wanted);
                row.start..row.end.min(row.start.wrapping_add(1))
            }
        }
    }

    /// How many more blocks may be dirty.
    #[inline]
    pub fn dirty_room(&self) -> usize {
        self.share().min(self.slots().saturating_sub(1)).saturating_sub(self.counts.dirty())
    }

    /// A dirty block to write back, if one more would leave reading too few slots.
    /// Reading never writes, which is what lets it work on a read-only device.
    #[inline]
    pub fn overflow(&self) -> Option<usize> {
        if self.dirty_room() != 0 {
            return None;
        }
        let dirty = self.tags.iter().enumerate().filter(|(_, tag)| tag.status().is_dirty());
        let oldest = dirty.min_by_key(|(_, tag)| (tag.status() == Status::ORDERED, tag.used()));
        oldest.map(|(slot, _)| slot)
    }

    /// The slots from `slot` on that hold consecutive blocks with its status, `limit` at most.
    #[inline]
    pub fn row_from(&self, slot: usize, limit: usize) -> Slots {
        let Some((first, later)) = tail(self.tags, slot).split_first() else { return slot..slot };
        let (mut row, mut block) = (slot..slot.wrapping_add(1), first.offset());
        for tag in head(later, limit.saturating_sub(1)) {
            block += wide(self.block_bytes());
            if tag.offset() != block || tag.status() != first.status() {
                break;
            }
            row.end = row.end.wrapping_add(1);
        }
        row
    }

    /// Where the row that holds `slot` starts, going back `limit` slots at most.
    pub fn row_start(&self, slot: usize, limit: usize) -> usize {
        let mut start = slot;
        while slot.wrapping_sub(start) < limit && self.row_from(start.wrapping_sub(1), 2).len() == 2
        {
            start = start.wrapping_sub(1);
        }
        start
    }
}

#[cfg(test)]
mod tests {
    use fsz_blockdev::BlockSize;

    use super::*;

    #[test]
    fn a_dirty_block_among_empty_slots_does_not_make_way_for_a_row() {
        let mut buffer = [0; 68 * 512];
        for length in 2..=31 {
            let (mut cache, _) = Cache::new(&mut buffer, BlockSize::MIN, 1);
            cache.clear();
            // The only clean rows that are long enough were all used just now.
            let dirty = length - 1;
            cache.assign(length..cache.slots(), ByteOffset(1 << 20));
            cache.assign(dirty..length, ByteOffset(0));
            cache.set_status(dirty..length, Status::DIRECT);
            let row = cache.vacate(length);
            assert!(row.len() == length && !row.contains(&dirty), "{row:?}");
            assert_eq!(cache.first_with(Status::DIRECT), Some(dirty));
        }
    }
}
