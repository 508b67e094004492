//! Working out which records a change adds and removes.

use super::super::super::map::field;
use super::super::super::{Driver, WriteDevice, bisync};
use super::TreeWalk;
use super::lists::Unwanted;
use crate::DirCursor;
use crate::bytes::head;
use crate::disk::{FileKind, InodeNumber, Name, OrphanFate};
use crate::error::{Fault, Outcome};
use crate::state::{Change, IndexChange, PathBuffer};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Brings the lists up to date, and then takes the mark off the index.
    pub(super) async fn apply_changes(
        &mut self,
        index: InodeNumber,
        rebuild: bool,
        path: &mut PathBuffer<'_>,
    ) -> Outcome {
        if rebuild {
            // It may be a removal that has just made room for the index.
            self.drain(OrphanFate::Doomed).await?;
            self.remove_lists(index).await?;
            self.index_tree(index, self.header.root, path).await?;
        }
        let mut next = 0;
        while let Some(&change) = self.indexing.changes.get(next).filter(|_| !rebuild) {
            self.apply(index, change, path).await?;
            next = next.wrapping_add(1);
        }
        self.commit().await?;
        self.store.flush().await?;
        self.patch_inode(index, field::ACCESSED, &0u64.to_le_bytes(), Change::Lazy).await?;
        self.store.flush().await
    }

    async fn apply(
        &mut self,
        index: InodeNumber,
        change: IndexChange,
        path: &mut PathBuffer<'_>,
    ) -> Outcome {
        match change {
            IndexChange::Named { inode, directory, name } => {
                self.find_path(directory, &name, path).await?;
                self.index_tree(index, inode, path).await
            }
            IndexChange::Unnamed { inode, directory, name } => {
                self.find_path(directory, &name, path).await?;
                self.unindex_tree(index, inode, Unwanted::Tree(path.relative())).await
            }
            IndexChange::Retyped { inode, old } => {
                let new = self.mime_type(inode).await?.list_name();
                let Some(old) = old.list_name() else { return Err(Fault::InvalidMimeType) };
                let list = self.index_list(index, &old).await?.filter(|_| new != Some(old));
                let (Some(mut list), mut offset) = (list, 0) else { return Ok(()) };
                while let Some(listed) = self.next_indexed(&mut list, &mut offset, path).await? {
                    if listed == inode {
                        self.add_record(index, inode, path).await?;
                    }
                }
                self.sift(index, &old, Unwanted::Inode(inode)).await
            }
        }
    }

    /// Lists what lies at `path`, or below it.
    async fn index_tree(
        &mut self,
        index: InodeNumber,
        inode: InodeNumber,
        path: &mut PathBuffer<'_>,
    ) -> Outcome {
        if self.inspect(inode).await?.kind != FileKind::Directory {
            return self.add_record(index, inode, path).await;
        }
        self.remember_path(path);
        let mut walk = TreeWalk::new(inode, path);
        while let Some(entry) = self.next_below(&mut walk, path).await? {
            self.add_record(index, entry.inode, path).await?;
        }
        Ok(())
    }

    async fn unindex_tree(
        &mut self,
        index: InodeNumber,
        inode: InodeNumber,
        tree: Unwanted<'_>,
    ) -> Outcome {
        let mime = self.mime_type(inode).await?;
        if let Some(list) = mime.list_name() {
            self.sift(index, &list, tree).await?;
        } else if mime.as_stored().kind() == FileKind::Directory
            && self.next_entry(&mut DirCursor::new(inode)).await?.is_some()
        {
            let mut lists = DirCursor::new(index);
            while let Some(list) = self.next_entry(&mut lists).await? {
                self.sift(index, &list.name, tree).await?;
            }
        }
        Ok(())
    }

    /// Makes `path` that of a name in a directory, which does not know its own.
    async fn find_path(
        &mut self,
        directory: InodeNumber,
        name: &Name,
        path: &mut PathBuffer<'_>,
    ) -> Outcome {
        path.truncate(0);
        path.extend(&self.indexing.last_path)?;
        let (mut reached, length) = self.retrace(path.get(), Some(directory)).await?;
        path.truncate(if reached == directory { length } else { 0 });
        let mut walk = TreeWalk::new(self.header.root, path);
        while reached != directory {
            reached = self.next_below(&mut walk, path).await?.ok_or(Fault::NotFound)?.inode;
        }
        self.remember_path(path);
        path.push(name.as_bytes())
    }

    fn remember_path(&mut self, path: &PathBuffer<'_>) {
        let last = &mut self.indexing.last_path;
        last.clear();
        _ = last.extend_from_slice(head(path.get(), last.capacity()));
    }
}
