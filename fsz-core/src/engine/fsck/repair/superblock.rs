//! What a repair changes in the superblock: at its start, on the way, and at its end.

use fsz_blockdev::{FindError, Location};

use super::*;

/// Fails if the device shows a partition table or a file system that may be newer.
#[bisync]
pub(super) async fn require_undisputed(fs: &mut Fs<'_, impl ReadDevice>) -> Result {
    if fs.settings.force_repair {
        return Ok(());
    }
    let (device, block) = fs.store().lend_device();
    let whole = Location::whole(device);
    match confirm_volume(device, block, whole).await {
        Ok(()) => Ok(()),
        Err(FindError::Device(error)) => Err(fs.store().read_failed(error)),
        Err(_) => Err(ErrorCode::Disputed),
    }
}

/// Leaves both superblocks sound and marked as being changed, and the journal empty.
#[bisync]
pub(super) async fn begin_repair(fs: &mut Fs<'_, impl WriteDevice>, verdict: &Verdict) -> Result {
    if let Some(reason) = mount::lasting_restriction(fs) {
        return Err(reason.into());
    }
    fs.store().recover().await?;
    fs.store().bypass_log().await?;
    fs.is_active = true;
    let is_stale = fs.store().superblocks().is_stale();
    let was_clean = fs.store().superblocks().was_clean() && !is_stale;
    if was_clean {
        fs.store().mark_active(false).await?;
    }
    let top = fs.allocator.first_free().max(verdict.used_end);
    let changes_files = verdict.leads.concern_files();
    fs.allocator.set_first_free(top);
    if is_stale {
        fs.allocator.set_free_list(InodeNumber::NONE);
        // The journal may have moved since, and files have taken its place.
        if unless_damaged(check_journal_file(fs).await)?.is_none() {
            let geometry = Geometry { journal: Run::EMPTY, ..fs.store().geometry() };
            fs.store().set_geometry(geometry);
        }
        // Only the tree says how much is in use. If that is damaged, a file may be anywhere.
        if changes_files {
            fs.allocator.set_first_free(fs.inodes.store.end());
        }
    }
    fs.inodes.special.has_search_index &= !changes_files;
    let has_journal = fs.store().has_journal();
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
    fs.commit_with(&edit).await?;
    if !was_clean {
        unlink_orphans(fs, if has_journal { verdict.orphans } else { 0 }).await?;
        fs.commit().await?;
        fs.store().mark_active(false).await?;
    }
    let has_backup = fs.store().superblocks().has_backup() || Opener::of(fs).had_backup().await?;
    fs.store().keep_backup(has_backup);
    mark_checked(fs, false).await
}

/// The orphan list is about to become void. What was removed must not pass for a lost file.
#[bisync]
async fn unlink_orphans(fs: &mut Fs<'_, impl WriteDevice>, count: u16) -> Result {
    for index in 0..count {
        let orphan = *Orphans::entry(fs.store(), index).await?;
        if orphan.fate() != OrphanFate::Trim
            && Probe::of(fs).record(orphan.inode()).await?.is_some()
            && Probe::of(fs).is_sealed(orphan.inode()).await?
        {
            edit_inode(fs, orphan.inode(), |head| head.links.set(0)).await?;
        }
    }
    Ok(())
}

/// Points the superblock at one of the volume's own files, or with 0 at none.
#[bisync]
pub(super) async fn set_special_inode(
    fs: &mut Fs<'_, impl WriteDevice>,
    role: Role,
    inode: InodeNumber,
) -> Result {
    match role {
        Role::FreeList => fs.allocator.set_free_list(inode),
        Role::BadList => fs.inodes.special.bad_list = inode,
        Role::SearchIndex => fs.inodes.special.has_search_index = inode.0 != 0,
        Role::LabelKeys | Role::Journal | Role::Root => {}
    }
    let edit = |superblock: &mut Superblock| match role {
        Role::BadList => superblock.bad_list = Wide::new(inode.0),
        Role::SearchIndex => superblock.search_index = Wide::new(inode.0),
        Role::LabelKeys => superblock.label_keys = Wide::new(inode.0),
        Role::FreeList | Role::Journal | Role::Root => {}
    };
    fs.commit_with(&edit).await
}

/// Makes sure that the superblock calls no sector before `end` free.
#[bisync]
pub(super) async fn raise_top(fs: &mut Fs<'_, impl WriteDevice>, end: SectorNumber) -> Result {
    if end > fs.allocator.first_free() {
        fs.inodes.store.begin().await?;
        fs.allocator.set_first_free(end);
        fs.commit().await?;
    }
    Ok(())
}

/// A sound volume is written to only if it is unclean, or counts its mounts.
/// Returns false if an orphan could not be freed, so that its sectors are lost now.
#[bisync]
pub(super) async fn record_clean_check(fs: &mut Fs<'_, impl WriteDevice>) -> Result<bool> {
    let read_only = mount::open_to_write(fs).await?;
    let has_mounts = fs.store().superblock().await?.mounts.get() != 0;
    if read_only.is_none() && (has_mounts || !fs.inodes.store.superblocks().was_clean()) {
        fs.needs_check = false;
        activate(fs).await?;
        drain(fs, OrphanFate::Held).await?;
        let is_clean = !fs.needs_check;
        record_check(fs).await?;
        return mark_checked(fs, is_clean).await.map(|()| is_clean);
    }
    Ok(true)
}

/// Dates the check, which also says that no repair is under way, and starts counting mounts anew.
#[bisync]
pub(super) async fn record_check(fs: &mut Fs<'_, impl WriteDevice>) -> Result {
    let now = fs.store().now().unwrap_or(fs.store().superblocks().mounted());
    let now = now.0.max(Superblock::REPAIRING + 1);
    let edit = |superblock: &mut Superblock| {
        (superblock.checked, superblock.mounts) = (now.into(), 0.into());
    };
    fs.commit_with(&edit).await
}

/// A volume that is still damaged stays marked as unclean.
#[bisync]
pub(super) async fn mark_checked(fs: &mut Fs<'_, impl WriteDevice>, is_clean: bool) -> Result {
    fs.needs_check = !is_clean;
    fs.store().mark_unmounted(is_clean).await
}
