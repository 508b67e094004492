//! The public calls, and those options that are a field of the superblock.

use super::super::volume::{Result, Volume};
use super::super::{Driver, WriteDevice, bisync};
use crate::disk::Superblock;
use crate::error::Outcome;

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

    /// Sets the volume's identifier. In a GPT partition it should be the partition's.
    pub async fn set_uuid(&mut self, uuid: [u8; 16]) -> Result<(), D> {
        change!(self.driver, self.driver.tune(&|superblock| superblock.uuid = uuid).await)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Atomically changes the superblock. The backup follows on unmount.
    async fn tune(&mut self, edit: &impl Fn(&mut Superblock)) -> Outcome {
        self.activate().await?;
        self.write_commit_record(0, edit).await
    }
}
