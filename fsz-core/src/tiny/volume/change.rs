//! What happens before and after every change.

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{FileKind, Scheme};
use crate::error::{Fault, Outcome};
use crate::state::{Backlog, Health, Next};

/// How many files may map surplus past their ends before all give it back.
const MAX_ORPHANS: u32 = 16;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees orphans now, while the call holds no node that this could outdate.
    pub(crate) async fn catch_up(&mut self, _: Backlog) -> Outcome {
        if self.store.is_suspect() {
            // They may have been read from another card.
            self.node.clear();
            self.verified = Default::default();
        }
        self.store.prepare().await?;
        if self.header.needs_recovery {
            self.activate().await?;
        }
        if self.ledger.orphans >= MAX_ORPHANS {
            self.drain().await?;
        }
        Ok(())
    }

    /// Marks the volume as being changed, and finishes what an interrupted mount left.
    /// On a volume that was clean, the node at hand stays as it is.
    pub(crate) async fn activate(&mut self) -> Outcome {
        if self.header.active {
            return Ok(());
        }
        let node = self.node;
        self.check_journal_file().await?;
        self.node = node;
        if self.header.needs_recovery {
            self.adopt_orphans().await?;
        }
        // The orphans go before the mount time changes, which would make their list void.
        if self.ledger.orphans != 0 {
            self.store.resume().await?;
            self.drain().await?;
            info!("freed what an interrupted mount left behind");
        }
        self.store.mark_active().await?;
        self.header.active = true;
        Ok(())
    }

    /// The superblock says where the journal lies. Its i-node must agree before it is written to.
    async fn check_journal_file(&mut self) -> Outcome {
        let journal = self.header.journal;
        self.take(self.journal_inode()).await?;
        let is_sound = self.node.kind == FileKind::Internal
            && self.node.scheme == Scheme::Extents
            && journal.end() <= self.ledger.first_free
            && !self.seek(journal.count).await?
            && self.node.place.span == journal
            && self.node.place.base == 0;
        if is_sound { Ok(()) } else { Err(self.corrupt_node(Structure::Journal)) }
    }

    /// Commits a call, or undoes one that failed, and opens the volume again if that is safe.
    pub(crate) async fn leave(&mut self, failure: Option<Fault>) -> Outcome<Next> {
        let mut verdict = match failure {
            None => self.commit().await.map(|()| Next::Return),
            Some(_) => Ok(Next::Return),
        };
        if failure == Some(Fault::NoSpace) {
            self.roll_back();
            verdict =
                self.drain().await.map(|trimmed| if trimmed { Next::Retry } else { Next::Return });
        }
        if failure.is_some() || verdict.is_err() {
            self.roll_back();
        }
        if !self.store.is_lost() {
            self.health = Health::Ready;
        }
        verdict
    }
}
