//! The public calls, and those options that are a field of the superblock.

use super::super::super::store::Edit;
use super::super::volume::{Result, Volume};
use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{Features, InodeNumber, MimeType, Superblock};
use crate::error::Outcome;
use crate::{FormatOptions, Unsupported};

/// # Tuning
#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Gives the volume a journal of `sectors` sectors in place of any that it has, atomically.
    /// It needs one more than that free in a row, or fails with
    /// [`NoContiguousSpace`](crate::ErrorKind::NoContiguousSpace).
    ///
    /// 0 removes the journal, and data journaling with it. Any other length is at least
    /// [`MIN_JOURNAL_SECTORS`](crate::FormatOptions::MIN_JOURNAL_SECTORS). I-nodes that are held
    /// without a name are freed first, and open files become stale, as in an unmount.
    pub async fn set_journal_sectors(&mut self, sectors: u64) -> Result<(), D> {
        change!(self.driver, self.driver.set_journal_sectors(sectors).await)
    }

    /// Makes a check [due](crate::VolumeInfo::check_due) after this many mounts that change the
    /// volume. With 0, mounts are not counted.
    pub async fn set_max_mounts(&mut self, max_mounts: u16) -> Result<(), D> {
        let edit = |superblock: &mut Superblock| {
            superblock.max_mounts.set(max_mounts);
            if max_mounts == 0 {
                superblock.mounts.set(0);
            }
        };
        change!(self.driver, self.driver.tune(&edit).await)
    }

    /// Switches [`Features::JOURNAL_DATA`] on or off. It needs a journal of at least
    /// [`MIN_JOURNAL_SECTORS`](crate::FormatOptions::MIN_JOURNAL_SECTORS).
    pub async fn set_data_journaling(&mut self, on: bool) -> Result<(), D> {
        change!(self.driver, self.driver.set_feature(Features::JOURNAL_DATA, on).await)
    }

    /// Switches [`Features::ACCESS_DATES`] on or off.
    pub async fn set_access_dates(&mut self, on: bool) -> Result<(), D> {
        change!(self.driver, self.driver.set_feature(Features::ACCESS_DATES, on).await)
    }

    /// Sets the volume's identifier. In a GPT partition it should be the partition's.
    pub async fn set_uuid(&mut self, uuid: [u8; 16]) -> Result<(), D> {
        change!(self.driver, self.driver.tune(&|superblock| superblock.uuid = uuid).await)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_feature(&mut self, feature: Features, on: bool) -> Outcome {
        let mut layout = self.layout;
        layout.features.set(feature, on);
        if layout == self.layout {
            return Ok(());
        }
        let (is_journaling, journal) = (feature == Features::JOURNAL_DATA, self.store.journal());
        if is_journaling && on && journal.count < FormatOptions::MIN_JOURNAL_SECTORS {
            return Err(Unsupported::JournalTooSmall.into());
        }
        self.activate().await?;
        let edit =
            |superblock: &mut Superblock| superblock.set_features(layout.dialect, layout.features);
        if is_journaling && journal.count != 0 {
            // The journal's type says the same as the superblock, and changes with it.
            let mime = if on { MimeType::DATA_JOURNAL } else { MimeType::JOURNAL };
            self.write_type(InodeNumber((journal.start - 1).0), &mime.into()).await?;
        }
        self.commit_with(&edit).await?;
        self.layout = layout;
        Ok(())
    }

    /// Atomically changes the superblock. The backup follows on unmount.
    async fn tune(&mut self, edit: Edit<'_>) -> Outcome {
        self.activate().await?;
        self.commit_with(edit).await
    }
}
