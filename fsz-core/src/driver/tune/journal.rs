//! Adding, replacing and removing the journal.
//!
//! A new journal carries the transaction that allocates it, and the commit record points the
//! superblock at both. So even the first journal of a volume is added atomically.

use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{Features, InodeNumber, Run, SectorNumber, Superblock, Wide};
use crate::error::{Fault, Outcome};
use crate::state::Change;
use crate::state::store::Geometry;
use crate::{FormatOptions, Unsupported};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The journal's i-node and its sectors.
    pub(crate) fn journal_place(&self) -> Option<Run> {
        let journal = self.store.journal();
        (journal.count != 0).then(|| Run::between(journal.start - 1, journal.end()))
    }

    pub(super) async fn set_journal_sectors(&mut self, sectors: u64) -> Outcome {
        if sectors == self.store.journal().count {
            return Ok(());
        }
        if sectors == 0 {
            self.release_all().await?;
            return self.remove_journal().await;
        }
        if sectors < FormatOptions::MIN_JOURNAL_SECTORS {
            return Err(Unsupported::JournalTooSmall.into());
        }
        // A journal would make the volume look as if it had recovered.
        if self.header.needs_check || self.ledger.unlisted != 0 {
            return Err(Fault::NeedsRepair);
        }
        let (count, all) = (sectors.saturating_add(1), self.sectors_from(SectorNumber(0)));
        if self.space().await?.free < count {
            return Err(Fault::NoSpace);
        }
        // Refuse before anything is written. Settling can then move the free list into that place.
        self.find_whole(all, count).await?.ok_or(Fault::NoContiguousSpace)?;
        self.release_all().await?;
        let place = self.find_whole(all, count).await?.ok_or(Fault::NoContiguousSpace)?;
        self.replace_journal(place).await
    }

    /// Lets go of all that is open or held, and leaves nothing to be written.
    pub(crate) async fn release_all(&mut self) -> Outcome {
        self.handles.reset();
        #[cfg(feature = "versions")]
        core::mem::take(&mut self.edits);
        self.settle_space().await
    }

    /// Makes the free sectors `place` the journal, and frees the old one. There are no orphans.
    pub(crate) async fn replace_journal(&mut self, place: Run) -> Outcome {
        let old = self.journal_place();
        self.start_journal(place).await?;
        self.commit_journal(old).await
    }

    /// Opens the transaction that makes the free sectors `place` the journal.
    pub(crate) async fn start_journal(&mut self, place: Run) -> Outcome {
        self.switch_journal(place.skip(1)).await?;
        self.take_run(place).await?;
        self.write_journal_file(place.skip(1)).await
    }

    /// Opens a transaction that goes through `journal`. If that fails, the volume stays closed.
    pub(crate) async fn switch_journal(&mut self, journal: Run) -> Outcome {
        self.store.bypass_log().await?;
        self.store.set_geometry(Geometry { journal, ..*self.store.geometry() });
        self.begin().await?.spilled = true;
        Ok(())
    }

    /// Frees an old journal, commits, and points the superblock at the present one.
    pub(crate) async fn commit_journal(&mut self, old: Option<Run>) -> Outcome {
        if let Some(old) = old {
            self.wipe_inode(InodeNumber(old.start.0), Change::Atomic).await?;
            self.free(old).await?;
        }
        self.tidy_free_list().await?;
        let journal = self.store.journal();
        self.commit_with(&|superblock| point_at(superblock, journal)).await
    }

    /// A cut after the superblock has let go of it can lose its sectors, unless they were the last.
    pub(crate) async fn remove_journal(&mut self) -> Outcome {
        let Some(old) = self.journal_place() else { return Ok(()) };
        self.switch_journal(Run::default()).await?;
        let is_last = old.end() == self.ledger.first_free;
        if is_last {
            self.ledger.first_free = old.start;
        }
        self.layout.features.remove(Features::JOURNAL_DATA);
        let layout = self.layout;
        let edit = |superblock: &mut Superblock| {
            point_at(superblock, Run::default());
            superblock.set_features(layout.dialect, layout.features);
        };
        self.commit_with(&edit).await?;
        self.wipe_inode(InodeNumber(old.start.0), Change::Direct).await?;
        if is_last { self.top_was_lowered().await } else { self.free(old).await }?;
        self.commit().await
    }
}

fn point_at(superblock: &mut Superblock, journal: Run) {
    superblock.journal = Wide::new(journal.start.0.saturating_sub(1));
    superblock.journal_sectors.set(journal.count);
}
