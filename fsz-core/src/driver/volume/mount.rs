//! Mounting and unmounting.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::disk::OrphanFate;
use crate::disk::{ByteOffset, Dialect, Superblock, Timestamp};
use crate::error::{Fault, Outcome};
use crate::state::{Health, SuperblockCopy};
use crate::{ReadOnly, Unsupported, VolumeInfo};

#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// What the superblock says, and what the mount found.
    pub async fn info(&mut self) -> Result<VolumeInfo, D> {
        query!(self.driver, self.driver.info().await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Forgets the volume, and checks that the buffer has `slots` blocks of cache.
    pub(crate) fn reset(&mut self, slots: usize) -> Outcome {
        self.health = Health::Closed;
        (self.header, self.transaction, self.read_only, self.is_sealed) = Default::default();
        self.epoch = self.epoch.wrapping_add(1);
        self.recent.clear();
        self.cache.clear();
        self.verified.clear();
        self.handles.reset();
        #[cfg(feature = "search-index")]
        core::mem::take(&mut self.indexing);
        #[cfg(feature = "versions")]
        core::mem::take(&mut self.edits);
        let block = self.cache.block_bytes();
        self.device_end =
            ByteOffset(self.device.block_count().saturating_mul(crate::bytes::wide(block)));
        if self.device.alignment() > block || self.device.block_size().bytes() != block {
            return Err(Unsupported::Alignment.into());
        }
        if self.cache.slots() < slots { Err(Fault::BufferTooSmall) } else { Ok(()) }
    }

    /// Reads what it takes to use the volume. It stays closed.
    #[inline(never)]
    pub(crate) async fn mount(&mut self, slots: usize) -> Outcome {
        self.reset(slots)?;
        let superblock = self.locate_superblock().await?;
        self.mount_from(superblock).await
    }

    pub(crate) async fn mount_from(&mut self, superblock: SuperblockCopy) -> Outcome {
        self.read_superblock(superblock).await?;
        self.shadows.reset(self.header.journal.count);
        if self.is_from_backup() {
            // What the journal held when the backup was written is long gone.
            self.header.pending = (0, 0);
        }
        self.verify_pending().await?;
        self.read_layout().await
    }

    /// Learns the dialect, and with it the features.
    pub(crate) async fn read_layout(&mut self) -> Outcome {
        let root = self.header.root;
        let dialect = match self.options.dialect {
            Some(dialect) => dialect,
            None => match Dialect::of_root(self.inode_head(root).await?, root) {
                Some(dialect) => dialect,
                None if self.has_backup().await? => Dialect::V2023,
                None => Dialect::V2021,
            },
        };
        self.layout.features = self.superblock().await?.features(dialect)?;
        self.layout.dialect = dialect;
        info!("mounted {}; cleanly unmounted: {=bool}", self.layout, self.header.was_clean);
        Ok(())
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.offset_of(self.header.end) > self.device_end
    }

    /// Whether a backup was read that may not describe the volume as it is now.
    pub(crate) fn has_stale_superblock(&self) -> bool {
        self.is_from_backup() && !(self.header.was_clean && self.header.source.is_own)
    }

    /// Why the volume cannot be written to, not even to repair it.
    pub(crate) fn lasting_restriction(&self) -> Option<ReadOnly> {
        if self.ledger.first_free.0 == 0 {
            Some(ReadOnly::Streaming)
        } else if self.is_truncated() {
            Some(ReadOnly::Truncated)
        } else {
            (self.layout.inline_capacity() == 0).then_some(ReadOnly::NoInlineSpace)
        }
    }

    pub(crate) fn needs_recovery(&self) -> bool {
        !self.header.was_clean && self.header.journal.count != 0
    }

    pub(crate) fn has_nothing_to_write(&self) -> bool {
        self.health != Health::Closed && !self.header.active
    }

    async fn info(&mut self) -> Outcome<VolumeInfo> {
        let (layout, header, read_only) = (self.layout, self.header, self.read_only);
        let (truncated, from_backup) = (self.is_truncated(), self.is_from_backup());
        let superblock = self.superblock().await?;
        let (mounts, max_mounts) = (superblock.mounts.get(), superblock.max_mounts.get());
        Ok(VolumeInfo {
            layout,
            uuid: superblock.uuid,
            journal_sectors: header.journal.count,
            created: Timestamp(superblock.created.get()),
            mounted: header.mounted,
            checked: Timestamp(superblock.checked.get()),
            mounts,
            max_mounts,
            check_due: (max_mounts != 0 && mounts >= max_mounts)
                || superblock.checked.get() == Superblock::REPAIRING,
            was_clean: header.was_clean,
            truncated,
            from_backup,
            read_only,
        })
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(crate) async fn mount_writable(&mut self) -> Outcome {
        self.mount(2).await?;
        let stale = self.has_stale_superblock().then_some(ReadOnly::StaleBackup);
        self.read_only = self.lasting_restriction().or(stale);
        if self.read_only.is_none() {
            self.replay().await?;
        }
        self.header.needs_check = !self.header.was_clean && self.header.journal.count == 0;
        self.health = Health::Ready;
        Ok(())
    }

    pub(crate) async fn unmount(&mut self) -> Outcome {
        #[cfg(feature = "search-index")]
        self.mend_index().await?;
        self.drain(OrphanFate::Held).await?;
        self.sync().await?;
        self.header.needs_check |= self.ledger.unlisted != 0;
        self.mark_unmounted().await
    }
}
