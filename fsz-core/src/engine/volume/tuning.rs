//! Changing the options of a volume that exists.

use super::*;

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
    pub async fn set_journal_sectors(&mut self, sectors: u64) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => set_journal_sectors(fs, sectors).await)
    }

    /// Makes a check [due](crate::VolumeInfo::check_due) after this many mounts that change the
    /// volume. With 0, mounts are not counted.
    pub async fn set_max_mounts(&mut self, max_mounts: u16) -> Reply<(), D> {
        let edit = |superblock: &mut Superblock| {
            superblock.max_mounts.set(max_mounts);
            if max_mounts == 0 {
                superblock.mounts.set(0);
            }
        };
        change!(self, Needs::NoOrphans, fs => tune(fs, &edit).await)
    }

    /// Switches [`Features::JOURNAL_DATA`] on or off. It needs a journal of at least
    /// [`MIN_JOURNAL_SECTORS`](crate::FormatOptions::MIN_JOURNAL_SECTORS).
    pub async fn set_data_journaling(&mut self, on: bool) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => set_feature(fs, Features::JOURNAL_DATA, on).await)
    }

    /// Switches [`Features::ACCESS_DATES`] on or off.
    pub async fn set_access_dates(&mut self, on: bool) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => set_feature(fs, Features::ACCESS_DATES, on).await)
    }

    /// Sets the volume's identifier. In a GPT partition it should be the partition's.
    pub async fn set_uuid(&mut self, uuid: [u8; 16]) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => tune(fs, &|superblock| superblock.uuid = uuid).await)
    }
}
