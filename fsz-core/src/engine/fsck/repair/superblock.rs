//! What a repair changes in the superblock: at its start, on the way, and at its end.

use fsz_blockdev::{FindError, Location};

use super::*;

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// Fails if the device shows a partition table or a file system that may be newer.
    pub(super) async fn require_undisputed(&mut self) -> Result {
        if self.fs.settings.force_repair {
            return Ok(());
        }
        let (device, block) = self.fs.store().lend_device();
        let whole = Location::whole(device);
        match confirm_volume(device, block, whole).await {
            Ok(()) => Ok(()),
            Err(FindError::Device(error)) => Err(self.fs.store().read_failed(error)),
            Err(_) => Err(ErrorCode::Disputed),
        }
    }

    /// Leaves both superblocks sound and marked as being changed, and the journal empty.
    pub(super) async fn begin_repair(&mut self, verdict: &Verdict) -> Result {
        if let Some(reason) = mount::lasting_restriction(self.fs) {
            return Err(reason.into());
        }
        self.fs.store().recover().await?;
        self.fs.store().bypass_log().await?;
        self.fs.note_active();
        let is_stale = self.fs.store().superblocks().is_stale();
        let was_clean = self.fs.store().superblocks().was_clean() && !is_stale;
        if was_clean {
            self.fs.store().mark_active(false).await?;
        }
        let top = self.fs.allocator.first_free().max(verdict.used_end);
        let changes_files = verdict.leads.concern_files();
        self.fs.allocator.set_first_free(top);
        if is_stale {
            self.fs.allocator.set_free_list(InodeNumber::NONE);
            // The journal may have moved since, and files have taken its place.
            if unless_damaged(check_journal_file(self.fs).await)?.is_none() {
                let geometry = Geometry { journal: Run::EMPTY, ..self.fs.store().geometry() };
                self.fs.store().set_geometry(geometry);
            }
            // Only the tree says how much is in use. If that is damaged, a file may be anywhere.
            if changes_files {
                self.fs.allocator.set_first_free(self.fs.inodes.store.end());
            }
        }
        self.fs.inodes.special.has_search_index &= !changes_files;
        let has_journal = self.fs.store().has_journal();
        let edit = |superblock: &mut Superblock| {
            superblock.unmounted.set(0);
            if !has_journal {
                superblock.set_journal(Run::EMPTY);
            }
            if changes_files {
                superblock.checked.set(Superblock::REPAIRING);
                // It may list what the repair moves or removes.
                superblock.search_index.zero();
            }
        };
        self.fs.commit_with(&edit).await?;
        if !was_clean {
            self.unlink_orphans(if has_journal { verdict.orphans } else { 0 }).await?;
            self.fs.commit().await?;
            self.fs.store().mark_active(false).await?;
        }
        let has_backup =
            self.fs.store().superblocks().has_backup() || Opener::of(self.fs).had_backup().await?;
        self.fs.store().keep_backup(has_backup);
        self.mark_checked(false).await
    }

    /// The orphan list is about to become void. What was removed must not pass for a lost file.
    async fn unlink_orphans(&mut self, count: u16) -> Result {
        for index in 0..count {
            let orphan = *Orphans::entry(self.fs.store(), index).await?;
            if orphan.fate() != OrphanFate::Trim
                && self.probe().record(orphan.inode()).await?.is_some()
                && self.probe().is_sealed(orphan.inode()).await?
            {
                self.edit_inode(orphan.inode(), |head| head.links.set(0)).await?;
            }
        }
        Ok(())
    }

    /// Points the superblock at one of the volume's own files, or with 0 at none.
    pub(super) async fn set_special_inode(&mut self, role: Role, inode: InodeNumber) -> Result {
        match role {
            Role::FreeList => self.fs.allocator.set_free_list(inode),
            Role::BadList => self.fs.inodes.special.bad_list = inode,
            Role::SearchIndex => self.fs.inodes.special.has_search_index = inode.0 != 0,
            Role::LabelKeys | Role::Journal | Role::Root => {}
        }
        let edit = |superblock: &mut Superblock| match role {
            Role::BadList => superblock.bad_list = Wide::new(inode.0),
            Role::SearchIndex => superblock.search_index = Wide::new(inode.0),
            Role::LabelKeys => superblock.label_keys = Wide::new(inode.0),
            Role::FreeList | Role::Journal | Role::Root => {}
        };
        self.fs.commit_with(&edit).await
    }

    /// Makes sure that the superblock calls no sector before `end` free.
    pub(super) async fn raise_top(&mut self, end: SectorNumber) -> Result {
        if end > self.fs.allocator.first_free() {
            self.fs.inodes.store.begin().await?;
            self.fs.allocator.set_first_free(end);
            self.fs.commit().await?;
        }
        Ok(())
    }

    /// A sound volume is written to only if it is unclean, or counts its mounts.
    /// Returns false if an orphan could not be freed, so that its sectors are lost now.
    pub(super) async fn record_clean_check(&mut self) -> Result<bool> {
        let read_only = mount::open_to_write(self.fs).await?;
        let has_mounts = self.fs.store().superblock().await?.mounts.get() != 0;
        if read_only.is_none() && (has_mounts || !self.fs.inodes.store.superblocks().was_clean()) {
            self.fs.set_needs_check(false);
            activate(self.fs).await?;
            drain(self.fs, OrphanFate::Held).await?;
            let is_clean = !self.fs.needs_check();
            self.record_check().await?;
            return self.mark_checked(is_clean).await.map(|()| is_clean);
        }
        Ok(true)
    }

    /// Dates the check, which also says that no repair is under way, and starts counting mounts anew.
    pub(super) async fn record_check(&mut self) -> Result {
        let now = self.fs.store().now().unwrap_or(self.fs.store().superblocks().mounted());
        let now = now.0.max(Superblock::REPAIRING + 1);
        let edit = |superblock: &mut Superblock| {
            (superblock.checked, superblock.mounts) = (now.into(), 0.into());
        };
        self.fs.commit_with(&edit).await
    }

    /// A volume that is still damaged stays marked as unclean.
    pub(super) async fn mark_checked(&mut self, is_clean: bool) -> Result {
        self.fs.set_needs_check(!is_clean);
        self.fs.store().mark_unmounted(is_clean).await
    }
}
