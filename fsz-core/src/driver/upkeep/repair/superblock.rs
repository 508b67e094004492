//! What a repair changes in the superblock: at its start, on the way, and at its end.

use fsz_blockdev::{FindError, Location};
use zerocopy::FromZeros;

use super::super::super::confirm_volume;
use super::super::check::{Audit, Report};
use super::super::survey::{Role, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{InodeNumber, OrphanFate, Run, Superblock, Wide};
use crate::error::{Fault, Outcome};
use crate::state::Health;
use crate::state::store::Geometry;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Fails if the device shows a partition table or a file system that may be newer.
    pub(super) async fn require_undisputed(&mut self) -> Outcome {
        if self.options.force_repair {
            return Ok(());
        }
        let (device, block) = self.store.lend_device();
        let whole = Location::whole(device);
        match confirm_volume(device, block, whole).await {
            Ok(()) => Ok(()),
            Err(FindError::Device(error)) => Err(self.store.read_failed(error)),
            Err(_) => Err(Fault::Disputed),
        }
    }

    /// Leaves both superblocks sound and marked as being changed, and the journal empty.
    pub(super) async fn begin_repair(&mut self, audit: &Audit<'_, impl Report>) -> Outcome {
        if let Some(reason) = self.lasting_restriction() {
            return Err(reason.into());
        }
        self.store.recover().await?;
        self.store.bypass_log().await?;
        self.header.active = true;
        let is_stale = self.store.has_stale_superblock();
        let was_clean = self.store.was_clean() && !is_stale;
        if was_clean {
            self.store.mark_active().await?;
        }
        self.ledger.first_free = self.ledger.first_free.max(audit.used_end);
        if is_stale {
            self.ledger.free_list = InodeNumber(0);
            // The journal may have moved since, and files have taken its place.
            if unless_damaged(self.check_journal_file().await)?.is_none() {
                self.store.set_geometry(Geometry::new(self.sector_size(), self.store.end()));
            }
            // Only the tree says how much is in use. If that is damaged, a file may be anywhere.
            if audit.leads.concern_files() {
                self.ledger.first_free = self.store.end();
            }
        }
        let changes_files = audit.leads.concern_files();
        self.header.has_search_index &= !changes_files;
        let has_journal = self.store.journal().count != 0;
        let edit = |superblock: &mut Superblock| {
            superblock.unmounted.set(0);
            if !has_journal {
                (superblock.journal, superblock.journal_sectors) = (Wide::new(0), 0.into());
            }
            if changes_files {
                superblock.checked.set(Superblock::REPAIRING);
                // It may list what the repair moves or removes.
                superblock.search_index.zero();
            }
        };
        self.commit_with(&edit).await?;
        if !was_clean {
            self.unlink_orphans(if has_journal { audit.orphans } else { 0 }).await?;
            self.commit_blocks().await?;
            self.store.mark_active().await?;
        }
        let has_backup = self.store.keeps_backup() || self.had_backup().await?;
        self.store.keep_backup(has_backup);
        self.mark_checked(false).await
    }

    /// The orphan list is about to become void. What was removed must not pass for a lost file.
    async fn unlink_orphans(&mut self, count: u16) -> Outcome {
        for index in 0..count {
            let orphan = *self.orphan(index).await?;
            if orphan.fate() != OrphanFate::Trim
                && self.record(orphan.inode()).await?.is_some()
                && self.is_sealed(orphan.inode()).await?
            {
                self.edit_inode(orphan.inode(), |head| head.links.set(0)).await?;
            }
        }
        Ok(())
    }

    /// Points the superblock at one of the volume's own files, or with 0 at none.
    pub(super) async fn set_anchor(&mut self, role: Role, inode: InodeNumber) -> Outcome {
        match role {
            Role::FreeList => self.ledger.free_list = inode,
            Role::BadList => self.header.bad_list = inode,
            Role::SearchIndex => self.header.has_search_index = inode.0 != 0,
            Role::LabelKeys | Role::Journal | Role::Root => {}
        }
        let edit = |superblock: &mut Superblock| match role {
            Role::BadList => superblock.bad_list = Wide::new(inode.0),
            Role::SearchIndex => superblock.search_index = Wide::new(inode.0),
            Role::LabelKeys => superblock.label_keys = Wide::new(inode.0),
            Role::FreeList | Role::Journal | Role::Root => {}
        };
        self.commit_with(&edit).await
    }

    /// Makes sure that `used` does not reach the sectors that the superblock calls free.
    pub(super) async fn raise_top(&mut self, used: Run) -> Outcome {
        if used.end() > self.ledger.first_free {
            self.begin().await?;
            self.ledger.first_free = used.end();
            self.commit_blocks().await?;
        }
        Ok(())
    }

    /// A sound volume is written to only if it is unclean, or counts its mounts.
    /// Returns false if an orphan could not be freed, so that its sectors are lost now.
    pub(super) async fn record_clean_check(&mut self) -> Outcome<bool> {
        self.mount_writable().await?;
        self.health = Health::Closed;
        let has_mounts = self.store.superblock().await?.mounts.get() != 0;
        if self.read_only.is_none() && (has_mounts || !self.store.was_clean()) {
            self.header.needs_check = false;
            self.activate().await?;
            let is_clean = !self.header.needs_check;
            self.record_check().await?;
            return self.mark_checked(is_clean).await.map(|()| is_clean);
        }
        Ok(true)
    }

    /// Dates the check, which also says that no repair is under way, and starts counting mounts anew.
    pub(super) async fn record_check(&mut self) -> Outcome {
        let now = self.now().unwrap_or(self.store.mounted()).0.max(Superblock::REPAIRING + 1);
        let edit = |superblock: &mut Superblock| {
            (superblock.checked, superblock.mounts) = (now.into(), 0.into());
        };
        self.commit_with(&edit).await
    }

    /// A volume that is still damaged stays marked as unclean.
    pub(super) async fn mark_checked(&mut self, is_clean: bool) -> Outcome {
        self.header.needs_check = !is_clean;
        self.store.mark_unmounted(is_clean).await
    }
}
