//! Adding an entry.

use zerocopy::IntoBytes;

use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, SLOT, bytes_in};
use crate::bytes::narrow;
use crate::disk::{DirectoryEntry, Name};
use crate::error::{Fault, Outcome};
use crate::state::Change;

/// Where a new entry goes.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy {
    /// The slot that it takes, once the entries between this and the gap have moved.
    slot: u64,
    /// A gap in the same sector, or the slot after the last.
    gap: u64,
}

impl Vacancy {
    /// For an entry that belongs before the one in slot `next`.
    fn before(next: u64, gap: u64) -> Self {
        Self { slot: if gap < next { next.wrapping_sub(1) } else { next }, gap }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Finds room for a name that is not in the directory, or makes some without changing what it
    /// lists. It grows only if `reserved` more sectors are free.
    #[inline(never)]
    pub(crate) async fn vacancy(
        &mut self,
        directory: &mut Directory,
        name: &Name,
        reserved: u64,
    ) -> Outcome<Vacancy> {
        let mut is_rebuilt = false;
        loop {
            self.pace().await?;
            let slots = directory.slots();
            if directory.node.has_inline_data() {
                if self.first_slot(&mut directory.node, 1..slots, true).await?.is_some() {
                    self.pack_inline(directory, self.layout.inline_offset(directory.node.inode))
                        .await?;
                    self.store(directory).await?;
                    continue;
                }
                if self.fits_inline(&directory.node, bytes_in(slots.wrapping_add(1))) {
                    return Ok(Vacancy::before(self.position(directory, name).await?, slots));
                }
            }
            let next = self.position(directory, name).await?;
            let is_blocked = self.has_repeated_gap(directory, next, name).await?;
            if !is_blocked
                && !directory.node.has_inline_data()
                && let Some(vacancy) = self.find_vacancy(directory, next, name).await?
            {
                return Ok(vacancy);
            }
            if self.space().await?.free <= reserved {
                return Err(Fault::NoSpace);
            }
            if directory.node.has_inline_data() {
                self.ensure_tables(&mut directory.node, 1).await?;
            } else if next == slots {
                self.add_sector(directory, name).await?;
            } else if is_blocked || !self.split_sector(directory, next).await? {
                // That leaves a gap for the name, unless the entries are out of order or repeat.
                if core::mem::replace(&mut is_rebuilt, true) {
                    return Err(self.bad_directory(directory.node.inode));
                }
                self.rebuild(directory, Some(name)).await?;
            }
        }
    }

    /// Whether more than one gap has the new name. None may be left with it.
    async fn has_repeated_gap(
        &mut self,
        directory: &mut Directory,
        next: u64,
        name: &Name,
    ) -> Outcome<bool> {
        for slot in next..next.wrapping_add(2) {
            if slot >= directory.slots()
                || self.entry(&mut directory.node, slot, false).await?.name.order(name).is_ne()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn find_vacancy(
        &mut self,
        directory: &mut Directory,
        next: u64,
        name: &Name,
    ) -> Outcome<Option<Vacancy>> {
        let (slots, sector) = (directory.slots(), self.sector_slots(next));
        let gap = if directory.sorted {
            self.nearest_gap(directory, next).await?
        } else {
            match self.reusable_gap(directory, name).await? {
                Some(gap) => return Ok(Some(Vacancy { slot: gap, gap })),
                None => None,
            }
        };
        let has_room = sector.start < slots && slots < sector.end;
        Ok(gap.or(has_room.then_some(slots)).map(|gap| Vacancy::before(next, gap)))
    }

    /// The gap that takes the fewest moves to bring before slot `next`.
    async fn nearest_gap(&mut self, directory: &mut Directory, next: u64) -> Outcome<Option<u64>> {
        let (slots, sector, node) =
            (directory.slots(), self.sector_slots(next), &mut directory.node);
        let after = self.first_slot(node, next..sector.end.min(slots), true).await?;
        // The slot before may be in another sector, but nothing has to move to take it.
        let first = sector.start.min(next.wrapping_sub(1));
        let nearer = after.map_or(0, |after| next.saturating_sub(after.wrapping_sub(next)));
        let (mut before, mut rest) = (None, first.max(nearer).max(1)..next);
        // Gaps lie together, so one beside `next` is likely, and ends the search.
        if !rest.is_empty() && self.entry(node, next.wrapping_sub(1), false).await?.is_gap() {
            return Ok(Some(next.wrapping_sub(1)));
        }
        while let Some(gap) = self.first_slot(node, rest.clone(), true).await? {
            (before, rest.start) = (Some(gap), gap.wrapping_add(1));
        }
        Ok(before.or(after))
    }

    /// In an unsorted directory: the gap that has this name, or else the first.
    async fn reusable_gap(
        &mut self,
        directory: &mut Directory,
        name: &Name,
    ) -> Outcome<Option<u64>> {
        let mut first = None;
        for slot in 1..directory.slots() {
            let entry = self.entry(&mut directory.node, slot, true).await?;
            if entry.is_gap() && entry.name.order(name).is_eq() {
                return Ok(Some(slot));
            }
            first = first.or(entry.is_gap().then_some(slot));
        }
        Ok(first)
    }

    /// Adds an entry in the open transaction.
    #[inline(never)]
    pub(crate) async fn insert(
        &mut self,
        directory: &mut Directory,
        vacancy: Vacancy,
        entry: &DirectoryEntry,
    ) -> Outcome {
        let Vacancy { slot, gap } = vacancy;
        if gap == directory.slots() {
            self.append(directory, entry).await?;
        }
        let slots = slot.min(gap)..slot.max(gap).wrapping_add(1);
        let (at, old) = self.checksum_slots(directory, slots.clone()).await?;
        let length = bytes_in(slot.abs_diff(gap));
        let (from, to, target) =
            if slot < gap { (at, at + SLOT, at) } else { (at + SLOT, at, at + length) };
        self.move_bytes(from, to, narrow(length), Change::Atomic).await?;
        self.write_metadata(target, entry.as_bytes()).await?;
        let (_, new) = self.checksum_slots(directory, slots.clone()).await?;
        directory.patch_checksum(old ^ new, bytes_in(slots.end));
        self.seal_run(&mut directory.node).await?;
        #[cfg(feature = "search-index")]
        self.tell_index_of_entry(
            directory.node.inode,
            &entry.name,
            crate::disk::InodeNumber(0),
            crate::disk::InodeNumber(entry.inode.low.get()),
        )
        .await?;
        self.store_changed(directory).await
    }
}
