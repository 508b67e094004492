//! The blocks that are not written yet.

use super::{Cache, MAX_DIRTY, NO_BLOCK, Slots, Status, Tag};
use crate::bytes::{copy, head_mut, narrow, tail, tail_mut};
use crate::disk::ByteOffset;
use crate::units::Exact;

impl Cache<'_> {
    pub fn set_status(&mut self, slots: Slots, status: Status) {
        let mut has_cleaned = false;
        for (slot, tag) in slots.clone().zip(self.tags.range_mut(slots.clone())) {
            let was_clean = core::mem::replace(&mut tag.status, status) == Status::CLEAN;
            has_cleaned |= !was_clean && status == Status::CLEAN;
            if was_clean && status != Status::CLEAN {
                let is_listed = u16::try_from(slot).is_ok_and(|slot| self.dirty.push(slot).is_ok());
                debug_assert!(is_listed);
            }
        }
        if has_cleaned {
            self.unlist(slots);
        }
    }

    /// Takes slots off the list. `retain` would link `memmove`.
    pub(super) fn unlist(&mut self, slots: Slots) {
        let mut kept = 0;
        for index in 0..self.dirty.len() {
            if let Some(&slot) = self.dirty.get(index).filter(|&&it| !slots.contains(&it.into())) {
                self.dirty.get_mut(kept).into_iter().for_each(|place| *place = slot);
                kept = kept.plus(1);
            }
        }
        self.dirty.truncate(kept);
    }

    /// Each dirty slot, with its tag.
    #[inline(always)]
    fn dirty_tags(&self) -> impl DoubleEndedIterator<Item = (usize, &Tag)> {
        let tags = self.tags.all().unwrap_or_default();
        self.dirty.iter().filter_map(|&slot| Some((slot.into(), tags.get(usize::from(slot))?)))
    }

    pub fn count(&self, status: Status) -> usize {
        self.dirty_tags().filter(|(_, tag)| tag.status == status).count()
    }

    /// The lowest dirty block with this status, from `from` on.
    pub fn next_with(&self, status: Status, from: ByteOffset) -> Option<ByteOffset> {
        let tags = self.dirty_tags().filter(|(_, tag)| tag.status == status);
        let blocks = tags.map(|(_, tag)| tag.block()).filter(|&block| block >= from);
        Some(blocks.fold(NO_BLOCK, Ord::min)).filter(|&block| block != NO_BLOCK)
    }

    /// Puts the logged blocks first on the list, from the lowest, and returns how many there are.
    pub(super) fn sort_logged(&mut self) -> usize {
        let tags = self.tags.all().unwrap_or_default();
        let key = |slot: u16| {
            tags.get(usize::from(slot)).map(|tag| (tag.status != Status::LOGGED, tag.block()))
        };
        // By insertion, because the list is short and core's sort is not.
        for end in 1..=self.dirty.len() {
            let mut sorted = head_mut(&mut self.dirty, end);
            while let [.., earlier, new] = sorted
                && key(*new) < key(*earlier)
            {
                core::mem::swap(earlier, new);
                sorted = sorted.split_last_mut().map(|(_, rest)| rest).unwrap_or_default();
            }
        }
        self.count(Status::LOGGED)
    }

    /// Whether a dirty block with this status starts with `magic`.
    pub fn any_starts_with(&self, status: Status, magic: [u8; 4]) -> bool {
        let starts =
            |slot| tail(&self.tags.buffer, self.offset(slot)).first_chunk() == Some(&magic);
        self.dirty_tags().any(|(slot, tag)| tag.status == status && starts(slot))
    }

    /// How many blocks may be dirty. Reading needs the rest, because it never writes: that is what
    /// lets it work on a read-only device.
    pub fn most_dirty(&self) -> usize {
        let all_but = |slots| self.slots().saturating_sub(slots);
        self.share().max(all_but(3)).min(all_but(1)).min(MAX_DIRTY)
    }

    /// A dirty slot to write back, if there is no room for one more. A few logged blocks wait for
    /// the commit that they will be part of.
    pub fn overflow(&self) -> Option<usize> {
        if self.dirty.len() < self.most_dirty() {
            return None;
        }
        let waits = if self.count(Status::LOGGED) <= self.dirty.len() / 4 {
            Status::LOGGED
        } else {
            Status::ORDERED
        };
        let now = self.now();
        self.dirty_tags()
            .rev()
            .max_by_key(|(_, tag)| (tag.status < waits, tag.age(now)))
            .map(|(slot, _)| slot)
    }

    /// Copies what is not written yet over `bytes`, which were read for the blocks from `at` on.
    pub fn overlay(&self, at: ByteOffset, bytes: &mut [u8]) {
        for (slot, tag) in self.dirty_tags() {
            let target = tail_mut(bytes, narrow(tag.block() - at));
            copy(head_mut(target, self.block_bytes()), tail(&self.tags.buffer, self.offset(slot)));
        }
    }
}
