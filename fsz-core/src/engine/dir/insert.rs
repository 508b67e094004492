//! Adding an entry.

use super::*;

/// Where a new entry goes.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy {
    /// The slot that it takes, once the entries between this and `free` have moved.
    slot: usize,
    /// A tombstone in the same sector, or the slot after the last.
    free: usize,
}

impl Vacancy {
    /// For an entry that belongs before the one in slot `next`.
    fn before(next: usize, free: usize) -> Self {
        Self { slot: if free < next { next.minus(1) } else { next }, free }
    }
}

#[bisync]
impl<C: Hooks> Directory<C> {
    /// Finds room for a name that is not in the directory, or makes some without changing what it
    /// lists. That may commit. It grows only if `reserved` more sectors are free.
    #[inline(never)]
    pub async fn vacancy(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        name: &Name,
        reserved: C::Count,
    ) -> Result<Vacancy> {
        let mut is_rebuilt = false;
        loop {
            fs.commit_if_full().await?;
            let (slots, is_inline, store) = (self.slots(), self.inode.is_inline(), fs.store());
            if is_inline && self.first_tombstone(store, 1..slots).await?.is_some() {
                self.pack_inline(store, store.inline_offset(self.number())).await?;
                self.save(&mut fs.inodes).await?;
                continue;
            }
            let next = self.position(store, name).await?;
            if is_inline && bytes_in(slots) < wide(store.inline_capacity()) {
                return Ok(Vacancy::before(next, slots));
            }
            let is_blocked = self.has_repeated_tombstone(store, next, name).await?;
            if !is_blocked
                && !is_inline
                && let Some(vacancy) = self.find_vacancy(store, next, name).await?
            {
                return Ok(vacancy);
            }
            if fs.allocator.free_sectors(&mut fs.inodes).await? <= reserved {
                return Err(ErrorCode::NoSpace);
            }
            if is_inline {
                Content::of(fs, &mut self.inode).ensure_tables(Count::ONE).await?;
            } else if next == slots {
                self.add_sector(fs, name).await?;
            } else if is_blocked || !self.split_sector(fs, next).await? {
                if !C::EDITS_ANY_FILE {
                    return Err(Unsupported::CrowdedNames.into());
                }
                // That leaves a tombstone for the name, unless the entries are out of order or repeat.
                if core::mem::replace(&mut is_rebuilt, true) {
                    return Err(self.corrupt(fs.store()));
                }
                C::if_full(self.rebuild(fs, Some(name))).await?;
            }
        }
    }

    /// Whether more than one tombstone has the new name. None may be left with it.
    async fn has_repeated_tombstone(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        next: usize,
        name: &Name,
    ) -> Result<bool> {
        for slot in next..next.plus(2) {
            if slot >= self.slots()
                || self.entry(store, slot, false).await?.name.order(name).is_ne()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn find_vacancy(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        next: usize,
        name: &Name,
    ) -> Result<Option<Vacancy>> {
        let (slots, sector) = (self.slots(), sector_slots(store.sizes(), next));
        let mut free = None;
        if self.keeps_order() {
            free = self.nearest_tombstone(store, next).await?;
        } else {
            // The tombstone that has this name, or else the first.
            let has_name = &mut |it: &DirectoryEntry| it.is_gap() && it.name.order(name).is_eq();
            let first = self.scan(store, 1..slots, has_name).await?.unwrap_or(1);
            if let Some(slot) = self.first_tombstone(store, first..slots).await? {
                return Ok(Some(Vacancy { slot, free: slot }));
            }
        }
        let has_room = sector.start < slots && slots < sector.end;
        Ok(free.or(has_room.then_some(slots)).map(|free| Vacancy::before(next, free)))
    }

    /// The tombstone that takes the fewest moves to bring before slot `next`.
    async fn nearest_tombstone(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        next: usize,
    ) -> Result<Option<usize>> {
        let (sector, previous) = (sector_slots(store.sizes(), next), next.minus(1));
        let after = self.first_tombstone(store, next..sector.end.min(self.slots())).await?;
        let nearer = after.map_or(0, |after| next.saturating_sub(after.minus(next)));
        // The slot before may be in another sector, but nothing has to move to take it.
        let (mut before, rest) = (None, sector.start.min(previous).max(nearer).max(1)..next);
        // Tombstones lie together, so one beside `next` is likely, and ends the search.
        if !rest.is_empty() && self.entry(store, previous, false).await?.is_gap() {
            return Ok(Some(previous));
        }
        // A scan shows the slots one by one, in order.
        let mut slots = rest.clone();
        let note = &mut |entry: &DirectoryEntry| {
            before = slots.next().filter(|_| entry.is_gap()).or(before);
            false
        };
        self.scan(store, rest, note).await?;
        Ok(before.or(after))
    }

    /// Adds an entry in the open transaction.
    #[inline(never)]
    pub async fn insert(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        Vacancy { slot, free }: Vacancy,
        entry: &DirectoryEntry,
    ) -> Result {
        let store = &mut inodes.store;
        if free == self.slots() {
            self.append(store, entry).await?;
        }
        let (slots, length) =
            (slot.min(free)..slot.max(free).plus(1), bytes_in(slot.abs_diff(free)));
        let at = self.slot_offset(store, slots.start).await?;
        let second = at + bytes_in(1);
        let (from, to, target, taken) =
            if slot < free { (at, second, at, at + length) } else { (second, at, at + length, at) };
        // The entries that move add the same to the checksum, one slot earlier or later.
        let old = store.checksum(0, taken, bytes_in(1)).await?;
        let (moved, new) =
            (store.checksum(0, from, length).await?, store.crc().of(entry.as_bytes()));
        let (first, last) = if slot < free { (new, old) } else { (old, new) };
        store.move_bytes(from, to, narrow(length), Change::Atomic).await?;
        store.write_metadata(target, entry.as_bytes()).await?;
        let shifted =
            Crc32c::append_zeros(first, length) ^ Crc32c::append_zeros(moved, bytes_in(1));
        self.patch_checksum(shifted ^ moved ^ last, bytes_in(slots.end));
        self.inode.extents.seal_run(store).await?;
        self.save_changed(inodes).await
    }
}
