//! Freeing what an i-node holds, in steps that each fit the journal.

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{InodeHead, InodeNumber, OrphanFate, Scheme, Wide};
use crate::error::Outcome;
use crate::state::tiny::{Place, Sector, Span};

/// The most sectors that one step adds to a transaction, with its entry on the orphan list.
const STEP_SECTORS: usize = 11;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Commits if another step might not fit, and has the work finished if the power goes then.
    async fn pace(&mut self, fate: OrphanFate) -> Outcome {
        if self.store.lacks_room(STEP_SECTORS) {
            self.set_fate(fate).await?;
            self.commit().await?;
        }
        Ok(())
    }

    /// Gives an extent list to content that is a hole or a single sector, and has no table.
    pub(crate) async fn ensure_list(&mut self) -> Outcome {
        let span = match (self.node.root, self.node.scheme) {
            (Sector::NONE, _) => Span::hole(self.sectors_for(self.node.size)),
            (root, Scheme::Data) if root != self.node.inode => Span::single(root),
            _ => return Ok(()),
        };
        self.node.sectors = self.node.sectors.wrapping_sub(span.allocated());
        self.start_list(span).await
    }

    /// Frees what the node maps past its size. An empty one becomes inline.
    pub(crate) async fn trim(&mut self, fate: OrphanFate) -> Outcome {
        self.ensure_list().await?;
        let (keep, mut most) = (self.sectors_for(self.node.size), self.header.end.0);
        while !self.node.has_inline_data() {
            self.pace(fate).await?;
            if keep == 0 {
                // Every table must go, even one that an interrupted change left empty.
                self.node.untidy = Some(0);
            }
            let spent = if let Some(table) = self.prune().await? {
                table
            } else if self.seek(keep).await? {
                let Place { base, span, .. } = self.node.place;
                let kept = keep.wrapping_sub(base);
                self.replace(&[span.take(kept)]).await?;
                span.skip(kept)
            } else if keep == 0 {
                self.node.map_inline(Scheme::Data);
                return self.save_node().await;
            } else {
                break;
            };
            // If damage has given it a table of the free list, each run would come back into it.
            most = most
                .checked_sub(spent.allocated())
                .ok_or_else(|| self.corrupt_node(Structure::Mapping))?;
            self.free(spent).await?;
        }
        Ok(())
    }

    /// Frees the i-node at hand, which the open transaction leaves without a name.
    pub(crate) async fn discard(&mut self) -> Outcome {
        if self.node.has_inline_data() && self.node.sectors == 0 {
            return self.destroy().await;
        }
        // What it holds may be damaged, which must not undo the transaction.
        self.set_fate(OrphanFate::Doomed).await?;
        self.commit().await?;
        self.give_back_surplus(self.node.inode.inode()).await
    }

    /// Frees the i-node at hand, and all that it holds.
    async fn destroy(&mut self) -> Outcome {
        let inode = self.node.inode;
        self.node.size = 0;
        self.trim(OrphanFate::Doomed).await?;
        let labels = self.label_span().await?;
        if labels.count != 0 {
            self.pace(OrphanFate::Doomed).await?;
            self.edit_inode(inode).await?.labels = Wide::new(0);
            self.save_node().await?;
            self.free(labels).await?;
        }
        self.pace(OrphanFate::Doomed).await?;
        // So that a scan of the volume cannot bring it back.
        self.edit_inode(inode).await?.magic = [0; 4];
        self.free_inode(inode).await
    }

    async fn free_inode(&mut self, inode: Sector) -> Outcome {
        self.node.clear();
        self.reprieve(inode.inode()).await?;
        self.free(Span::single(inode)).await
    }

    /// Frees the sectors that were mapped past a file's end, or all of one that is doomed.
    pub(crate) async fn give_back_surplus(&mut self, inode: InodeNumber) -> Outcome {
        let index = self.find_orphan(inode).await?;
        if index < self.ledger.orphans { self.settle(index).await.map(drop) } else { Ok(()) }
    }

    /// Empties the orphan list. Returns whether a file gave back surplus.
    pub(crate) async fn drain(&mut self) -> Outcome<bool> {
        let mut has_trimmed = false;
        // Each turn takes one off the list, unless damage lets freeing write over the list.
        for _ in 0..self.ledger.orphans {
            let Some(last) = self.ledger.orphans.checked_sub(1) else { break };
            has_trimmed |= self.settle(last).await? == OrphanFate::Trim;
        }
        Ok(has_trimmed)
    }

    /// Takes an entry off the orphan list, and commits. No transaction may be open.
    async fn settle(&mut self, index: u32) -> Outcome<OrphanFate> {
        self.save_size().await?;
        let orphan = self.orphan(index).await?;
        let (inode, fate) = (orphan.inode(), orphan.fate());
        match self.meet_fate(inode.into(), fate).await {
            // One such file must not stop every later change. Its space waits for a repair.
            Err(fault) if fault.is_corrupt() || fault.is_unsupported() => {
                warn!("cannot free i-node {}", inode);
                self.roll_back();
                self.header.needs_check = true;
            }
            outcome => outcome?,
        }
        self.reprieve(inode).await?;
        self.commit().await.map(|()| fate)
    }

    async fn meet_fate(&mut self, inode: Sector, fate: OrphanFate) -> Outcome {
        if fate != OrphanFate::Trim && self.inode_head(inode).await?.magic != InodeHead::MAGIC {
            // Release 0.1.0 wipes an i-node before the transaction that frees its sector.
            return self.free_inode(inode).await;
        }
        self.take(inode).await?;
        self.require_changeable().await?;
        if fate == OrphanFate::Trim { self.trim(fate).await } else { self.destroy().await }
    }
}
