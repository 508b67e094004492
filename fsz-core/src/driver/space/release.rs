//! Freeing what an i-node holds, in steps that each fit the journal.

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use crate::ErrorKind;
use crate::disk::{InodeHead, InodeNumber, OrphanFate, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::{Node, Place, Status};

/// Which orphans to deal with. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Drain {
    Doomed,
    Surplus,
    Held,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees what the node maps from file sector `keep` on. With 0 it becomes empty and inline.
    pub(crate) async fn trim(&mut self, node: &mut Node, keep: u64) -> Outcome {
        let is_unclaimed = matches!(self.fate(node.inode).await?, None | Some(OrphanFate::Trim(_)));
        if node.mapping.scheme != Scheme::Data && node.mapping.root != SectorNumber::HOLE {
            // An extent tree does not know its length. With nothing to keep, it is not needed.
            let mut end = u64::MAX;
            if node.mapping.scheme == Scheme::Extents && keep != 0 {
                self.seek(node, u64::MAX).await?;
                end = node.place.base;
            }
            while self.trim_last(node, keep, &mut end).await? {
                if self.is_nearly_full() {
                    if is_unclaimed {
                        self.set_fate(node.inode, Some(OrphanFate::Trim(keep))).await?;
                    }
                    self.commit().await?;
                }
            }
            node.place = Place::default();
        }
        if keep == 0 && !node.has_inline_data() {
            let root = Run::new(node.mapping.root, u64::from(!node.has_inline_root()));
            node.map_inline(Scheme::Data);
            node.sectors = node.sectors.saturating_sub(root.allocated());
            self.save_node(node).await?;
            self.free(root).await?;
        }
        if is_unclaimed {
            self.set_fate(node.inode, None).await?;
        }
        Ok(())
    }

    /// Frees the last run or a table. Returns false when there is nothing more past `keep`.
    async fn trim_last(&mut self, node: &mut Node, keep: u64, end: &mut u64) -> Outcome<bool> {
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
            let kept = run.count.wrapping_sub(cut);
            self.rewrite(node, kept, cut, Run::default()).await?;
            self.free(run.skip(kept)).await?;
            if keep != 0 {
                *end = end.wrapping_sub(cut);
            }
        }
        Ok(true)
    }

    /// Frees the sectors that were mapped past the node's end in case it went on growing.
    /// Returns whether there were any.
    pub(crate) async fn trim_surplus(&mut self, node: &mut Node) -> Outcome<bool> {
        let Some(OrphanFate::Trim(keep)) = self.fate(node.inode).await? else { return Ok(false) };
        self.trim(node, keep.max(self.sector_size().sectors_for(node.size))).await?;
        Ok(true)
    }

    /// Frees an i-node that no committed name refers to, and all that it holds.
    pub(crate) async fn destroy(&mut self, inode: InodeNumber) -> Outcome {
        if self.inode_head(inode).await?.magic == InodeHead::MAGIC {
            let mut node = self.node(inode).await?;
            node.size = 0;
            self.trim(&mut node, 0).await?;
            let labels = self.label_run(inode).await?;
            if labels.count != 0 {
                self.pace().await?;
                self.set_field(inode, field::LABELS, 0).await?;
                self.free(labels).await?;
            }
            self.pace().await?;
            // It holds nothing else now, so wiping it needs no journal.
            self.wipe_inode(inode, Status::DIRECT).await?;
        }
        self.reprieve(inode).await?;
        self.free(Run::new(inode.sector(), 1)).await
    }

    /// Commits, and then frees the orphans of these kinds.
    pub(crate) async fn drain(&mut self, kinds: Drain) -> Outcome {
        self.commit().await?;
        while let Some((inode, fate)) = self.next_orphan(kinds).await? {
            let mut outcome = match fate {
                OrphanFate::Trim(_) => self.give_back_surplus(inode).await,
                OrphanFate::Doomed | OrphanFate::Held => self.destroy(inode).await,
            };
            if outcome.is_ok() {
                let is_last = self.next_orphan(kinds).await?.is_none();
                outcome = if is_last { self.commit().await } else { self.pace().await };
            }
            match outcome {
                // One damaged file must not stop every later change. Its space waits for a repair.
                Err(ErrorKind::Corrupt(_) | ErrorKind::Unsupported(_)) if self.roll_back() => {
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

    pub(crate) async fn give_back_surplus(&mut self, inode: InodeNumber) -> Outcome {
        if self.ledger.trims == 0 {
            return Ok(());
        }
        let mut node = self.node(inode).await?;
        self.trim_surplus(&mut node).await.map(drop)
    }

    async fn next_orphan(&mut self, kinds: Drain) -> Outcome<Option<(InodeNumber, OrphanFate)>> {
        if let Some(&stray) = self.ledger.strays.iter().find(|stray| stray.0 != 0) {
            return Ok(Some((stray, OrphanFate::Doomed)));
        }
        if kinds == Drain::Doomed && self.ledger.doomed == 0 {
            return Ok(None);
        }
        for index in (0..self.ledger.orphans).rev() {
            let orphan = self.orphan(index).await?;
            let kind = match orphan.fate() {
                OrphanFate::Doomed => Drain::Doomed,
                OrphanFate::Trim(_) => Drain::Surplus,
                OrphanFate::Held => Drain::Held,
            };
            if kind <= kinds {
                return Ok(Some((orphan.inode(), orphan.fate())));
            }
        }
        Ok(None)
    }
}
