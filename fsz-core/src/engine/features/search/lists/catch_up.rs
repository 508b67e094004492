//! Working out which records a change adds and removes.

use super::*;

#[bisync]
impl<D: WriteDevice> Lists<'_, '_, D> {
    /// Brings the lists up to date, and then takes the mark off the index.
    pub async fn catch_up(&mut self, rebuild: bool) -> Result {
        let mut buffer = [0; MAX_PATH_LEN + 1];
        let path = &mut PathBuffer::new(&mut buffer);
        if rebuild {
            self.fs.features.indexing.changes.clear();
            // It may be a removal that has just made room for the index.
            drain(self.fs, OrphanFate::Doomed).await?;
            self.remove_all().await?;
            self.add_tree(self.fs.inodes.root(), path).await?;
        }
        let mut next = 0;
        while let Some(&change) = self.fs.features.indexing.changes.get(next) {
            self.apply(&change, path).await?;
            next = next.plus(1);
        }
        self.fs.flush().await?;
        self.fs.inodes.patch(self.index, field::ACCESSED, 0u64.as_bytes(), Change::Lazy).await?;
        self.fs.store().flush().await
    }

    async fn apply(&mut self, change: &IndexChange, path: &mut PathBuffer<'_>) -> Result {
        match *change {
            IndexChange::Entry { directory, ref name, old, new } => {
                self.find_path(directory, path).await?;
                path.push(name.as_bytes())?;
                if old != InodeNumber::NONE {
                    self.remove_tree(old, path.get()).await?;
                }
                if new == InodeNumber::NONE { Ok(()) } else { self.add_tree(new, path).await }
            }
            IndexChange::Retyped { inode, ref old } => self.retype(inode, old, path).await,
        }
    }

    /// Moves each record of a file from the list of its old type to that of its present one.
    async fn retype(
        &mut self,
        inode: InodeNumber,
        old: &Mime,
        path: &mut PathBuffer<'_>,
    ) -> Result {
        let old = old.list_name().ok_or(ErrorCode::InvalidMimeType)?;
        if self.fs.inodes.mime_type(inode).await?.list_name() == Some(old) {
            return Ok(());
        }
        let Some(mut list) = Index::of(self.fs).index_list(self.index, &old).await? else {
            return Ok(());
        };
        let mut offset = 0;
        while let Some(listed) =
            Index::of(self.fs).next_indexed(&mut list, &mut offset, path).await?
        {
            if listed == inode {
                self.add_record(inode, path.get()).await?;
            }
        }
        self.sift(&old, Unwanted::Inode(inode)).await
    }

    /// Lists `inode`, which lies at `path`, or all below it.
    async fn add_tree(&mut self, inode: InodeNumber, path: &mut PathBuffer<'_>) -> Result {
        if self.fs.inodes.get(inode).await?.kind != FileKind::Directory {
            return self.add_record(inode, path.get()).await;
        }
        self.remember_path(path.get());
        let mut paths = Paths::below(inode, path);
        while let Some((inode, path)) = paths.next(&mut self.fs.inodes).await? {
            self.add_record(inode, path).await?;
        }
        Ok(())
    }

    /// Takes out `inode`, which lay at `path`, or all below it.
    async fn remove_tree(&mut self, inode: InodeNumber, path: &[u8]) -> Result {
        let mime = self.fs.inodes.mime_type(inode).await?;
        if let Some(list) = mime.list_name() {
            self.sift(&list, Unwanted::Tree(path)).await?;
        } else if mime.as_stored().kind() == FileKind::Directory
            && next_named(&mut self.fs.inodes, &mut DirCursor::new(inode)).await?.is_some()
        {
            let mut lists = DirCursor::new(self.index);
            while let Some(list) = next_named(&mut self.fs.inodes, &mut lists).await? {
                self.sift(&list.name, Unwanted::Tree(path)).await?;
            }
        }
        Ok(())
    }

    /// Makes `path` that of a directory, which does not know its own.
    async fn find_path(&mut self, directory: InodeNumber, path: &mut PathBuffer<'_>) -> Result {
        let inodes = &mut self.fs.inodes;
        path.truncate(0);
        path.extend(&self.fs.features.indexing.last_path)?;
        let (mut reached, length) = retrace(inodes, path.get(), Some(directory)).await?;
        path.truncate(if reached == directory { length } else { 0 });
        let mut paths = Paths::below(inodes.root(), path);
        while reached != directory {
            reached = paths.next(inodes).await?.ok_or(ErrorCode::NotFound)?.0;
        }
        self.remember_path(path.get());
        Ok(())
    }

    fn remember_path(&mut self, path: &[u8]) {
        let last = &mut self.fs.features.indexing.last_path;
        last.clear();
        _ = last.extend_from_slice(head(path, last.capacity()));
    }
}
