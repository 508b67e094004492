//! Moving the cursor.

use super::*;

#[bisync]
impl<C: Config> Extents<C> {
    /// The run that starts at file sector `index`, or `None` past the mapping's end.
    /// Either way, the cursor is where an edit at `index` goes. Not for inline data.
    #[inline]
    pub async fn seek(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: C::Count,
    ) -> Result<Option<Run<C::Sector>>> {
        if !self.cursor.holds(index) {
            self.seek_elsewhere(store, index).await?;
        }
        Ok(self.cursor.run_from(index))
    }

    #[inline(never)]
    async fn seek_elsewhere(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: C::Count,
    ) -> Result {
        match self.scheme {
            Scheme::Data => self.cursor.run = Run::single(self.root),
            Scheme::Sectors => self.seek_pointer(store, index).await?,
            Scheme::Extents if self.root == Sector::HOLE => self.cursor.run = Run::hole(Count::MAX),
            Scheme::Extents => self.seek_extent(store, index).await?,
        }
        Ok(())
    }

    #[inline(never)]
    async fn seek_pointer(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: C::Count,
    ) -> Result {
        let fan = FanOut::of(store.sizes());
        let leaf = index.unbounded_shr(fan.0);
        if self.cursor.table.is_none() || self.cursor.leaf != leaf {
            self.verify_path(store, leaf).await?;
        }
        let step = self.descend(store, leaf, 0).await?;
        let is_next = self.cursor.base.saturating_add(self.cursor.run.count) == index;
        let steps = if is_next { self.cursor.steps.next() } else { Count::ZERO };
        if steps > Self::most_entries(store) {
            return Err(self.corrupt(store));
        }
        self.cursor = Cursor { steps, ..Cursor::at_leaf(leaf, None, index) };
        match step {
            None => {}
            Some(Step { table: None, height, .. }) => {
                let last = fan.span::<C::Count>(height.plus(1)).previous() | Count::ONE;
                self.cursor.run = Run::hole((index | last).minus(index).next());
            }
            Some(Step { table: Some(table), .. }) => {
                let first = fan.digit(index, 0);
                (self.cursor.table, self.cursor.entry) = (Some(table), first);
                self.read_entry(store).await?;
                // Neighbours in the same block cost nothing to join, and make longer transfers.
                let joins = C::TAKES_SHORT_CUTS && !self.checksums.exist();
                for entry in (first.plus(1)..=first | 31).filter(|_| joins) {
                    let next = unless_damaged(self.entry_of(store, table, entry).await)?;
                    match next.and_then(|next| self.cursor.run.joined(next)) {
                        Some(run) => self.cursor.run = run,
                        None => break,
                    }
                }
            }
        }
        Ok(())
    }

    async fn seek_extent(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: C::Count,
    ) -> Result {
        let Cursor { table, leaf_base, .. } = self.cursor;
        if table.is_none() || index < leaf_base || leaf_base == Count::MAX {
            self.verify_path(store, Count::ZERO).await?;
            let table = self.table_at(store, Count::ZERO, 0).await?;
            self.cursor = Cursor::at_leaf(Count::ZERO, table, Count::ZERO);
        }
        let cursor = &mut self.cursor;
        let is_near =
            |base: C::Count| index.minus(cursor.leaf_base).unbounded_shr(1) >= base.minus(index);
        if index < cursor.base && !(C::TAKES_SHORT_CUTS && is_near(cursor.base)) {
            (cursor.entry, cursor.base, cursor.run) = (0, cursor.leaf_base, Run::EMPTY);
        }
        while C::TAKES_SHORT_CUTS
            && index < cursor.base
            && let Some((table, last)) = cursor.table.zip(cursor.entry.checked_sub(1))
        {
            let first = last & !(EXTENTS_PER_BLOCK - 1);
            let extents = items::<Extent>(table.entries_from(store, first).await?);
            for extent in head(extents, cursor.entry.minus(first)).iter().rev() {
                if cursor.base <= index {
                    break;
                }
                cursor.base = cursor.base.saturating_sub(Count::clamped(extent.count.get()));
                (cursor.entry, cursor.run) = (cursor.entry.minus(1), Run::EMPTY);
            }
        }
        while !self.cursor.holds(index)
            && (self.skim(store, index, Sector::new(Count::MAX)).await?
                || self.next_extent(store).await?)
        {}
        Ok(())
    }

    /// Moves on to the leaf's first extent that reaches past file sector `index`, or does not start
    /// `below` a sector. Returns false at the end of the leaf. Only that extent is checked.
    pub async fn skim(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: C::Count,
        below: C::Sector,
    ) -> Result<bool> {
        self.pass_extent(store)?;
        let cursor = &mut self.cursor;
        while let Some(table) = cursor.table
            && cursor.entry < table.capacity(store.sizes())
        {
            let extents = items::<Extent>(table.entries_from(store, cursor.entry).await?);
            let stop = extents.iter().position(|extent| {
                let count = C::Count::clamped(extent.count.get());
                let is_passed = count.wrapping_sub(Count::ONE) < index.saturating_sub(cursor.base)
                    && extent.count_high == 0
                    && extent.start.low < below.widen().0;
                cursor.base = cursor.base.plus(if is_passed { count } else { Count::ZERO });
                !is_passed
            });
            cursor.entry = cursor.entry.plus(stop.unwrap_or(extents.len()));
            if stop.is_some() {
                break;
            }
        }
        self.read_entry(store).await
    }

    /// Moves past the extent that has been read, if one has.
    pub(super) fn pass_extent(&mut self, store: &mut Store<'_, impl Device, C>) -> Result {
        let Cursor { base, entry, run, .. } = self.cursor;
        if !run.is_empty() {
            self.cursor.base = base.checked_add(run.count).ok_or_else(|| self.corrupt(store))?;
            (self.cursor.entry, self.cursor.run) = (entry.plus(1), Run::EMPTY);
        }
        Ok(())
    }

    /// Reads the entry at the cursor. Returns false at the end of the leaf.
    pub async fn read_entry(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result<bool> {
        let cursor = &mut self.cursor;
        (cursor.run, cursor.checksum) = match cursor.table {
            Some(table) => table.read(store, cursor.entry, self.checksums.exist()).await?,
            None => (Run::EMPTY, 0),
        };
        cursor.is_verified = false;
        Ok(!cursor.run.is_empty())
    }

    /// Moves past the last extent of the leaf.
    pub async fn seek_leaf_end(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        while self.skim(store, Count::MAX, Sector::new(Count::MAX)).await? {}
        Ok(())
    }

    /// The extent before the cursor, if its leaf has one.
    pub async fn extent_before(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Run<C::Sector>> {
        match self.cursor.table.zip(self.cursor.entry.checked_sub(1)) {
            Some((table, entry)) => self.entry_of(store, table, entry).await,
            None => Ok(Run::EMPTY),
        }
    }

    /// Moves to the next extent. Returns false at the end of the mapping.
    pub async fn next_extent(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result<bool> {
        self.pass_extent(store)?;
        if self.read_entry(store).await? {
            return Ok(true);
        }
        let Some((leaf, table)) = self.next_leaf(store, self.cursor.leaf.next()).await? else {
            return Ok(false);
        };
        let steps = self.cursor.steps.next();
        if steps > store.readable_end().get() {
            return Err(self.corrupt(store));
        }
        self.verify_path(store, leaf).await?;
        self.cursor = Cursor { steps, ..Cursor::at_leaf(leaf, Some(table), self.cursor.base) };
        self.read_entry(store).await
    }

    /// Moves to the last entry. Returns false if the last table is empty; the cursor names its leaf.
    /// In an extent tree, where that would take a walk, the cursor's bases are left unknown.
    pub async fn seek_last(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result<bool> {
        let leaf = self.last_leaf(store, false).await?;
        if self.keeps_checksums() {
            self.verify_path(store, leaf).await?;
        }
        self.cursor = Cursor::at_leaf(leaf, None, Count::ZERO);
        let Some(table) = self.table_at(store, leaf, 0).await? else { return Ok(false) };
        let Some(last) = table.used(store).await?.checked_sub(1) else { return Ok(false) };
        (self.cursor.table, self.cursor.entry) = (Some(table), last);
        self.read_entry(store).await?;
        if self.edits_pointers() {
            while let before = self.extent_before(store).await?
                && let Some(run) = before.joined(self.cursor.run).filter(|_| !before.is_empty())
            {
                (self.cursor.entry, self.cursor.run) = (self.cursor.entry.minus(1), run);
            }
            let first = leaf.saturating_mul(FanOut::of(store.sizes()).span(1));
            self.cursor.base = first.saturating_add(Count::from_usize(self.cursor.entry));
        }
        Ok(true)
    }

    /// Where byte `offset` lies, or `None` in a hole, and how many bytes follow it in one piece.
    /// That may be past the file's size.
    #[inline]
    pub async fn locate(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        offset: u64,
    ) -> Result<(Option<ByteOffset>, u64)> {
        let run = match self.has_inline_data() {
            true => Run::EMPTY,
            false => self
                .seek(store, store.whole_sectors(offset))
                .await?
                .ok_or_else(|| self.corrupt(store))?,
        };
        Ok(self.place_in(store, run, offset))
    }

    /// Like [`Self::locate`], if the cursor knows the place and it needs no verifying.
    pub fn known_place(
        &self,
        store: &Store<'_, impl Device, C>,
        offset: u64,
    ) -> Option<(ByteOffset, u64)> {
        let run = match self.has_inline_data() {
            true => Run::EMPTY,
            false => self.cursor.run_from(store.whole_sectors(offset))?,
        };
        let (at, length) = self.place_in(store, run, offset);
        Some((at.filter(|_| !self.checksums.exist())?, length))
    }

    /// What [`Self::locate`] returns, if `run` starts with the sector that holds byte `offset`.
    fn place_in(
        &self,
        store: &Store<'_, impl Device, C>,
        run: Run<C::Sector>,
        offset: u64,
    ) -> (Option<ByteOffset>, u64) {
        if self.has_inline_data() {
            let rest = wide(store.inline_capacity()).saturating_sub(offset);
            return (Some(store.inline_offset(self.owner) + offset), rest);
        }
        let within = wide(store.sizes().within(offset));
        let at = (!run.is_hole()).then_some(store.offset_of(run.start) + within);
        (at, store.bytes_in(run.count).minus(within))
    }

    /// Verifies the run at the cursor, if the file has content checksums.
    #[inline]
    pub async fn verify_run(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        let is_due = self.checksums == Checksums::Verified && !self.cursor.is_verified;
        if is_due { self.verify_due_run(store).await } else { Ok(()) }
    }

    #[inline(never)]
    async fn verify_due_run(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        let Cursor { run, checksum, .. } = self.cursor;
        if self.scheme != Scheme::Data && !run.is_hole() {
            if store.checksum_run(run).await? != checksum {
                return Err(store.corrupt(Structure::Content, run.start));
            }
            self.cursor.is_verified = true;
        }
        Ok(())
    }
}
