//! Opening a volume, and finding out whether it can be changed.

use super::alloc::Allocator;
use super::fs::Fs;
use super::inode::SpecialFiles;
use super::prelude::*;
use super::revertible::Revertible;
use super::store::SuperblockCopy;

/// Reads what it takes to use the volume.
#[bisync]
#[inline(never)]
pub(super) async fn open<C: Config>(fs: &mut Fs<'_, impl ReadDevice, C>, slots: usize) -> Result {
    fs.reset(slots)?;
    let superblock = fs.store().locate_superblock().await?;
    open_from(fs, superblock).await
}

#[bisync]
pub(super) async fn open_from<C: Config>(
    fs: &mut Fs<'_, impl ReadDevice, C>,
    superblock: SuperblockCopy,
) -> Result {
    let store = &mut fs.inodes.store;
    store.read_superblock(superblock).await?;
    let Superblock { root, bad_list, search_index, .. } = store.superblock().await?;
    let [root, bad_list] = [root, bad_list].map(|field| Ino::narrow(InodeNumber(field.low.get())));
    let has_search_index = !is_zero(search_index.as_bytes());
    fs.inodes.special = Revertible::new(SpecialFiles { root, bad_list, has_search_index });
    let result = store.read_journal().await;
    fs.allocator = Allocator::new(store.allocation());
    result?;
    read_layout(fs).await
}

/// Learns the dialect, and with it the features.
#[bisync]
pub(super) async fn read_layout<C: Config>(fs: &mut Fs<'_, impl ReadDevice, C>) -> Result {
    let root = fs.inodes.root();
    let dialect = match fs.settings.dialect {
        Some(dialect) => dialect,
        None => match Dialect::of_root(fs.inodes.head(root).await?, root.widen()) {
            Some(dialect) => dialect,
            None if fs.store().has_backup().await? => Dialect::V2023,
            None => Dialect::V2021,
        },
    };
    let store = fs.store();
    let features = store.superblock().await?.features(dialect)?;
    store.set_layout(Layout { dialect, features, ..store.layout() });
    log!(
        info,
        "mounted {:?}; cleanly unmounted: {}",
        store.layout(),
        store.superblocks().was_clean()
    );
    Ok(())
}

/// Why the volume cannot be written to, not even to repair it.
pub(super) fn lasting_restriction<C: Config>(fs: &Fs<'_, impl Device, C>) -> Option<ReadOnly> {
    let (store, special) = (&fs.inodes.store, &fs.inodes.special);
    Some(if fs.allocator.first_free() == Sector::HOLE {
        ReadOnly::Streaming
    } else if store.is_truncated() {
        ReadOnly::Truncated
    } else if store.inline_capacity() == 0 {
        ReadOnly::NoInlineSpace
    } else if C::EDITS_ANY_VOLUME {
        return None;
    } else if special.bad_list != Ino::NONE {
        ReadOnly::BadSectors
    } else if special.has_search_index {
        ReadOnly::SearchIndex
    } else if store.journal().is_empty() {
        ReadOnly::NoJournal
    } else if store.layout().features.contains(Features::JOURNAL_DATA) {
        ReadOnly::DataJournal
    } else {
        return None;
    })
}

/// Opens the volume and replays its journal, unless there is a reason not to change it.
#[bisync]
pub(super) async fn open_to_write<C: Config>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
) -> Result<Option<ReadOnly>> {
    open(fs, 2).await?;
    if fs.settings.checksums && !C::EDITS_ANY_FILE {
        return Err(Unsupported::Mapping.into());
    }
    let stale = fs.store().superblocks().is_stale().then_some(ReadOnly::StaleBackup);
    let restriction = lasting_restriction(fs).or(stale);
    if restriction.is_none() {
        fs.store().recover().await?;
    }
    let may_be_half_done = !fs.store().superblocks().was_clean() && !fs.store().has_journal();
    fs.set_needs_check(may_be_half_done);
    Ok(restriction)
}
