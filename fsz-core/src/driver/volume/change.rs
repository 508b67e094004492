//! What happens before and after every change.

use super::super::{Driver, WriteDevice, bisync};
use crate::disk::OrphanFate;
use crate::error::{Fault, Outcome};
use crate::state::{Backlog, Health, Next};

/// The most removed i-nodes that wait to be freed, which bounds the pause when they are.
const MAX_BATCH: u16 = 150;

/// How many files may map surplus past their ends before all give it back.
const MAX_TRIMS: u16 = 16;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees orphans now, while the call holds no node that this could outdate.
    pub(crate) async fn catch_up(&mut self, backlog: Backlog) -> Outcome {
        if self.store.is_suspect() {
            // They may have been read from another card.
            self.recent.clear();
            self.verified.clear();
        }
        self.store.prepare().await?;
        if self.needs_recovery() {
            self.activate().await?;
        }
        // Freeing removed i-nodes in batches saves rewriting the free list for each.
        let is_due = backlog == Backlog::Clear
            || self.ledger.orphans >= self.orphan_capacity().min(MAX_BATCH);
        if self.ledger.trims >= MAX_TRIMS {
            self.drain(OrphanFate::Trim).await
        } else if is_due && self.ledger.doomed != 0 {
            self.drain(OrphanFate::Doomed).await
        } else {
            Ok(())
        }
    }

    /// Commits a call, or undoes one that failed, and opens the volume again if that is safe.
    pub(crate) async fn leave(&mut self, mut failure: Option<Fault>) -> Outcome<Next> {
        let mut verdict = Ok(Next::Return);
        if failure.is_none() {
            failure = self.commit().await.err();
            verdict = failure.map_or(verdict, Err);
        }
        if let Some(fault) = failure {
            self.undo(fault).await?;
        }
        match self.follow_up(failure).await {
            Ok(Next::Return) => {}
            Ok(Next::Retry) => verdict = Ok(Next::Retry),
            Err(Fault::Device) => {
                self.undo(Fault::Device).await?;
                verdict = Err(Fault::Device);
            }
            Err(fault) => return Err(fault),
        }
        self.store.use_log();
        self.store.salvage(false);
        self.health = Health::Ready;
        verdict
    }

    /// What is left to do once a call is committed or undone.
    async fn follow_up(&mut self, failure: Option<Fault>) -> Outcome<Next> {
        #[cfg(feature = "search-index")]
        self.update_index(failure.is_none()).await?;
        if failure == Some(Fault::NoSpace) && self.ledger.trims != 0 {
            return self.drain(OrphanFate::Trim).await.map(|()| Next::Retry);
        }
        if self.ledger.strays.iter().any(|stray| stray.0 != 0) {
            self.drain(OrphanFate::Doomed).await?;
        }
        Ok(Next::Return)
    }

    /// Takes back what a failure has left half done. If it cannot, the volume must stay closed.
    async fn undo(&mut self, fault: Fault) -> Outcome {
        // Work on the whole volume has steps that rely on those after them.
        if self.store.is_lost() || (fault == Fault::Device && self.store.bypasses_log()) {
            return Err(fault);
        }
        // Without a journal it may be too late. But space is allocated only at points where the
        // volume is consistent and lists what it did before.
        match (self.roll_back(), fault) {
            (true, _) => Ok(()),
            (false, Fault::NoSpace) => self.commit().await,
            (false, _) => Err(fault),
        }
    }
}
