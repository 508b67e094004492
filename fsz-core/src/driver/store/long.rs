//! Transactions that change more sectors than there are copies, and copying whole sectors.
//!
//! When the copies run out, they are set aside further on in the journal, as a transaction that is
//! pending in memory only. Reads see it, and one commit record makes all such parts count.

use super::super::{Driver, WriteDevice, bisync};
use crate::Unsupported;
use crate::bytes::{narrow, wide};
use crate::disk::{Run, SectorNumber, Superblock};
use crate::error::Outcome;
use crate::state::Status;

/// The journal sector after an ordinary transaction's header and copies.
const ASIDE: u64 = 16;

/// The most sectors in one copy, whose length in bytes must fit a `usize`.
const COPY_SECTORS: u64 = 1024;

/// A shorter journal would hold less set aside than it does in an ordinary transaction.
pub(crate) const LONG_JOURNAL_SECTORS: u64 = 4 * ASIDE;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Copies sectors straight to a place that nothing points at.
    pub(crate) async fn copy_sectors(&mut self, mut from: Run, mut to: SectorNumber) -> Outcome {
        while from.count != 0 {
            let length = self.sector_size().bytes_in(from.count.min(COPY_SECTORS));
            self.cache.discard(self.offset_of(to), length);
            self.copy_blocks(self.offset_of(from.start), self.offset_of(to), narrow(length))
                .await?;
            // Reading ahead may have run into the target.
            self.cache.discard(self.offset_of(to), length);
            (from, to) = (from.skip(COPY_SECTORS), to + COPY_SECTORS);
        }
        Ok(())
    }

    /// Makes room for another step without a commit, if the journal is long.
    pub(crate) async fn extend_transaction(&mut self) -> Outcome {
        let is_long = self.header.journal.count >= LONG_JOURNAL_SECTORS;
        if is_long && self.is_nearly_full() { self.set_aside().await } else { Ok(()) }
    }

    async fn set_aside(&mut self) -> Outcome {
        self.write_all(Status::JOURNALED).await?;
        let (journal, listed) = (self.header.journal, wide(self.shadows.listed().len()));
        if listed == 0 {
            return Ok(());
        }
        let (part, before) = (journal.take(listed.wrapping_add(1)), self.header.pending.1);
        let pending = before.saturating_add(part.count);
        if pending >= journal.count.saturating_sub(ASIDE) {
            return Err(Unsupported::JournalTooSmall.into());
        }
        self.write_transaction_header().await?;
        self.write_all(Status::DIRECT).await?;
        // The copies were written past the cache.
        self.cache.discard(self.offset_of(part.start), self.sector_size().bytes_in(part.count));
        self.copy_sectors(part, journal.start + ASIDE + before).await?;
        self.header.pending = (ASIDE, pending);
        self.shadows.reset(journal.count);
        Ok(())
    }

    /// Like [`Self::commit_blocks_with`], for a transaction that may have been extended.
    pub(crate) async fn commit_extended(&mut self, edit: impl Fn(&mut Superblock)) -> Outcome {
        if self.header.pending.1 == 0 {
            return self.commit_blocks_with(edit).await;
        }
        self.set_aside().await?;
        self.begin().await?.spilled = true;
        let record = |superblock: &mut Superblock| {
            edit(superblock);
            superblock.journal_head.set(ASIDE);
        };
        self.write_commit_record(ASIDE.wrapping_add(self.header.pending.1), &record).await?;
        self.replay().await?;
        self.transaction = None;
        Ok(())
    }
}
