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
        if let Some(kind) = failure {
            if kind == Fault::Device {
                return Err(kind);
            }
            // Without a journal it may be too late. But space is allocated only at points where
            // the volume is consistent and lists what it did before.
            if !self.roll_back() {
                if kind != Fault::NoSpace {
                    return Err(kind);
                }
                self.commit().await?;
            }
        }
        #[cfg(feature = "search-index")]
        self.update_index(failure.is_none()).await?;
        if failure == Some(Fault::NoSpace) && self.ledger.trims != 0 {
            self.drain(OrphanFate::Trim).await?;
            verdict = Ok(Next::Retry);
        } else if self.ledger.strays.iter().any(|stray| stray.0 != 0) {
            self.drain(OrphanFate::Doomed).await?;
        }
        self.health = Health::Ready;
        verdict
    }
}
