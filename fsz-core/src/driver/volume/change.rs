//! What happens before and after every call.

use super::super::space::Drain;
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::ErrorKind;
use crate::error::Outcome;
use crate::state::Health;

/// Removed i-nodes are freed in batches of this many, which is what fits in one block of the
/// orphan list. That saves rewriting the free list for each.
const MAX_DOOMED: u16 = 24;

/// How many files may map surplus past their ends before all give it back.
const MAX_TRIMS: u16 = 16;

/// Whether a call can leave removed i-nodes waiting to be freed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Backlog {
    Clear,
    /// Only a removal can: anything else might use their space, or one of their numbers.
    Keep,
}

pub(crate) enum Next {
    Return,
    /// The call ran out of space, and some has been found since.
    Retry,
}

impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) fn require_mounted(&self) -> Outcome {
        if self.health == Health::Closed { Err(ErrorKind::NeedsRemount) } else { Ok(()) }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Closes the volume to other calls, in case this one never finishes.
    pub(crate) fn enter(&mut self) -> Outcome {
        match (self.health, self.read_only) {
            (Health::Ready, None) => self.health = Health::Closed,
            (Health::Ready, Some(reason)) => return Err(ErrorKind::ReadOnly(reason)),
            _ => return Err(ErrorKind::NeedsRemount),
        }
        Ok(())
    }

    /// Frees orphans now, while the call holds no node that this could outdate.
    pub(crate) async fn catch_up(&mut self, backlog: Backlog) -> Outcome {
        if !self.header.was_clean && self.header.journal.count != 0 {
            self.activate().await?;
        }
        let limit = if backlog == Backlog::Keep { MAX_DOOMED } else { 1 };
        if self.ledger.trims >= MAX_TRIMS {
            self.drain(Drain::Surplus).await
        } else if self.ledger.doomed >= limit {
            self.drain(Drain::Doomed).await
        } else {
            Ok(())
        }
    }

    /// Commits a call, or undoes one that failed, and opens the volume again if that is safe.
    pub(crate) async fn leave(&mut self, mut failure: Option<ErrorKind>) -> Outcome<Next> {
        let mut verdict = Ok(Next::Return);
        if failure.is_none() {
            failure = self.commit().await.err();
            verdict = failure.map_or(verdict, Err);
        }
        if let Some(kind) = failure {
            if kind == ErrorKind::Device {
                return Err(kind);
            }
            // Without a journal it may be too late. But space is allocated only at points where
            // the volume is consistent and lists what it did before.
            if !self.roll_back() {
                if kind != ErrorKind::NoSpace {
                    return Err(kind);
                }
                self.commit().await?;
            }
        }
        if failure == Some(ErrorKind::NoSpace) && self.ledger.trims != 0 {
            self.drain(Drain::Surplus).await?;
            verdict = Ok(Next::Retry);
        } else if self.ledger.strays.iter().any(|stray| stray.0 != 0) {
            self.drain(Drain::Doomed).await?;
        }
        self.health = Health::Ready;
        verdict
    }
}
