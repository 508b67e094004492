//! The list of bad sectors: a file that maps them.

use super::*;

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Adds a sector that nothing holds, in the open transaction. It never commits.
    pub(super) async fn list_as_bad(&mut self, sector: SectorNumber) -> Result {
        if self.fs.inodes.special.bad_list.0 == 0 {
            self.fs.inodes.special.bad_list = InodeNumber(self.take_any().await?.0);
            self.fs
                .inodes
                .write_internal(self.fs.inodes.special.bad_list, MimeType::BAD_LIST)
                .await?;
        }
        let mut list = *self.fs.inodes.take(self.fs.inodes.special.bad_list).await?;
        Content::of(self.fs, &mut list).ensure_tables(1).await?;
        let mut index = self.fs.store().sectors_for(list.size);
        loop {
            if list.extents.scheme() == Scheme::Extents {
                list.extents.seek(self.fs.store(), u64::MAX).await?;
                index = list.extents.base();
            }
            list.extents.seek(self.fs.store(), index).await?;
            if !list.extents.is_cramped(self.fs.store()).await? {
                break;
            }
            let table = self.take_any().await?;
            list.grow(&mut self.fs.inodes, table).await?;
        }
        list.size = self.fs.store().bytes_in(index.saturating_add(1));
        list.remap(&mut self.fs.inodes, index, Run::single(sector)).await
    }

    /// Unlike [`Fs::allocate_sector`], this never commits.
    async fn take_any(&mut self) -> Result<SectorNumber> {
        let run = self.fs.find_some(self.fs.inodes.store.sectors_from(SectorNumber(0)), 1).await?;
        let run = run.ok_or(ErrorCode::NoSpace)?;
        self.fs.allocator.take(&mut self.fs.inodes, run).await.map(|()| run.start)
    }

    /// Commits, and points the superblock at the list, and at an i-node's new number.
    pub(super) async fn commit_bad_list(
        &mut self,
        (old, new): (InodeNumber, InodeNumber),
    ) -> Result {
        let (list, end) = (self.fs.inodes.special.bad_list, self.fs.inodes.store.end());
        let edit = |superblock: &mut Superblock| {
            point_anew(superblock, old, new, end);
            superblock.bad_list = Wide::new(list.0);
        };
        self.fs.commit_with(&edit).await
    }
}
