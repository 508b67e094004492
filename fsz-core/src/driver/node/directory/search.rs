//! Finding a name.

use core::cmp::Ordering;
use core::ops::Range;

use super::super::super::{Driver, ReadDevice, bisync};
use super::{Directory, SLOT, bytes_in};
use crate::Unsupported;
use crate::bytes::view;
use crate::disk::{DirectoryEntry, InodeNumber, Name};
use crate::error::Outcome;
use crate::state::{Found, Node, Place};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Looks up a name, given without a slash. `to_change` says that its entry is about to be.
    #[inline(never)]
    pub(crate) async fn lookup(
        &mut self,
        inode: InodeNumber,
        name: &[u8],
        to_change: bool,
    ) -> Outcome<Option<Found>> {
        let mut directory = Directory::default();
        self.take_directory(&mut directory, inode).await?;
        let found = self.probe(&mut directory, name, to_change).await?;
        self.put_directory(&directory);
        Ok(found)
    }

    /// Looks up a name whose entry is about to be changed. The bookmark is left at its slot.
    pub(crate) async fn find(
        &mut self,
        directory: &mut Directory,
        name: &[u8],
    ) -> Outcome<Option<Found>> {
        self.probe(directory, name, true).await
    }

    #[inline(never)]
    async fn probe(
        &mut self,
        directory: &mut Directory,
        name: &[u8],
        numbered: bool,
    ) -> Outcome<Option<Found>> {
        let (mut key, mut has_slash) = (Name::EMPTY, false);
        key.set(name, false)?;
        let mut rest = self.slots_from(directory, &key, numbered).await?;
        let found = loop {
            let entry = match rest.is_empty() {
                true => None,
                false => Some(self.entry(&mut directory.node, rest.start, false).await?),
            };
            if let Some(entry) =
                entry.filter(|entry| entry.name.order(&key).is_eq() && !entry.is_gap())
            {
                let inode = InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?);
                break Some(Found { inode, has_slash });
            }
            // The name with a slash can only come later if this one starts like it.
            let may_follow = entry.is_none_or(|entry| entry.name.starts_with(name));
            if has_slash || !may_follow || !key.push(b'/') {
                break None;
            }
            has_slash = true;
            if entry.is_none_or(|entry| entry.name.order(&key).is_lt()) {
                rest = self.slots_from(directory, &key, numbered).await?;
            }
        };
        directory.node.bookmark = if numbered { rest.start } else { 0 };
        if !numbered && directory.node.height() > 0 {
            directory.node.place = Place::default();
        }
        Ok(found)
    }

    /// In a sorted directory, the first slot whose name is not before `key`. In another, the slot
    /// of the live entry of that name. Failing that, the number of slots.
    pub(super) async fn position(&mut self, directory: &mut Directory, key: &Name) -> Outcome<u64> {
        Ok(self.slots_from(directory, key, true).await?.start)
    }

    /// What is left of the [`Self::candidates`] from the key's [`Self::position`] on.
    async fn slots_from(
        &mut self,
        directory: &mut Directory,
        key: &Name,
        numbered: bool,
    ) -> Outcome<Range<u64>> {
        if numbered && directory.sorted && self.is_bookmarked(directory, key).await? {
            return Ok(directory.node.bookmark..directory.slots());
        }
        let slots = self.candidates(directory, key, numbered).await?;
        Ok(self.search(directory, key, slots.clone(), numbered).await?..slots.end)
    }

    /// Whether `key` belongs in the slot where the last search ended. One change searches for the
    /// same name several times.
    async fn is_bookmarked(&mut self, directory: &mut Directory, key: &Name) -> Outcome<bool> {
        let (slots, node) = (directory.slots(), &mut directory.node);
        let slot = node.bookmark;
        if slot == 0 || slot > slots {
            return Ok(false);
        }
        if slot < slots {
            let entry = self.entry(node, slot, false).await?;
            let order = entry.name.order(key);
            // Only gaps can share a name.
            if order.is_lt() || (order.is_eq() && !entry.is_gap()) {
                return Ok(order.is_eq());
            }
        }
        Ok(slot == 1
            || self.entry(node, slot.wrapping_sub(1), false).await?.name.order(key).is_lt())
    }

    async fn search(
        &mut self,
        directory: &mut Directory,
        key: &Name,
        mut slots: Range<u64>,
        to_change: bool,
    ) -> Outcome<u64> {
        let node = &mut directory.node;
        if !directory.sorted {
            for slot in slots.clone() {
                let entry = self.entry(node, slot, true).await?;
                if entry.name.order(key).is_eq() && !entry.is_gap() {
                    return Ok(slot);
                }
            }
            return Ok(slots.end);
        }
        // First find the sector, by its first entry. Those probes stay cached from one search to
        // the next.
        let sector = loop {
            if slots.is_empty() {
                return Ok(slots.start);
            }
            let sector = self.sector_slots(slots.start.midpoint(slots.end));
            let middle = if sector.start > slots.start { sector.start } else { sector.end };
            if middle >= slots.end {
                break sector;
            }
            let order = self.entry(node, middle, false).await?.name.order(key);
            halve(&mut slots, middle, order);
        };
        let start = self.slot_offset(node, sector.start).await?;
        // A change needs all of that sector, so it is read at once.
        if to_change && !node.has_inline_data() {
            self.store.prefetch(start).await?;
        }
        while !slots.is_empty() {
            let middle = slots.start.midpoint(slots.end);
            let at = start + bytes_in(middle.wrapping_sub(sector.start));
            let entry: &DirectoryEntry = view(self.store.bytes_at(at, 1).await?)?;
            halve(&mut slots, middle, entry.name.order(key));
        }
        Ok(slots.start)
    }

    /// The slots among which `key` belongs: in a large directory, those under one leaf.
    ///
    /// Numbering them takes a walk over the leaves on one side. Unless `numbered`, that is skipped:
    /// the numbers are made up, and hold only until the node's place is reset.
    async fn candidates(
        &mut self,
        directory: &mut Directory,
        key: &Name,
        numbered: bool,
    ) -> Outcome<Range<u64>> {
        let slots = directory.slots();
        if !directory.sorted || !directory.is_native() || directory.node.height() == 0 {
            return Ok(1..slots);
        }
        self.slots_of_leaf(&mut directory.node, key, numbered).await
    }

    #[inline(never)]
    async fn slots_of_leaf(
        &mut self,
        node: &mut Node,
        key: &Name,
        numbered: bool,
    ) -> Outcome<Range<u64>> {
        let mut search = self.bisect_leaves(node).await?;
        while let Some(run) = self.probe_leaf(node, &mut search).await? {
            let first: &DirectoryEntry =
                view(self.store.bytes_at(self.offset_of(run.start), 1).await?)?;
            let order = first.name.order(key);
            // A run of gaps with this name may start in the leaf before.
            let is_inside_run = first.is_gap() && order.is_eq();
            search.narrow(order.is_gt() || is_inside_run || run.is_hole());
        }
        let Place { leaf, table, .. } = node.place;
        self.leaf_end(node).await?;
        let sectors = node.place.base;
        let base = if leaf == 0 {
            0
        } else if !numbered && leaf != search.last {
            1
        } else if leaf < search.last / 2 {
            node.place = Place::default();
            self.seek(node, 0).await?;
            while node.place.leaf < leaf && self.next_extent(node).await? {}
            node.place.base
        } else {
            while node.place.leaf < search.last && self.next_extent(node).await? {}
            self.leaf_end(node).await?;
            self.sector_size().sectors_for(node.size).saturating_sub(node.place.base)
        };
        node.place = Place::at_leaf(leaf, table, base);
        let slot = |index| self.sector_size().bytes_in(index) / SLOT;
        Ok(slot(base).max(1)..slot(base.saturating_add(sectors)).min(node.size / SLOT))
    }
}

/// Keeps the side of `middle` where the key belongs, given how the name there compares with it.
fn halve(slots: &mut Range<u64>, middle: u64, order: Ordering) {
    if order.is_lt() { slots.start = middle.wrapping_add(1) } else { slots.end = middle }
}
