//! Freeing an i-node that has no name, and all that it holds.

use super::*;

/// Frees an i-node that no committed name refers to, and all that it holds.
#[bisync]
#[forward]
pub(crate) async fn destroy<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
) -> Result {
    free_inode(fs, number, Trimming::default()).await
}

#[bisync]
pub(super) async fn free_inode<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
    trimming: Trimming,
) -> Result {
    let store = fs.store();
    if !store.may_change(number.run()) {
        return Err(store.corrupt(Structure::Inode, number.sector()));
    }
    if trimming.is_hidden {
        store.begin().await?;
        store.release_hidden(number);
    }
    // It was verified when it lost its name. If it says that it holds nothing, that is enough.
    let dialect = store.layout().dialect;
    let head = fs.inodes.head(number).await?;
    let mapping = Mapping::decode(&head.current, dialect, number.widen(), FileKind::File);
    let is_bare = mapping == Some(Mapping::inline(Scheme::Data, number.widen()))
        && is_zero(head.labels.as_bytes())
        && is_zero(head.history.as_bytes());
    let mut wipes_later = false;
    if head.magic == InodeHead::MAGIC {
        let created = Timestamp(head.created.get());
        fs.inodes.retire_generation(created);
        wipes_later = trimming.is_hidden
            && !is_bare
            && C::TAKES_SHORT_CUTS
            && C::if_full(free_sole_run(fs, number)).await?;
        if !(is_bare || wipes_later || empty(fs, number, trimming).await?) {
            return Ok(());
        }
        // If the wipe tears, nothing is lost: no name leads there, and it holds no sectors.
        let change = if trimming.is_hidden && is_bare { Change::Direct } else { Change::Atomic };
        if !wipes_later {
            fs.inodes.wipe(number, change).await?;
        }
    }
    fs.remove_orphan(number).await?;
    if !trimming.is_hidden {
        return fs.free(number.run()).await;
    }
    fs.store().release_hidden(number);
    fs.allocator.free_hidden(&mut fs.inodes, number.run()).await?;
    // The free list may have taken the sector for itself.
    if wipes_later && !fs.store().backlog().has(number.sector()) {
        fs.wipes.add(number);
    }
    Ok(())
}

/// Frees the content of a ripe orphan without changing its i-node, if that lies in one piece.
#[bisync]
#[inline(never)]
async fn free_sole_run<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
) -> Result<bool> {
    let store = &fs.inodes.store;
    if !store.has_ample_room() || store.backlog().has(number.sector()) {
        return Ok(false);
    }
    let &Inode { mut extents, is_versioned, .. } = fs.inodes.take(number).await?;
    if is_versioned || !(extents.is_plain_tree() && extents.has_inline_root()) {
        return Ok(false);
    }
    match extents.seek(fs.store(), Count::ZERO).await? {
        Some(run) if run.allocated() == extents.sectors() => {
            fs.allocator.free_hidden(&mut fs.inodes, run).await.map(|()| true)
        }
        _ => Ok(false),
    }
}

/// Frees the content and the labels of an i-node without a name. Returns false if it has paused.
#[bisync]
#[inline(never)]
async fn empty<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
    trimming: Trimming,
) -> Result<bool> {
    let inode = &mut Inode { size: 0, is_unlinked: true, ..*fs.inodes.take(number).await? };
    if inode.may_share() {
        C::before_trim(fs, inode, true).await?;
    }
    Content { fs, inode, trimming }.trim(Count::ZERO).await?;
    if trimming.pauses && !inode.may_share() && !inode.is_inline() {
        return Ok(false);
    }
    let labels = fs.inodes.label_run(number).await?;
    if !labels.is_empty() {
        fs.commit_if_full().await?;
        fs.inodes.set_field(number, field::LABELS, 0).await?;
        fs.free(labels).await?;
    }
    fs.commit_if_full().await.map(|()| true)
}
