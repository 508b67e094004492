//! Mounting and unmounting.

use fsz_blockdev::BlockSize;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{Dialect, Features, Wide};
use crate::error::Outcome;
use crate::state::Health;
use crate::state::store::Allocation;
use crate::state::tiny::{Header, Ledger, Sector, Span, low, short};
use crate::{ReadOnly, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Reads what it takes to use the volume, with a cache of `slots` blocks. It stays closed.
    pub(crate) async fn mount(&mut self, slots: usize) -> Outcome {
        (self.health, self.header, self.verified) =
            (Health::Closed, Header::default(), Default::default());
        (self.node.inode, self.unsaved.0) = Default::default();
        self.handles.reset();
        if self.store.device().block_size() != BlockSize::MIN {
            return Err(Unsupported::BlockSize.into());
        }
        self.store.reset(slots)?;
        self.device_blocks = short(self.store.device().block_count());
        let source = self.store.locate_superblock().await?;
        self.store.read_superblock(source).await?;
        self.layout.sector_size = source.sector_size;
        self.sizes.set_sector(source.sector_size);
        let (end, journal) = (Sector(short(self.store.end().0)), self.store.journal());
        if end.0 > u32::MAX.wrapping_shr(self.sizes.block_shift) {
            return Err(Unsupported::TooLarge.into());
        }
        self.store.read_journal().await?;
        // Those that lie inside the volume fit.
        let Allocation { first_free, free_list } = self.store.allocation();
        self.ledger = Ledger {
            first_free: Sector(low(first_free.0)),
            free_list: free_list.into(),
            orphans: 0,
        };
        self.header.journal =
            Span { start: Sector(low(journal.start.0)), count: low(journal.count) };
        (self.header.end, self.committed) = (end, self.ledger);
        self.header.root = (&self.store.superblock().await?.root).into();
        let root = self.header.root;
        let dialect = match self.options.dialect {
            Some(dialect) => dialect,
            None => match Dialect::of_root(self.inode_head(root).await?, root.inode()) {
                Some(dialect) => dialect,
                None if self.store.has_backup().await? => Dialect::V2023,
                None => Dialect::V2021,
            },
        };
        self.layout.features = self.store.superblock().await?.features(dialect)?;
        (self.layout.dialect, self.sizes.inode) = (dialect, short(self.layout.inode_size()));
        info!("mounted {}; cleanly unmounted: {=bool}", self.layout, self.store.was_clean());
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
            self.header.needs_recovery = !self.store.was_clean();
            self.store.recover().await?;
        }
        self.health = Health::Ready;
        Ok(())
    }

    /// Why the volume cannot be changed, if it cannot.
    async fn restriction(&mut self) -> Outcome<Option<ReadOnly>> {
        let (is_stale, none) = (self.store.has_stale_superblock(), Wide::new(0));
        let superblock = self.store.superblock().await?;
        Ok(Some(if is_stale {
            ReadOnly::StaleBackup
        } else if superblock.bad_list != none {
            ReadOnly::BadSectors
        } else if superblock.search_index != none {
            ReadOnly::SearchIndex
        } else if self.ledger.first_free == Sector::NONE {
            ReadOnly::Streaming
        } else if self.offset_of(self.header.end.at(0)) > self.store.device_end() {
            ReadOnly::Truncated
        } else if self.sizes.inline() == 0 {
            ReadOnly::NoInlineSpace
        } else if self.header.journal.count == 0 {
            ReadOnly::NoJournal
        } else if self.layout.features.contains(Features::JOURNAL_DATA) {
            ReadOnly::DataJournal
        } else {
            return Ok(None);
        }))
    }

    pub(crate) async fn unmount(&mut self) -> Outcome {
        self.drain().await?;
        self.save_size().await?;
        self.store.mark_unmounted(!self.header.needs_check).await
    }
}
