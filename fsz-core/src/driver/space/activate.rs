//! What the first change after a mount does first.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::Structure;
use crate::disk::OrphanFate;
use crate::disk::{FileKind, InodeNumber, Mapping, Scheme};
use crate::error::Outcome;
use crate::state::Node;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Marks the volume as being changed, and finishes what an interrupted mount left.
    /// On a volume that was clean, no node that the caller has loaded is affected.
    pub(crate) async fn activate(&mut self) -> Outcome {
        if self.header.active {
            return Ok(());
        }
        self.check_journal_file().await?;
        self.inspect(self.header.root).await?;
        // A free list in another form is freed like a file, which lists its sectors anew.
        let foreign_list = self.inspect_list(self.ledger.free_list).await?.and_then(|list| {
            let Mapping { scheme, checksums, root, .. } = list.mapping;
            (scheme != Scheme::Extents || checksums || root.0 == 0).then_some(list.sectors)
        });
        self.adopt_orphans().await?;
        // The orphans go before the mount time changes, which would make their list void.
        let has_orphans = self.ledger.orphans != 0;
        if has_orphans { self.store.resume().await } else { self.store.mark_active().await }?;
        self.header.active = true;
        // Patching a checksum that mkbootimg left stale would keep it wrong.
        self.seal_inode(self.header.root).await?;
        if let Some(sectors) = foreign_list {
            self.doom(self.ledger.free_list, sectors).await?;
            self.ledger.free_list = InodeNumber(0);
        }
        self.drain(OrphanFate::Held).await?;
        if has_orphans {
            info!("freed what an interrupted mount left behind");
            self.store.mark_active().await?;
        }
        Ok(())
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The superblock says where the journal lies. Its i-node must agree before it is written to.
    #[inline(never)]
    pub(crate) async fn check_journal_file(&mut self) -> Outcome {
        let journal = self.store.journal();
        if journal.count == 0 {
            return Ok(());
        }
        let mut node = Node::default();
        self.take_node(&mut node, self.journal_inode()).await?;
        let is_sound = node.kind == FileKind::Internal
            && node.mapping.scheme == Scheme::Extents
            && journal.end() <= self.ledger.first_free
            && self.seek(&mut node, 0).await? == Some(journal)
            && self.seek(&mut node, journal.count).await?.is_none();
        if is_sound { Ok(()) } else { Err(self.corrupt(Structure::Journal, node.inode.sector())) }
    }
}
