//! Rebuilding a directory from the entries that are still valid, in place.

use super::*;

#[bisync]
pub(super) async fn has_invalid_entry(
    fs: &mut Fs<'_, impl ReadDevice>,
    record: &Record,
) -> Result<bool> {
    let mut directory = Directory::lenient(&mut fs.inodes, record.inode).await?;
    for slot in 1..directory.slots() {
        let entry = *directory.entry(fs.store(), slot, true).await?;
        if !entry.is_gap() && salvage(fs, &entry, record.role, false).await?.is_none() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The entry as it should be, if it names something. A wrong slash is corrected only if the
/// rest is trusted: otherwise it is more likely that the i-node's number is wrong.
#[bisync]
pub(super) async fn salvage(
    fs: &mut Fs<'_, impl ReadDevice>,
    entry: &DirectoryEntry,
    role: Role,
    is_trusted: bool,
) -> Result<Option<DirectoryEntry>> {
    let link = Link::of_entry(role, entry);
    let Ok(record) = Probe::of(fs).target(&link).await? else { return Ok(None) };
    let has_slash = match link.name_problem(record.kind) {
        None => entry.name.has_slash(),
        Some(Problem::TrailingSlash) if is_trusted => record.kind.has_slash(),
        Some(_) => return Ok(None),
    };
    let name = Name::unchecked(entry.name.as_bytes(), has_slash).ok();
    Ok(name.map(|name| DirectoryEntry::new(link.inode, name)))
}

/// The size, the header and the mapping each tell how long a directory is, and a power cut can
/// leave any of them behind. Reading too far only repeats entries.
#[bisync]
pub(super) async fn likely_size(
    fs: &mut Fs<'_, impl ReadDevice>,
    inode: InodeNumber,
) -> Result<u64> {
    let (sizes, mut pieces) = (fs.sizes(), fs.inodes.walk(inode, CURRENT).await?);
    let mut mapped = 0u64;
    while let Some(piece) = pieces.next(fs.store()).await? {
        if piece.index == Some(sizes.whole_sectors(mapped)) {
            mapped = mapped.saturating_add(sizes.bytes_in(piece.run.count));
        }
    }
    let header = Probe::of(fs).own_header(inode).await?;
    let claimed = pieces.size().max(header.map_or(SLOT_BYTES, |header| header.size()));
    let size = if pieces.has_inline_data() {
        claimed.min(wide(fs.store().inline_capacity()))
    } else if sizes.whole_sectors(mapped) == sizes.sectors_for(claimed).saturating_add(1) {
        mapped
    } else {
        claimed.min(mapped)
    };
    Ok((size / SLOT_BYTES).times(SLOT_BYTES))
}

#[bisync]
pub(super) async fn rebuild(
    fs: &mut Fs<'_, impl WriteDevice>,
    record: &Record,
    is_trusted: bool,
) -> Result {
    let (inode, crc) = (record.inode, fs.store().crc());
    let mut header = DirectoryHeader::new(inode, &[], crc);
    header.display = Probe::of(fs).own_header(inode).await?.unwrap_or(header).display;
    let directory = &mut Directory::lenient(&mut fs.inodes, inode).await?;
    let (mut end, is_sorted) = pack(fs, record, directory.slots(), is_trusted).await?;
    if !is_sorted {
        sort(fs, directory, end).await?;
        (end, _) = pack(fs, record, end, is_trusted).await?;
    }
    let (store, size) = (fs.store(), wide(end).times(SLOT_BYTES));
    header.seal(wide(end.minus(1)), directory.checksum_of(store, SLOT_BYTES..size).await?, crc);
    let at = directory.slot_offset(store, 0).await?;
    fs.commit().await?;
    fs.store().write_metadata(at, header.as_bytes()).await?;
    edit_inode(fs, inode, |head| head.current.size = Wide::new(size)).await
}

/// Moves the valid entries before `old_end` to the front. Returns where they end, and whether
/// they are in order. Of those in order, it keeps one of each name.
#[bisync]
async fn pack(
    fs: &mut Fs<'_, impl WriteDevice>,
    record: &Record,
    old_end: usize,
    is_trusted: bool,
) -> Result<(usize, bool)> {
    let reader = &mut Directory::lenient(&mut fs.inodes, record.inode).await?;
    let writer = &mut Directory::lenient(&mut fs.inodes, record.inode).await?;
    let (mut order, mut is_sorted, mut end) = (NameOrder::new(), true, 1);
    for slot in 1..old_end {
        let entry = *reader.entry(fs.store(), slot, true).await?;
        let Some(entry) = salvage(fs, &entry, record.role, is_trusted).await? else {
            continue;
        };
        match order.next(&entry.name) {
            Some(Problem::DuplicateName) => continue,
            problem => is_sorted &= problem.is_none(),
        }
        let at = writer.slot_offset(fs.store(), end).await?;
        // An entry must be durable in its new place before its old one is overwritten.
        next_edit(fs, at.0.is_multiple_of(wide(fs.inodes.store.medium().block_bytes()))).await?;
        fs.store().write_metadata(at, entry.as_bytes()).await?;
        end = end.plus(1);
    }
    Ok((end, is_sorted))
}

/// Shell's sort, which needs no memory and moves little in a directory that is nearly in order.
#[bisync]
async fn sort(fs: &mut Fs<'_, impl WriteDevice>, low: &mut Directory, end: usize) -> Result {
    let high = &mut Directory::lenient(&mut fs.inodes, low.number()).await?;
    let mut gap = end;
    while gap > 1 {
        gap = (gap / 3) | 1;
        for mut slot in gap..end {
            while let Some(before @ 1..) = slot.checked_sub(gap) {
                let left = *low.entry(fs.store(), before, true).await?;
                let right = *high.entry(fs.store(), slot, true).await?;
                if left.name <= right.name {
                    break;
                }
                next_edit(fs, true).await?;
                for (directory, slot, entry) in [(&mut *low, before, right), (high, slot, left)] {
                    let at = directory.slot_offset(fs.store(), slot).await?;
                    fs.store().write_metadata(at, entry.as_bytes()).await?;
                }
                slot = before;
            }
        }
    }
    next_edit(fs, true).await
}

/// Makes room in the transaction. Without a journal, only a commit keeps edits in order.
#[bisync]
async fn next_edit(fs: &mut Fs<'_, impl WriteDevice>, must_follow: bool) -> Result {
    match must_follow && !fs.inodes.store.has_journal() {
        true => fs.commit().await,
        false => fs.commit_if_full().await,
    }
}
