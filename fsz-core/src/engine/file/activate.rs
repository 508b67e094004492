//! What comes before the first change of a mount.

use super::*;

/// Marks the volume as being changed, and takes over the orphans of an interrupted mount. A change
/// calls this once it knows that it will write.
#[bisync]
pub(crate) async fn activate<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
    if fs.is_active() {
        return Ok(());
    }
    check_journal_file(fs).await?;
    let root = fs.inodes.root();
    fs.inodes.get(root).await?;
    // A free list in another form is freed like a file, which lists its sectors anew.
    let mut foreign_list = None;
    if C::EDITS_ANY_FILE
        && let Some(&list) = fs.allocator.list(&mut fs.inodes).await?
    {
        foreign_list = (!list.extents.is_plain_tree()).then_some(list.extents.sectors());
        fs.inodes.keep(&list);
    }
    fs.orphans.adopt(&mut fs.inodes.store).await?;
    fs.set_inherited_trims(fs.orphans.to_trim());
    let has_orphans = fs.orphans.listed() != 0;
    fs.inodes.store.mark_active(has_orphans).await?;
    // Patching a checksum that mkbootimg left stale would keep it wrong.
    fs.inodes.seal(root).await?;
    fs.orphans.let_go(&mut fs.inodes.store).await?;
    if let Some(sectors) = foreign_list {
        fs.orphans.add(&mut fs.inodes.store, fs.allocator.free_list(), sectors).await?;
        fs.allocator.set_free_list(Ino::NONE);
        drain(fs, OrphanFate::Doomed).await?;
    }
    fs.commit().await?;
    fs.note_active();
    Ok(())
}

/// The superblock says where the journal lies. Its i-node must agree before it is written to.
#[bisync]
#[inline(never)]
pub(crate) async fn check_journal_file<C: Config>(fs: &mut Fs<'_, impl ReadDevice, C>) -> Result {
    if !fs.store().has_journal() {
        return Ok(());
    }
    let mut file = *fs.inodes.take(fs.inodes.store.journal_inode()).await?;
    let (journal, store) = (fs.inodes.store.journal(), &mut fs.inodes.store);
    let is_sound = file.kind == FileKind::Internal
        && file.extents.scheme() == Scheme::Extents
        && journal.end() <= fs.allocator.first_free()
        && file.extents.seek(store, Count::ZERO).await? == Some(journal)
        && file.extents.seek(store, journal.count).await?.is_none();
    if is_sound { Ok(()) } else { Err(store.corrupt(Structure::Journal, file.number().sector())) }
}
