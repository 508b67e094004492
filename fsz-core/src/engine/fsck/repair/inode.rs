//! Changing the first block of an i-node that may be damaged.

use super::*;

#[bisync]
pub(super) async fn recount(fs: &mut Fs<'_, impl WriteDevice>, inode: InodeNumber) -> Result {
    let record = Probe::of(fs).present(inode).await?;
    let sectors = Probe::of(fs).sectors_held(&record).await?;
    edit_inode(fs, inode, |head| head.sectors.set(sectors)).await
}

/// Durably changes the first block of an i-node, which is atomic even without a journal.
#[bisync]
pub(super) async fn edit_inode(
    fs: &mut Fs<'_, impl WriteDevice>,
    inode: InodeNumber,
    edit: impl FnOnce(&mut InodeHead),
) -> Result {
    fs.inodes.forget(inode);
    fs.inodes.verified().clear();
    let at = fs.inodes.offset(inode);
    edit(view_mut(fs.store().edit(at, Change::Atomic).await?)?);
    fs.inodes.seal(inode).await?;
    fs.commit().await
}

/// Gives a version another mapping and size. If only the size changes, the count of sectors
/// stays, since a wrong one is a sign of further damage.
#[bisync]
pub(super) async fn store_version(
    fs: &mut Fs<'_, impl WriteDevice>,
    inode: InodeNumber,
    version: usize,
    mapping: Mapping,
    size: u64,
) -> Result {
    let (dialect, at) = (fs.inodes.store.layout().dialect, fs.inodes.offset(inode));
    let stored =
        view_mut::<InodeHead>(fs.store().edit(at, Change::Atomic).await?)?.version_mut(version);
    let is_same = Mapping::decode(stored, dialect, inode, FileKind::File) == Some(mapping);
    mapping.store(stored, dialect, inode);
    stored.size = Wide::new(size);
    if is_same { edit_inode(fs, inode, |_| {}).await } else { recount(fs, inode).await }
}
