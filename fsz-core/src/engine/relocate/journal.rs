//! Adding, replacing and removing the journal.
//!
//! A new journal carries the transaction that allocates it, and the commit record points the
//! superblock at both. So even the first journal of a volume is added atomically.

use super::*;

/// The journal's i-node and its sectors.
pub(crate) fn journal_place(store: &Store<'_, impl Device>) -> Option<Run> {
    let journal = store.journal();
    (journal.count != 0).then(|| Run::between(journal.start - 1, journal.end()))
}

#[bisync]
pub(crate) async fn set_journal_sectors(fs: &mut Fs<'_, impl WriteDevice>, sectors: u64) -> Result {
    if sectors == fs.store().journal().count {
        return Ok(());
    }
    if sectors == 0 {
        release_all(fs).await?;
        return remove_journal(fs).await;
    }
    if sectors < FormatOptions::MIN_JOURNAL_SECTORS {
        return Err(Unsupported::JournalTooSmall.into());
    }
    // A journal would make the volume look as if it had recovered.
    if fs.needs_check() || fs.orphans.has_untracked() {
        return Err(ErrorCode::NeedsRepair);
    }
    let (count, all) = (sectors.saturating_add(1), fs.store().sectors_from(START));
    if fs.free_sectors().await? < count {
        return Err(ErrorCode::NoSpace);
    }
    // Refuse before anything is written. Releasing can then move the free list into that place.
    fs.find_whole(all, count).await?.ok_or(ErrorCode::NoContiguousSpace)?;
    release_all(fs).await?;
    let place = fs.find_whole(all, count).await?.ok_or(ErrorCode::NoContiguousSpace)?;
    replace_journal(fs, place).await
}

/// Lets go of all that is open or held, puts the free list in order and bypasses the log, which
/// all moving relies on.
#[bisync]
pub(crate) async fn release_all(fs: &mut Fs<'_, impl WriteDevice>) -> Result {
    fs.inodes.handles.reset();
    fs.features.end_edits();
    activate(fs).await?;
    drain(fs, OrphanFate::Held).await?;
    fs.store().bypass_log().await?;
    if !fs.allocator.is_in_order(&mut fs.inodes).await? {
        let list = *fs.inodes.take(fs.allocator.free_list()).await?;
        fs.add_orphan(&list).await?;
        fs.allocator.set_free_list(InodeNumber::NONE);
        drain(fs, OrphanFate::Held).await?;
    }
    fs.allocator.rejoin_top(&mut fs.inodes).await?;
    fs.flush().await
}

/// Makes the free sectors `place` the journal, and frees the old one. There are no orphans.
#[bisync]
pub(crate) async fn replace_journal(fs: &mut Fs<'_, impl WriteDevice>, place: Run) -> Result {
    let old = journal_place(&fs.inodes.store);
    start_journal(fs, place).await?;
    commit_journal(fs, old).await
}

/// Opens the transaction that makes the free sectors `place` the journal.
#[bisync]
pub(crate) async fn start_journal(fs: &mut Fs<'_, impl WriteDevice>, place: Run) -> Result {
    switch_journal(fs.store(), place.skip(1)).await?;
    fs.allocator.take(&mut fs.inodes, place).await?;
    write_journal_file(&mut fs.inodes).await
}

/// Opens a transaction that goes through `journal`. If that fails, the volume stays closed.
#[bisync]
pub(crate) async fn switch_journal(
    store: &mut Store<'_, impl WriteDevice>,
    journal: Run,
) -> Result {
    store.bypass_log().await?;
    store.set_geometry(Geometry { journal, ..store.geometry() });
    store.begin().await?;
    store.forbid_roll_back();
    Ok(())
}

/// Frees an old journal, commits, and points the superblock at the present one.
#[bisync]
pub(crate) async fn commit_journal(fs: &mut Fs<'_, impl WriteDevice>, old: Option<Run>) -> Result {
    if let Some(old) = old {
        fs.inodes.wipe(InodeNumber(old.start.0), Change::Atomic).await?;
        fs.free(old).await?;
    }
    let journal = fs.store().journal();
    fs.commit_with(&|superblock| superblock.set_journal(journal)).await
}

/// A cut after the superblock has let go of it can lose its sectors, unless they were the last.
#[bisync]
pub(crate) async fn remove_journal(fs: &mut Fs<'_, impl WriteDevice>) -> Result {
    let Some(old) = journal_place(&fs.inodes.store) else { return Ok(()) };
    switch_journal(fs.store(), Run::EMPTY).await?;
    let is_last = old.end() == fs.allocator.first_free();
    if is_last {
        fs.allocator.set_first_free(old.start);
    }
    let mut layout = fs.store().layout();
    layout.features.remove(Features::JOURNAL_DATA);
    fs.store().set_layout(layout);
    let edit = |superblock: &mut Superblock| {
        superblock.set_journal(Run::EMPTY);
        superblock.set_features(layout.dialect, layout.features);
    };
    fs.commit_with(&edit).await?;
    fs.inodes.wipe(InodeNumber(old.start.0), Change::Direct).await?;
    if is_last { fs.allocator.rejoin_top(&mut fs.inodes).await } else { fs.free(old).await }?;
    fs.commit().await
}
