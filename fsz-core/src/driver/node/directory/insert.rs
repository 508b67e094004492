//! Adding an entry.

use core::ops::Range;

use zerocopy::IntoBytes;

use super::super::super::space::Request;
use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, SLOT, bytes_in};
use crate::bytes::narrow;
use crate::disk::{Crc32c, DirectoryEntry, InodeNumber, Name, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Status;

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
        for slot in [next, next.wrapping_add(1)] {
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

    /// Allocates a sector to become file sector `index`, and leaves the node's place there.
    async fn allocate_at(
        &mut self,
        directory: &mut Directory,
        index: u64,
    ) -> Outcome<SectorNumber> {
        let (goal, _) = self.goal(&mut directory.node, index).await?;
        self.make_room(&mut directory.node, index).await?;
        Ok(self.allocate(Request { goal, wanted: 1, least: 1 }).await?.start)
    }

    /// Starts a new last sector with a gap for `name`. Names that come in order fill sectors.
    #[inline(never)]
    async fn add_sector(&mut self, directory: &mut Directory, name: &Name) -> Outcome {
        let index = self.sector_index(directory.slots());
        self.ensure_tables(&mut directory.node, 1).await?;
        if self.seek(&mut directory.node, index).await?.is_none_or(|run| run.is_hole()) {
            let sector = self.allocate_at(directory, index).await?;
            self.zero_metadata(self.offset_of(sector), self.sector_size().bytes()).await?;
            self.remap(&mut directory.node, index, crate::disk::Run::new(sector, 1)).await?;
        }
        self.append(directory, &DirectoryEntry::new(InodeNumber(0), *name)).await?;
        self.store(directory).await
    }

    /// Puts a sector's worth of gaps into the middle of the full sector that holds `next`.
    /// Returns false if the mapping or the names do not allow it.
    #[inline(never)]
    async fn split_sector(&mut self, directory: &mut Directory, next: u64) -> Outcome<bool> {
        let sector = self.sector_slots(next);
        let mut gap = DirectoryEntry::new(InodeNumber(0), Name::EMPTY);
        let Some(middle) = self.split_point(directory, sector.clone(), &mut gap.name).await? else {
            return Ok(false);
        };
        let before = self.checksum_before(directory, middle).await?;
        let old = self.slot_offset(&mut directory.node, sector.start).await?;
        let index = self.sector_index(sector.end);
        let added = self.allocate_at(directory, index).await?;
        let (new, length) = (self.offset_of(added), bytes_in(self.slots_per_sector()));
        let kept = bytes_in(middle.wrapping_sub(sector.start));
        self.zero_metadata(new, narrow(length)).await?;
        self.move_bytes(
            old + kept,
            new + kept,
            narrow(length.wrapping_sub(kept)),
            Status::JOURNALED,
        )
        .await?;
        let mut gaps = 0;
        for offset in (0..self.slots_per_sector()).map(bytes_in) {
            self.write_metadata(if offset < kept { new } else { old } + offset, gap.as_bytes())
                .await?;
            gaps = self.crc().update(gaps, gap.as_bytes());
        }
        let after = directory.node.size.wrapping_sub(bytes_in(middle));
        directory.checksum ^=
            before ^ Crc32c::append_zeros(before, length) ^ Crc32c::append_zeros(gaps, after);
        directory.node.size = directory.node.size.wrapping_add(length);
        let skip = index.wrapping_sub(directory.node.place.base);
        self.rewrite(&mut directory.node, skip, 0, crate::disk::Run::new(added, 1)).await?;
        self.store(directory).await?;
        Ok(true)
    }

    /// The slot nearest a sector's middle before which a gap's name fits. It is left in `name`.
    #[inline(never)]
    async fn split_point(
        &mut self,
        directory: &mut Directory,
        sector: Range<u64>,
        name: &mut Name,
    ) -> Outcome<Option<u64>> {
        let middle = sector.start.midpoint(sector.end);
        let steps = if directory.is_native() { self.slots_per_sector().wrapping_sub(4) } else { 0 };
        for step in 0..steps {
            let slot = if step & 1 == 0 {
                middle.wrapping_add(step / 2)
            } else {
                middle.wrapping_add(!(step / 2))
            };
            let node = &mut directory.node;
            *name = self.entry(node, slot.wrapping_sub(1), false).await?.name;
            if name.raise_below(&self.entry(node, slot, false).await?.name) {
                return Ok(Some(slot));
            }
        }
        Ok(None)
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
        self.move_bytes(from, to, narrow(length), Status::JOURNALED).await?;
        self.write_metadata(target, entry.as_bytes()).await?;
        let (_, new) = self.checksum_slots(directory, slots.clone()).await?;
        directory.patch_checksum(old ^ new, bytes_in(slots.end));
        self.seal_run(&mut directory.node).await?;
        #[cfg(feature = "search-index")]
        self.tell_index_of_entry(
            directory.node.inode,
            &entry.name,
            InodeNumber(0),
            InodeNumber(entry.inode.low.get()),
        )
        .await?;
        self.store_changed(directory).await
    }
}
