//! Who owns which sectors.
//!
//! Free space is everything from the superblock's first free sector on, called the top, and the
//! runs of the free list, an extent tree that this driver keeps in order and merged.

mod activate;
mod allocate;
mod free;
mod orphans;
mod placed;
mod release;
mod usage;

pub(super) use allocate::Request;

use super::{Driver, WriteDevice, bisync};
use crate::error::Outcome;

/// The most sectors that one step of a long operation adds to a transaction.
const STEP_SECTORS: usize = 9;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Ends the open transaction, if there is one.
    #[inline]
    pub(crate) async fn commit(&mut self) -> Outcome {
        if self.transaction.is_none() {
            return Ok(());
        }
        self.tidy_free_list().await?;
        self.commit_blocks().await
    }

    /// What a transaction does last.
    pub(crate) async fn tidy_free_list(&mut self) -> Outcome {
        if self.transaction.as_ref().is_some_and(|open| open.freed || open.untidy.is_some()) {
            self.prune_free_list().await?;
            self.merge_into_top().await?;
        }
        Ok(())
    }

    /// Whether the open transaction might not have room for another step.
    pub(crate) fn is_nearly_full(&self) -> bool {
        self.store.lacks_room(STEP_SECTORS)
    }

    /// Commits if that is needed to fit another step. The volume must be consistent.
    pub(super) async fn pace(&mut self) -> Outcome {
        if self.is_nearly_full() { self.commit().await } else { Ok(()) }
    }
}
