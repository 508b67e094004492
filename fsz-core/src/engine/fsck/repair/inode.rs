//! Changing the first block of an i-node that may be damaged.

use super::*;

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    pub(super) async fn recount(&mut self, inode: InodeNumber) -> Result {
        let record = self.probe().present(inode).await?;
        let sectors = self.probe().sectors_held(&record).await?;
        self.edit_inode(inode, |head| head.sectors.set(sectors)).await
    }

    /// Durably changes the first block of an i-node, which is atomic even without a journal.
    pub(super) async fn edit_inode(
        &mut self,
        inode: InodeNumber,
        edit: impl FnOnce(&mut InodeHead),
    ) -> Result {
        self.fs.inodes.forget(inode);
        self.fs.inodes.verified().clear();
        let at = self.fs.inodes.offset(inode);
        edit(view_mut(self.fs.store().edit(at, Change::Atomic).await?)?);
        self.fs.inodes.seal(inode).await?;
        self.fs.commit().await
    }

    /// Gives a version another mapping and size. If only the size changes, the count of sectors
    /// stays, since a wrong one is a sign of further damage.
    pub(super) async fn store_version(
        &mut self,
        inode: InodeNumber,
        version: usize,
        mapping: Mapping,
        size: u64,
    ) -> Result {
        let (dialect, at) = (self.fs.inodes.store.layout().dialect, self.fs.inodes.offset(inode));
        let stored = view_mut::<InodeHead>(self.fs.store().edit(at, Change::Atomic).await?)?
            .version_mut(version);
        let is_same = Mapping::decode(stored, dialect, inode, FileKind::File) == Some(mapping);
        mapping.store(stored, dialect, inode);
        stored.size = Wide::new(size);
        if is_same { self.edit_inode(inode, |_| {}).await } else { self.recount(inode).await }
    }
}
