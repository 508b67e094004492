//! Mounting and unmounting.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::disk::OrphanFate;
use crate::disk::{Dialect, InodeNumber, Superblock, Timestamp, Wide};
use crate::error::Outcome;
use crate::state::{Header, Health, Ledger, SuperblockCopy};
use crate::{ReadOnly, VolumeInfo};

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
        (self.header, self.transaction, self.read_only) = Default::default();
        self.recent.clear();
        self.verified.clear();
        self.handles.reset();
        #[cfg(feature = "search-index")]
        core::mem::take(&mut self.indexing);
        #[cfg(feature = "versions")]
        core::mem::take(&mut self.edits);
        self.store.reset(slots)
    }

    /// Reads what it takes to use the volume. It stays closed.
    #[inline(never)]
    pub(crate) async fn mount(&mut self, slots: usize) -> Outcome {
        self.reset(slots)?;
        let superblock = self.store.locate_superblock().await?;
        self.mount_from(superblock).await
    }

    pub(crate) async fn mount_from(&mut self, superblock: SuperblockCopy) -> Outcome {
        self.store.read_superblock(superblock).await?;
        self.layout.sector_size = superblock.sector_size;
        let Superblock { root, bad_list, search_index, .. } = self.store.superblock().await?;
        self.header = Header {
            root: InodeNumber(root.low.get()),
            bad_list: InodeNumber(bad_list.low.get()),
            has_search_index: *search_index != Wide::new(0),
            ..Header::default()
        };
        let outcome = self.store.read_journal().await;
        self.ledger = Ledger::new(self.store.allocation());
        outcome?;
        self.read_layout().await
    }

    /// Learns the dialect, and with it the features.
    pub(crate) async fn read_layout(&mut self) -> Outcome {
        let root = self.header.root;
        let dialect = match self.options.dialect {
            Some(dialect) => dialect,
            None => match Dialect::of_root(self.inode_head(root).await?, root) {
                Some(dialect) => dialect,
                None if self.store.has_backup().await? => Dialect::V2023,
                None => Dialect::V2021,
            },
        };
        self.layout.features = self.store.superblock().await?.features(dialect)?;
        self.layout.dialect = dialect;
        info!("mounted {}; cleanly unmounted: {=bool}", self.layout, self.store.was_clean());
        Ok(())
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.offset_of(self.store.end()) > self.store.device_end()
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
        !self.store.was_clean() && self.store.journal().count != 0
    }

    pub(crate) fn has_nothing_to_write(&self) -> bool {
        self.health != Health::Closed && !self.header.active
    }

    async fn info(&mut self) -> Outcome<VolumeInfo> {
        let (layout, journal, read_only) = (self.layout, self.store.journal(), self.read_only);
        let (mounted, was_clean) = (self.store.mounted(), self.store.was_clean());
        let (truncated, from_backup) = (self.is_truncated(), self.store.is_from_backup());
        let superblock = self.store.superblock().await?;
        let (mounts, max_mounts) = (superblock.mounts.get(), superblock.max_mounts.get());
        Ok(VolumeInfo {
            layout,
            uuid: superblock.uuid,
            journal_sectors: journal.count,
            created: Timestamp(superblock.created.get()),
            mounted,
            checked: Timestamp(superblock.checked.get()),
            mounts,
            max_mounts,
            check_due: (max_mounts != 0 && mounts >= max_mounts)
                || superblock.checked.get() == Superblock::REPAIRING,
            was_clean,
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
        let stale = self.store.has_stale_superblock().then_some(ReadOnly::StaleBackup);
        self.read_only = self.lasting_restriction().or(stale);
        if self.read_only.is_none() {
            self.store.recover().await?;
        }
        self.header.needs_check = !self.store.was_clean() && self.store.journal().count == 0;
        self.health = Health::Ready;
        Ok(())
    }

    pub(crate) async fn unmount(&mut self) -> Outcome {
        #[cfg(feature = "search-index")]
        self.mend_index().await?;
        self.drain(OrphanFate::Held).await?;
        self.header.needs_check |= self.ledger.unlisted != 0;
        self.store.mark_unmounted(!self.header.needs_check).await
    }
}
