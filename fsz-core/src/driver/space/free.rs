//! Taking sectors back.

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{InodeNumber, MimeType, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::{Change, Node};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees `run` in the open transaction. It never needs space.
    pub(crate) async fn free(&mut self, run: Run) -> Outcome {
        if run.allocated() == 0 {
            return Ok(());
        }
        self.prune_free_list().await?;
        self.add_free(run).await
    }

    async fn add_free(&mut self, mut run: Run) -> Outcome {
        if !self.store.geometry().may_change(run)
            || run.end() > self.ledger.first_free
            || [self.header.root, self.ledger.free_list, self.journal_inode()]
                .iter()
                .any(|own| run.contains(own.sector()))
        {
            return Err(self.corrupt(Structure::Mapping, run.start));
        }
        self.begin().await?.freed = true;
        self.store.release(run);
        while run.count > 0 {
            if run.end() == self.ledger.first_free {
                self.ledger.first_free = run.start;
                self.begin().await?.lowered = true;
                break;
            }
            // What the list needs for itself comes out of the run.
            let mut list = Node::default();
            if !self.take_free_list(&mut list).await? {
                self.ledger.free_list = InodeNumber(run.start.0);
                self.write_internal_inode(self.ledger.free_list, MimeType::FREE_LIST).await?;
                run = run.skip(1);
                continue;
            }
            let before = self.seek_free(&mut list, run.start).await?;
            let after = list.place.run;
            if before.contains(run.start) || (after.count != 0 && run.contains(after.start)) {
                return Err(self.corrupt(Structure::FreeList, run.start));
            }
            if after.count == 0
                && let Some(joined) = self.absorb_next_leaf(&list, run).await?
            {
                run = joined;
            } else if self.is_cramped(&mut list).await? {
                if list.place.table.is_none() {
                    // This may put back the last leaf, which must not be pruned again.
                    self.begin().await?.untidy = None;
                }
                self.grow(&mut list, run.start).await?;
                run = run.skip(1);
            } else {
                self.edit_free_list(&mut list, 0, run).await?;
                list.place.forget_bases();
                self.recent.put(&list);
                break;
            }
        }
        Ok(())
    }

    /// Joins `run` with the first run of the next leaf, if they touch, and takes that one out.
    #[inline(never)]
    async fn absorb_next_leaf(&mut self, list: &Node, run: Run) -> Outcome<Option<Run>> {
        let mut list = *list;
        let has_next = list.place.leaf != self.last_leaf(&list, true).await?
            && self.next_extent(&mut list).await?;
        let next = list.place.run;
        let joined = run.joined(next).filter(|_| has_next);
        if joined.is_some() {
            self.edit_free_list(&mut list, next.count, Run::default()).await?;
        }
        Ok(joined)
    }

    /// Moves to the first run that starts at `sector` or later, or to the end of the leaf where
    /// it would be. Returns the run before that. A list in no order only merges less well.
    pub(super) async fn seek_free(
        &mut self,
        list: &mut Node,
        sector: SectorNumber,
    ) -> Outcome<Run> {
        // A batch of frees comes in order, so each is a little further on in the same leaf.
        let is_ahead = self.read_place(list).await? && list.place.run.start < sector;
        if !(is_ahead && self.skim(list, u64::MAX, sector).await?) {
            let mut search = self.bisect_leaves(list).await?;
            while let Some(first) = self.probe_leaf(list, &mut search).await? {
                search.narrow(first.start > sector);
            }
            if let Some(leaf) = list.place.table.filter(|_| !list.has_inline_root()) {
                self.store.prefetch(leaf.start()).await?;
            }
            self.skim(list, u64::MAX, sector).await?;
        }
        self.extent_before(list).await
    }

    /// Replaces the first `removed` sectors of the entry at the list's place with `added`.
    pub(super) async fn edit_free_list(
        &mut self,
        list: &mut Node,
        removed: u64,
        added: Run,
    ) -> Outcome {
        let sizes = self.sector_size();
        list.size = list
            .size
            .saturating_add(sizes.bytes_in(added.count))
            .saturating_sub(sizes.bytes_in(removed));
        if self.rewrite(list, 0, removed, added).await? && !list.has_inline_root() {
            self.begin().await?.untidy = Some(list.place.leaf);
        }
        Ok(())
    }

    /// Frees the tables that the list no longer needs.
    pub(super) async fn prune_free_list(&mut self) -> Outcome {
        while let Some(leaf) = self.transaction.as_ref().and_then(|open| open.untidy) {
            match self.unhook_from_free_list(leaf).await? {
                Some(table) => self.add_free(Run::new(table, 1)).await?,
                None => self.begin().await?.untidy = None,
            }
        }
        Ok(())
    }

    #[inline(never)]
    async fn unhook_from_free_list(&mut self, leaf: u64) -> Outcome<Option<SectorNumber>> {
        let list = &mut Node::default();
        if self.take_free_list(list).await? { self.prune(list, leaf).await } else { Ok(None) }
    }

    /// Lowers the top over the list's last run, and over the list itself when nothing else is in it.
    #[inline(never)]
    pub(super) async fn merge_into_top(&mut self) -> Outcome {
        let mut list = Node::default();
        while self.take_free_list(&mut list).await? {
            let own = Run::new(list.inode.sector(), 1);
            let is_last = own.end() == self.ledger.first_free;
            if !is_last && !self.begin().await?.lowered {
                break;
            }
            let has_run = self.seek_last(&mut list).await?;
            let last = list.place.run;
            if has_run && last.end() == self.ledger.first_free {
                self.edit_free_list(&mut list, last.count, Run::default()).await?;
                self.ledger.first_free = last.start;
                self.prune_free_list().await?;
                continue;
            }
            let is_spent = !has_run || (list.place.entry == 0 && last.end() == own.start);
            if is_last && is_spent && list.has_inline_root() && list.height() == 0 {
                self.wipe_inode(list.inode, Change::Atomic).await?;
                self.store.release(own);
                self.ledger.free_list = InodeNumber(0);
                self.ledger.first_free = if has_run { last.start } else { own.start };
            }
            break;
        }
        Ok(())
    }
}
