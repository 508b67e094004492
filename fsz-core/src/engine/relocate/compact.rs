//! Giving back the tables that a file took while it was moved in pieces.

use super::*;

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Joins extents that touch. With `is_tight` it saves every table that it can, at a price: a full
    /// leaf needs a free sector for the next split, and reading a checksummed extent verifies all
    /// of it.
    pub(super) async fn compact_extents(&mut self, file: &mut Inode, is_tight: bool) -> Result {
        if file.extents.scheme() != Scheme::Extents {
            return Ok(());
        }
        let mut index = 0;
        while file.extents.seek(self.fs.store(), index).await?.is_some() {
            let (leaf, end) =
                (file.extents.leaf(), file.extents.base().saturating_add(file.extents.run().count));
            let joins =
                !file.extents.has_checksums() || (is_tight && !file.extents.has_inline_root());
            let source = file.extents.pull_next(self.fs.store(), joins, is_tight).await?;
            let inline = self.fs.store().inline_capacity() >> if is_tight { 0 } else { 2 };
            while let Some(table) = file
                .extents
                .prune(&mut self.fs.inodes.store, source.unwrap_or(leaf), inline)
                .await?
            {
                self.fs.inodes.save(file).await?;
                self.fs.free(Run::single(table)).await?;
                self.fs.commit().await?;
            }
            self.fs.inodes.save(file).await?;
            self.fs.commit().await?;
            if source.is_none() {
                index = end;
            }
        }
        Ok(())
    }
}
