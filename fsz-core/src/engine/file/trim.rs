//! Freeing the end of a mapping, in steps that each fit the journal.

use super::*;

/// So many runs are freed before a pause, so that a file in few pieces never needs one.
const MIN_STEPS: u64 = 4;

#[bisync]
impl<D: WriteDevice, C: Hooks> Content<'_, '_, D, C> {
    /// Frees what is mapped from file sector `keep` on. With 0 the i-node becomes empty and inline.
    pub async fn trim(&mut self, keep: C::Count) -> Result {
        self.inode.require_editable(self.fs.sizes())?;
        if !self.inode.may_share() || C::before_trim(self.fs, self.inode, false).await? {
            if !self.trim_runs(keep).await? {
                return Ok(());
            }
            if keep.is_zero() && !self.inode.is_inline() {
                let root = self.let_go_of_root().await?;
                self.inode.extents.map_inline(Scheme::Data);
                self.save().await?;
                self.fs.free(root).await?;
            }
        }
        if self.inode.is_unlinked { Ok(()) } else { self.set_action(None).await.map(drop) }
    }

    /// Frees what an orphan that is to be trimmed maps past its end.
    pub(super) async fn trim_to_size(&mut self) -> Result {
        let store = &self.fs.inodes.store;
        let is_hidden = !self.inode.may_share() && !self.fs.orphans.has_unripe_cut(store);
        let (keep, trimming) =
            (store.sectors_for(self.inode.size), Trimming { is_hidden, ..self.trimming });
        Content { fs: self.fs, inode: self.inode, trimming }.trim(keep).await
    }

    /// Frees the sectors that were mapped past the end in case the file went on growing.
    /// Returns whether there were any.
    pub async fn trim_speculative(&mut self) -> Result<bool> {
        let (orphans, store) = (&self.fs.orphans, &mut self.fs.inodes.store);
        let has_any = orphans.to_trim() != 0
            && !self.inode.is_unlinked
            && orphans.action(store, self.inode.number()).await? == Some(OrphanFate::Trim);
        if has_any {
            self.fs.note_growth(self.inode.size > super::write::MIN_SPECULATIVE_BYTES / 2);
            self.trim_to_size().await?;
        }
        Ok(has_any)
    }

    /// The root's sector, if it is to be freed. It is then no longer counted.
    pub async fn let_go_of_root(&mut self) -> Result<Run<C::Sector>> {
        let root = Run::single(self.inode.extents.root());
        let may_share = self.inode.may_share() && self.inode.extents.scheme() == Scheme::Data;
        if self.inode.extents.has_inline_root()
            || (may_share
                && C::shared_tail(&mut self.fs.inodes, self.inode, Count::ONE, root).await?.1)
        {
            return Ok(Run::EMPTY);
        }
        self.inode.extents.recount(Count::ZERO, root.allocated());
        Ok(root)
    }

    /// Frees the runs from file sector `keep` on, and the tables below the root that this empties.
    /// Returns false if it has paused.
    pub async fn trim_runs(&mut self, keep: C::Count) -> Result<bool> {
        let scheme = self.inode.extents.scheme();
        if scheme == Scheme::Data || self.inode.extents.root() == Sector::HOLE {
            return Ok(true);
        }
        // An extent tree does not know its length. With nothing to keep, it is not needed.
        let mut end = None;
        if scheme == Scheme::Extents && (!keep.is_zero() || self.inode.may_share()) {
            self.seek(Count::MAX).await?;
            end = Some(self.inode.extents.base());
        }
        // Each step takes something out, unless the free list shares a table and puts it back.
        let most = Extents::most_entries(self.fs.store());
        let (mut steps, extents) = (C::Count::ZERO, &self.inode.extents);
        let may_pause = self.trimming.pauses
            && self.fs.inodes.store.has_journal()
            && !self.inode.may_share()
            && (self.inode.is_unlinked || extents.is_plain_tree());
        let mut is_done = true;
        while is_done && self.trim_last(keep, &mut end).await? {
            steps = steps.next();
            if steps > most.saturating_add(most) {
                let sector = self.inode.number().sector();
                return Err(self.fs.store().corrupt(Structure::Mapping, sector));
            }
            let has_begun = self.inode.is_unlinked || steps.into() >= MIN_STEPS;
            let is_due = may_pause && has_begun && self.fs.should_pause();
            is_done = !(is_due && self.leave_for_later().await?);
            if is_done {
                self.commit_if_full().await?;
            }
        }
        self.inode.extents.rewind();
        Ok(is_done)
    }

    /// Has the trimming finished some time after the open transaction. Returns false if it cannot.
    async fn leave_for_later(&mut self) -> Result<bool> {
        // One without a name is listed already, to be freed entirely.
        if self.inode.is_unlinked {
            return Ok(true);
        }
        if !self.trimming.is_hidden {
            self.fs.orphans.note_cut(&self.fs.inodes.store, self.inode.number());
        }
        self.set_action(Some(OrphanFate::Trim)).await
    }

    /// Commits if another step might not fit, and has the trimming finished if the power goes then.
    pub async fn commit_if_full(&mut self) -> Result {
        if self.fs.is_nearly_full() {
            self.leave_for_later().await?;
        }
        self.fs.commit_if_full().await
    }

    /// Frees the last run or a table. Returns false when there is nothing more past `keep`.
    /// `end` is where the mapping ends, if that matters.
    async fn trim_last(&mut self, keep: C::Count, end: &mut Option<C::Count>) -> Result<bool> {
        let (inode, inodes) = (&mut *self.inode, &mut self.fs.inodes);
        if inode.number() == self.fs.allocator.free_list() {
            // Damage has freed its sector, and each run that is freed would come back into it.
            return Err(inodes.store.corrupt(Structure::FreeList, inode.number().sector()));
        }
        let has_run = inode.extents.seek_last(&mut inodes.store).await?;
        let (base, run) = (inode.extents.base(), inode.extents.run());
        if inode.extents.edits_pointers() {
            *end = Some(base.saturating_add(run.count));
        }
        let reach = end.unwrap_or(Count::MAX);
        let (mut cut, mut is_shared) = (run.count.min(reach.saturating_sub(keep)), false);
        if !has_run || cut.is_zero() {
            let Some(table) = inode.prune(inodes, inode.extents.leaf()).await? else {
                return Ok(false);
            };
            return self.fs.free(table).await.map(|()| true);
        }
        if inode.may_share() {
            (cut, is_shared) =
                C::shared_tail(inodes, inode, reach, run.skip(run.count.minus(cut))).await?;
        }
        if is_shared {
            // It stays counted, for the version that still holds it.
            inode.extents.recount(cut, Count::ZERO);
        }
        let kept = run.count.minus(cut);
        inode.splice(inodes, base.saturating_add(kept), cut, Run::EMPTY).await?;
        *end = end.map(|end| end.saturating_sub(cut));
        let (allocator, run) = (&mut self.fs.allocator, run.skip(kept));
        match (is_shared, self.trimming.is_hidden) {
            (true, _) => {}
            (false, true) => allocator.free_hidden(inodes, run).await?,
            (false, false) => allocator.free(inodes, run).await?,
        }
        Ok(true)
    }
}
