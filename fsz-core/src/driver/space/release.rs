//! Freeing what an i-node holds, in steps that each fit the journal.

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};

use crate::Structure;
use crate::bytes::view;
use crate::disk::{
    FileKind, InodeHead, InodeNumber, Mapping, OrphanFate, Run, Scheme, SectorNumber,
};
use crate::error::Outcome;
use crate::state::{Change, Node, Place};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees what the node maps from file sector `keep` on. With 0 it becomes empty and inline.
    pub(crate) async fn trim(&mut self, node: &mut Node, keep: u64) -> Outcome {
        if node.versioned {
            #[cfg(feature = "versions")]
            return self.trim_versioned(node, keep).await;
            #[cfg(not(feature = "versions"))]
            return Err(crate::Unsupported::Versions.into());
        }
        self.trim_runs(node, keep).await?;
        if keep == 0 && !node.has_inline_data() {
            let root = Run::new(node.mapping.root, u64::from(!node.has_inline_root()));
            node.map_inline(Scheme::Data);
            node.sectors = node.sectors.saturating_sub(root.allocated());
            self.save_node(node).await?;
            self.free(root).await?;
        }
        if !node.unlinked {
            self.set_fate(node.inode, None).await?;
        }
        Ok(())
    }

    /// Frees the runs from file sector `keep` on, and the tables below the root that this empties.
    pub(crate) async fn trim_runs(&mut self, node: &mut Node, keep: u64) -> Outcome {
        if node.mapping.scheme != Scheme::Data && node.mapping.root != SectorNumber::HOLE {
            // An extent tree does not know its length. With nothing to keep, it is not needed.
            let mut end = u64::MAX;
            if node.mapping.scheme == Scheme::Extents && (keep != 0 || node.may_share()) {
                self.seek(node, u64::MAX).await?;
                end = node.place.base;
            }
            // Each step takes something out, unless the free list shares a table and puts it back.
            let mut steps = self.most_entries().saturating_mul(2);
            while self.trim_last(node, keep, &mut end).await? {
                let Some(left) = steps.checked_sub(1) else {
                    return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
                };
                steps = left;
                self.pace_trim(node).await?;
            }
            node.place = Place::default();
        }
        Ok(())
    }

    /// Like [`Self::pace`], and has the trimming finished if the power goes.
    pub(crate) async fn pace_trim(&mut self, node: &Node) -> Outcome {
        if self.is_nearly_full() {
            // One without a name is listed already, to be freed entirely.
            if !node.unlinked {
                self.set_fate(node.inode, Some(OrphanFate::Trim)).await?;
            }
            self.commit().await?;
        }
        Ok(())
    }

    /// Frees the last run or a table. Returns false when there is nothing more past `keep`.
    async fn trim_last(&mut self, node: &mut Node, keep: u64, end: &mut u64) -> Outcome<bool> {
        if node.inode == self.ledger.free_list {
            // Damage has freed its sector, and each run that is freed would come back into it.
            return Err(self.corrupt(Structure::FreeList, node.inode.sector()));
        }
        let has_run = self.seek_last(node).await?;
        let Place { leaf, base, run, .. } = node.place;
        if node.mapping.scheme == Scheme::Sectors {
            *end = base.saturating_add(run.count);
        }
        let cut = run.count.min(end.saturating_sub(keep));
        if !has_run || cut == 0 {
            let Some(table) = self.prune(node, leaf).await? else { return Ok(false) };
            self.free(Run::new(table, 1)).await?;
        } else {
            #[cfg(feature = "versions")]
            let (cut, is_shared) =
                self.tail_of(node, *end, run.skip(run.count.wrapping_sub(cut))).await?;
            #[cfg(not(feature = "versions"))]
            let is_shared = false;
            let kept = run.count.wrapping_sub(cut);
            if is_shared {
                // It stays counted, for the version that still holds it.
                node.sectors = node.sectors.saturating_add(cut);
            }
            self.rewrite(node, kept, cut, Run::default()).await?;
            if !is_shared {
                self.free(run.skip(kept)).await?;
            }
            if keep != 0 || node.may_share() {
                *end = end.wrapping_sub(cut);
            }
        }
        Ok(true)
    }

    /// Frees the sectors that were mapped past the node's end in case it went on growing.
    /// Returns whether there were any.
    pub(crate) async fn trim_surplus(&mut self, node: &mut Node) -> Outcome<bool> {
        if self.ledger.trims == 0
            || node.unlinked
            || self.fate(node.inode).await? != Some(OrphanFate::Trim)
        {
            return Ok(false);
        }
        self.trim(node, self.sector_size().sectors_for(node.size)).await?;
        Ok(true)
    }

    /// Frees an i-node that no committed name refers to, and all that it holds. Its `wipe` may be
    /// direct if no other driver can see a name for it either.
    pub(crate) async fn destroy(&mut self, inode: InodeNumber, wipe: Change) -> Outcome {
        if !self.store.geometry().may_change(Run::new(inode.sector(), 1)) {
            return Err(self.corrupt(Structure::Inode, inode.sector()));
        }
        // It was verified when it lost its name. If it says that it holds nothing, that is enough.
        let dialect = self.layout.dialect;
        let head: &InodeHead = view(self.store.bytes_at(self.inode_offset(inode), 1).await?)?;
        let is_inode = head.magic == InodeHead::MAGIC;
        let mapping = Mapping::decode(&head.current, dialect, inode, FileKind::File);
        let is_bare =
            mapping == Some(Mapping::inline(Scheme::Data, inode)) && head.labels.get() == Some(0);
        #[cfg(feature = "versions")]
        let is_bare =
            is_bare && crate::bytes::is_zero(zerocopy::IntoBytes::as_bytes(&head.history));
        if is_inode && !is_bare {
            self.empty_inode(inode).await?;
        }
        if is_inode {
            self.wipe_inode(inode, wipe).await?;
        }
        self.reprieve(inode).await?;
        self.free(Run::new(inode.sector(), 1)).await
    }

    /// Frees the content and the labels of an i-node without a name.
    #[inline(never)]
    async fn empty_inode(&mut self, inode: InodeNumber) -> Outcome {
        let node = &mut Node::default();
        self.take_node(node, inode).await?;
        (node.size, node.unlinked) = (0, true);
        #[cfg(feature = "versions")]
        self.void_history(inode).await?;
        self.trim(node, 0).await?;
        let labels = self.label_run(inode).await?;
        if labels.count != 0 {
            self.pace().await?;
            self.set_field(inode, field::LABELS, 0).await?;
            self.free(labels).await?;
        }
        self.pace().await
    }

    /// Commits, and then deals with the orphans whose fate is `last` or comes before it.
    pub(crate) async fn drain(&mut self, last: OrphanFate) -> Outcome {
        self.commit().await?;
        // For a batch, one checkpoint costs less than a journal slot for each i-node.
        let mut wipe = Change::Atomic;
        if self.ledger.doomed > 2 {
            self.store.checkpoint().await?;
            wipe = Change::Direct;
            self.sort_orphans().await?;
        }
        // Each turn takes one off the list, and a failure may put the others back. It takes more
        // turns than that allows only if damage lets freeing write over the list.
        let count = usize::from(self.ledger.orphans).wrapping_add(self.ledger.strays.len());
        let mut turns = count.saturating_mul(count);
        while let Some((inode, fate)) = self.next_orphan(last).await? {
            let Some(left) = turns.checked_sub(1) else {
                return Err(self.corrupt(Structure::Journal, self.journal_inode().sector()));
            };
            turns = left;
            let mut outcome = match fate {
                OrphanFate::Trim => self.trim_orphan(inode).await,
                OrphanFate::Doomed | OrphanFate::Held => self.destroy(inode, wipe).await,
            };
            if outcome.is_ok() {
                let is_last = self.next_orphan(last).await?.is_none();
                outcome = if is_last { self.commit().await } else { self.pace().await };
            }
            match outcome {
                // One damaged file must not stop every later change. Its space waits for a repair.
                Err(fault)
                    if (fault.is_corrupt() || fault.is_unsupported()) && self.roll_back() =>
                {
                    warn!("cannot free i-node {}", inode);
                    self.header.needs_check = true;
                    self.reprieve(inode).await?;
                    self.commit().await?;
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub(crate) async fn give_back_surplus(&mut self, inode: InodeNumber) -> Outcome {
        if self.ledger.trims == 0 {
            return Ok(());
        }
        let mut node = Node::default();
        self.take_node(&mut node, inode).await?;
        self.trim_surplus(&mut node).await.map(drop)
    }

    #[inline(never)]
    async fn trim_orphan(&mut self, inode: InodeNumber) -> Outcome {
        let mut node = Node::default();
        self.take_node(&mut node, inode).await?;
        node.unlinked = false;
        let keep = self.sector_size().sectors_for(node.size);
        self.trim(&mut node, keep).await
    }

    /// Puts the lowest sectors last, where freeing starts, so that it works through the free
    /// list one leaf at a time.
    async fn sort_orphans(&mut self) -> Outcome {
        // A selection sort, because reading an entry is much cheaper than writing one.
        for next in 0..self.ledger.orphans {
            let (first, index) = (*self.orphan(next).await?, self.highest_orphan(next).await?);
            let highest = *self.orphan(index).await?;
            self.write_orphan(index, first).await?;
            self.write_orphan(next, highest).await?;
        }
        Ok(())
    }

    async fn next_orphan(
        &mut self,
        last: OrphanFate,
    ) -> Outcome<Option<(InodeNumber, OrphanFate)>> {
        if let Some(&stray) = self.ledger.strays.iter().find(|stray| stray.0 != 0) {
            return Ok(Some((stray, OrphanFate::Doomed)));
        }
        for index in (0..self.ledger.orphans).rev() {
            let orphan = self.orphan(index).await?;
            if orphan.fate() <= last {
                return Ok(Some((orphan.inode(), orphan.fate())));
            }
        }
        Ok(None)
    }
}
