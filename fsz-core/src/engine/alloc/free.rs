//! Taking sectors back.

use super::*;

#[bisync]
impl<C: Config> Allocator<C> {
    /// Frees `run` in the open transaction. It never needs space.
    pub async fn free(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        run: Run<C::Sector>,
    ) -> Result {
        self.free_hidden(inodes, run).await?;
        inodes.store.release(run.take(run.allocated()));
        Ok(())
    }

    /// Like [`Self::free`], for sectors in which no state that a cut can leave has anything of value.
    /// They can be written as soon as they are allocated again.
    pub async fn free_hidden(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        run: Run<C::Sector>,
    ) -> Result {
        if run.allocated().is_zero() {
            return Ok(());
        }
        self.prune_list(inodes).await?;
        self.add_free(inodes, run).await
    }

    async fn add_free(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        mut run: Run<C::Sector>,
    ) -> Result {
        let own = [inodes.root(), self.free_list(), inodes.store.journal_inode()];
        if !self.may_be_in_use(&inodes.store, run)
            || own.iter().any(|own| run.contains(own.sector()))
        {
            return Err(inodes.store.corrupt(Structure::Mapping, run.start));
        }
        inodes.store.begin().await?;
        self.has_freed = true;
        while !run.is_empty() {
            if run.end() == self.first_free() {
                (self.state.first_free, self.has_lowered) = (run.start, true);
                break;
            }
            // What the list needs for itself comes out of the run.
            let Some(&(mut list)) = self.list(inodes).await? else {
                self.state.free_list = Ino::at(run.start);
                inodes.write_internal(self.free_list(), MimeType::FREE_LIST).await?;
                run = run.skip(Count::ONE);
                continue;
            };
            let before = Self::seek_free(&mut inodes.store, &mut list, run.start).await?;
            let after = list.extents.run();
            if before.contains(run.start) || (!after.is_empty() && run.contains(after.start)) {
                return Err(inodes.store.corrupt(Structure::FreeList, run.start));
            }
            if after.is_empty()
                && let Some(joined) = self.absorb_next_leaf(inodes, &mut list, run).await?
            {
                run = joined;
            } else if list.extents.is_cramped(&mut inodes.store).await? {
                let (had_leaf, root) = (list.extents.has_leaf(), list.extents.root());
                list.grow(inodes, run.start).await?;
                // Putting back the last leaf or a root undoes a pruning, which must not start again.
                self.untidy = self.untidy.filter(|_| had_leaf && list.extents.root() == root);
                run = run.skip(Count::ONE);
            } else {
                self.edit_list(inodes, &mut list, Count::ZERO, run).await?;
                list.extents.forget_bases();
                inodes.keep(&list);
                break;
            }
        }
        Ok(())
    }

    /// Joins `run` with the first run of the next leaf, if they touch, and takes that one out.
    /// Otherwise the cursor stays.
    #[inline(never)]
    async fn absorb_next_leaf(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        list: &mut Inode<C>,
        run: Run<C::Sector>,
    ) -> Result<Option<Run<C::Sector>>> {
        let (cursor, store) = (list.extents.cursor(), &mut inodes.store);
        let has_next = list.extents.leaf() != list.extents.last_leaf(store, true).await?
            && list.extents.next_extent(store).await?;
        let next = list.extents.run();
        let joined = run.joined(next).filter(|_| has_next);
        match joined {
            Some(_) => self.edit_list(inodes, list, next.count, Run::EMPTY).await?,
            None => list.extents.return_to(cursor),
        }
        Ok(joined)
    }

    /// Moves to the first run that starts at `sector` or later, or to the end of the leaf where
    /// it would be. Returns the run before that. A list in no order only merges less well.
    pub(super) async fn seek_free(
        store: &mut Store<'_, impl ReadDevice, C>,
        Inode { extents, .. }: &mut Inode<C>,
        sector: C::Sector,
    ) -> Result<Run<C::Sector>> {
        // A batch of frees comes in order, so each is a little further on in the same leaf.
        let is_ahead =
            C::TAKES_SHORT_CUTS && extents.read_entry(store).await? && extents.run().start < sector;
        if !(is_ahead && extents.skim(store, Count::MAX, sector).await?) {
            let mut search = extents.bisect(store).await?;
            while let Some(first) = extents.probe(store, &mut search).await? {
                search.narrow(first.start > sector);
            }
            extents.prefetch_leaf(store).await?;
            extents.skim(store, Count::MAX, sector).await?;
        }
        extents.extent_before(store).await
    }

    /// Replaces the first `removed` sectors of the entry at the list's cursor with `added`.
    pub(super) async fn edit_list(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        list: &mut Inode<C>,
        removed: C::Count,
        added: Run<C::Sector>,
    ) -> Result {
        let store = &inodes.store;
        list.size = store.bytes_in(
            store.whole_sectors(list.size).saturating_add(added.count).saturating_sub(removed),
        );
        if list.splice(inodes, list.extents.base(), removed, added).await?
            && !list.extents.has_inline_root()
        {
            self.untidy = Some(list.extents.leaf());
        }
        Ok(())
    }

    /// What a transaction does last.
    pub async fn tidy(&mut self, inodes: &mut Inodes<'_, impl WriteDevice, C>) -> Result {
        if self.needs_commit() {
            self.prune_list(inodes).await?;
            while self.merge_into_top(inodes).await? {
                self.prune_list(inodes).await?;
            }
        }
        Ok(())
    }

    /// Frees the tables that the list no longer needs.
    async fn prune_list(&mut self, inodes: &mut Inodes<'_, impl WriteDevice, C>) -> Result {
        let mut pruned = 0u32;
        while let Some(leaf) = self.untidy {
            pruned = pruned.plus(1);
            debug_assert!(pruned < 1000, "pruning goes round in circles");
            match self.unhook(inodes, leaf).await? {
                Some(table) => {
                    inodes.store.release(table);
                    self.add_free(inodes, table).await?
                }
                None => self.untidy = None,
            }
        }
        Ok(())
    }

    #[inline(never)]
    async fn unhook(
        &self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        leaf: C::Count,
    ) -> Result<Option<Run<C::Sector>>> {
        let Some(&(mut list)) = self.list(inodes).await? else { return Ok(None) };
        list.prune(inodes, leaf).await
    }

    /// Lowers the top over the list's last run, and then returns true. Or lowers it over the list
    /// itself, when nothing else is in that.
    #[inline(never)]
    async fn merge_into_top(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
    ) -> Result<bool> {
        let own = self.free_list().run();
        let is_last = own.end() == self.first_free();
        if !is_last && !self.has_lowered {
            return Ok(false);
        }
        let Some(&(mut list)) = self.list(inodes).await? else { return Ok(false) };
        let has_run = list.extents.seek_last(&mut inodes.store).await?;
        let (last, extents) = (list.extents.run(), &list.extents);
        if has_run && last.end() == self.first_free() {
            self.edit_list(inodes, &mut list, last.count, Run::EMPTY).await?;
            (self.state.first_free, self.has_lowered) = (last.start, true);
            return Ok(true);
        }
        let is_spent = !has_run || (extents.is_first_in_leaf() && last.end() == own.start);
        if is_last && is_spent && extents.has_inline_root() && !extents.has_branches() {
            inodes.wipe(list.number(), Change::Atomic).await?;
            inodes.store.release(own);
            self.state.free_list = Ino::NONE;
            self.state.first_free = if has_run { last.start } else { own.start };
        }
        Ok(false)
    }
}
