//! Listing entries.

use super::*;

/// The start of a listing, which ends if the directory is removed.
#[bisync]
pub(crate) async fn start_listing<C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    number: C::Inode,
) -> Result<DirCursor> {
    let inode = inodes.get(number).await?;
    if !(C::MERGES_UNIONS && inode.kind == FileKind::Union) {
        inode.kind.require_directory()?;
    }
    Ok(DirCursor { generation: Some(inode.generation), ..DirCursor::new(number.widen()) })
}

/// Moves past the next live entry, and returns its i-node. The cursor has its name.
#[bisync]
#[inline(never)]
pub(crate) async fn next_entry<C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    cursor: &mut DirCursor,
) -> Result<Option<InodeNumber>> {
    let mut directory = Directory::unread(inodes.take(Ino::narrow(cursor.directory)).await?);
    if *cursor.generation.get_or_insert(directory.inode.generation) != directory.inode.generation {
        return Ok(None);
    }
    directory.read_header(&mut inodes.store).await?;
    if cursor.slot == 0 || cursor.epoch != inodes.store.epoch() {
        directory.resume(inodes, cursor).await?;
    }
    let found = directory.advance(&mut inodes.store, cursor).await?;
    if let (None, Progress::Verifying(tally)) = (found, cursor.progress) {
        directory.accept(inodes, tally).await?;
        cursor.progress = Progress::Sorted;
    }
    directory.close(inodes);
    Ok(found)
}

/// Like [`next_entry`], with the name.
#[bisync]
pub(crate) async fn next_named(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    cursor: &mut DirCursor,
) -> Result<Option<DirEntry>> {
    Ok(next_entry(inodes, cursor).await?.map(|inode| DirEntry { name: cursor.last, inode }))
}

#[bisync]
impl Directory {
    /// Moves the cursor of a listing to a position between its start and its end.
    pub async fn seek(
        inodes: &mut Inodes<'_, impl ReadDevice>,
        cursor: &mut DirCursor,
        position: DirPosition,
    ) -> Result {
        let mut directory = Self::open(inodes, cursor.directory).await?;
        let (store, is_sorted) = (&mut inodes.store, directory.is_sorted);
        let by_name = if is_sorted { Progress::Sorted } else { Progress::ByName };
        (cursor.slot, cursor.progress) = match position.first_byte() {
            0 if is_sorted => return Err(ErrorCode::InvalidInput),
            0 => (position.slot(), Progress::BySlot),
            first => match directory.slot_of(store, position).await? {
                Some(slot) => {
                    cursor.put_before(directory.entry(store, slot, false).await?.name.stored());
                    (slot, by_name)
                }
                None => {
                    cursor.put_before(&[first]);
                    (directory.position(store, &Name::unchecked(&[first], false)?).await?, by_name)
                }
            },
        };
        cursor.epoch = store.epoch();
        directory.close(inodes);
        Ok(())
    }

    /// Looks ever further from where the entry was, so that the cost is that of how far it moved.
    async fn slot_of(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        position: DirPosition,
    ) -> Result<Option<usize>> {
        let (slots, hint, mut reach) = (self.slots(), position.slot(), 0);
        let is_it =
            &mut |it: &DirectoryEntry| !it.is_gap() && DirPosition::of(&it.name, hint) == position;
        loop {
            let near = hint.min(slots).saturating_sub(reach).max(1)
                ..hint.saturating_add(reach).saturating_add(1).min(slots);
            let found = self.scan(store, near.clone(), is_it).await?;
            if found.is_some() || near == (1..slots) {
                return Ok(found);
            }
            reach = reach.saturating_mul(4).max(8);
        }
    }
}

#[bisync]
impl<C: Config> Directory<C> {
    fn progress(&self) -> Progress {
        match (self.is_sorted, self.inode.is_inline()) {
            (true, _) => Progress::Sorted,
            // Its entries move only if it can be changed.
            (false, true) if C::EDITS_ANY_FILE => Progress::ByName,
            (false, _) => Progress::BySlot,
        }
    }

    /// Finds the cursor's slot, at the start or after a change to the volume.
    async fn resume(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        cursor: &mut DirCursor,
    ) -> Result {
        let is_new = cursor.slot == 0 && inodes.verified().get(cursor.directory).is_none();
        // Reading a large directory twice would double the cost of listing it.
        if is_new && self.is_sorted && !self.inode.is_inline() {
            (cursor.slot, cursor.progress) =
                (1, Progress::Verifying(self.start_tally(&mut inodes.store).await?));
        } else {
            self.verify(inodes).await?;
            let store = &mut inodes.store;
            if self.is_sorted {
                let slot = self.position(store, &cursor.last).await?;
                let is_last = slot < self.slots()
                    && self.entry(store, slot, false).await?.name.order(&cursor.last).is_eq();
                (cursor.slot, cursor.progress) = (slot.plus(is_last.into()), Progress::Sorted);
            } else if cursor.slot == 0 {
                (cursor.slot, cursor.progress) = (1, self.progress());
            }
        }
        cursor.epoch = inodes.store.epoch();
        Ok(())
    }

    #[inline(never)]
    async fn advance(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        cursor: &mut DirCursor,
    ) -> Result<Option<InodeNumber>> {
        if C::EDITS_ANY_FILE && cursor.progress == Progress::ByName {
            cursor.slot = C::if_full(self.least_after(store, &cursor.last)).await?;
        }
        let (crc, slots) = (store.crc(), cursor.slot..self.slots());
        let mut verifier = match cursor.progress {
            Progress::Verifying(tally) => Some(Verifier::after(&cursor.last, tally)),
            _ => None,
        };
        let is_live = &mut |entry: &DirectoryEntry| {
            verifier.iter_mut().for_each(|verifier| verifier.take(entry, crc));
            !entry.is_gap()
        };
        let found = self.scan(store, slots.clone(), is_live).await?;
        let entry = match found {
            Some(slot) => Some(self.entry(store, slot, false).await?),
            None => None,
        };
        cursor.slot = found.map_or(slots.end, |slot| slot.plus(1));
        cursor.progress = verifier.map_or(cursor.progress, |it| Progress::Verifying(it.tally));
        let Some(entry) = entry else { return Ok(None) };
        if cursor.progress != Progress::BySlot && entry.name.order(&cursor.last).is_le() {
            return Err(self.corrupt(store));
        }
        cursor.last = entry.name;
        Ok(Some(InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?)))
    }

    /// The slot of the least live name after `last`, or the number of slots.
    #[inline(never)]
    async fn least_after(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        last: &Name,
    ) -> Result<usize> {
        let slots = self.slots();
        let (mut found, mut least) = (slots, Name::EMPTY);
        for slot in 1..slots {
            let entry = self.entry(store, slot, true).await?;
            let is_less = found == slots || entry.name.order(&least).is_lt();
            if is_less && entry.name.order(last).is_gt() && !entry.is_gap() {
                (found, least) = (slot, entry.name);
            }
        }
        Ok(found)
    }
}
