//! Mounting and unmounting.

use fsz_blockdev::BlockSize;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{Dialect, Features, Timestamp, Wide};
use crate::error::{Fault, Outcome};
use crate::state::Health;
use crate::state::tiny::{BLOCK, Sector, length, short};
use crate::{ReadOnly, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Reads what it takes to use the volume, with a cache of `slots` blocks. It stays closed.
    pub(crate) async fn mount(&mut self, slots: usize) -> Outcome {
        (self.health, self.epoch) = (Health::Closed, self.epoch.wrapping_add(1));
        (self.header, self.ledger, self.copies, self.verified) = Default::default();
        (self.fresh, self.node.inode, self.unsaved.0) = Default::default();
        self.cache.clear();
        self.handles.reset();
        self.device_blocks = short(self.device.block_count());
        if self.device.block_size() != BlockSize::MIN {
            return Err(Unsupported::BlockSize.into());
        }
        if self.device.alignment() > length(BLOCK) {
            return Err(Unsupported::Alignment.into());
        }
        if self.cache.slots() < slots {
            return Err(Fault::BufferTooSmall);
        }
        let pending = self.read_superblock().await?;
        self.read_pending(pending).await?;
        let root = self.header.root;
        let dialect = match self.options.dialect {
            Some(dialect) => dialect,
            None => match Dialect::of_root(self.inode_head(root).await?, root.inode()) {
                Some(dialect) => dialect,
                None if self.is_backup_at(self.header.end).await? => Dialect::V2023,
                None => Dialect::V2021,
            },
        };
        let superblock = self.superblock().await?;
        let _was_clean = superblock.unmounted != 0;
        self.layout.features = superblock.features(dialect)?;
        (self.layout.dialect, self.sizes.inode) = (dialect, short(self.layout.inode_size()));
        info!("mounted {}; cleanly unmounted: {=bool}", self.layout, _was_clean);
        Ok(())
    }

    pub(crate) fn needs_recovery(&self) -> bool {
        self.header.needs_recovery
    }

    pub(crate) fn has_nothing_to_write(&self) -> bool {
        self.health != Health::Closed && !self.header.active
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(crate) async fn mount_writable(&mut self) -> Outcome {
        self.mount(2).await?;
        if self.options.has_checksums() {
            return Err(Unsupported::Mapping.into());
        }
        self.read_only = self.restriction().await?;
        if self.read_only.is_none() {
            let superblock = self.superblock().await?;
            let (mounted, is_unclean) =
                (Timestamp(superblock.mounted.get()), superblock.unmounted == 0);
            (self.header.mounted, self.header.needs_recovery) = (mounted, is_unclean);
            // If the last mount ended with the power on, what this one read may not be durable yet.
            self.unflushed |= is_unclean;
            self.barrier().await?;
            if self.copies.len() != 0 {
                info!("replayed {=u32} journal sectors", self.copies.len());
                self.replay().await?;
            }
            // The ring's head may be anywhere while it is empty.
            self.committed = self.ledger;
            self.roll_back();
        }
        self.health = Health::Ready;
        Ok(())
    }

    /// Why the volume cannot be changed, if it cannot.
    async fn restriction(&mut self) -> Outcome<Option<ReadOnly>> {
        let (is_stale, none) = (self.header.is_stale, Wide::new(0));
        let superblock = self.superblock().await?;
        Ok(Some(if is_stale {
            ReadOnly::StaleBackup
        } else if superblock.bad_list != none {
            ReadOnly::BadSectors
        } else if superblock.search_index != none {
            ReadOnly::SearchIndex
        } else if self.ledger.first_free == Sector::NONE {
            ReadOnly::Streaming
        } else if self.header.end > self.device_end() {
            ReadOnly::Truncated
        } else if self.sizes.inline() == 0 {
            ReadOnly::NoInlineSpace
        } else if self.copies.journal.count == 0 {
            ReadOnly::NoJournal
        } else if self.layout.features.contains(Features::JOURNAL_DATA) {
            ReadOnly::DataJournal
        } else {
            return Ok(None);
        }))
    }

    pub(crate) async fn unmount(&mut self) -> Outcome {
        self.drain().await?;
        self.sync().await?;
        self.mark_unmounted().await
    }
}
