//! Names and whole files, by path.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::bytes::{head, wide};
use crate::disk::{FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Backlog, Expect, LastLink, Target};
use crate::{Attributes, DirCursor, Metadata, NewNode, Removal};

/// # Names and whole files by path
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// What a path leads to. A symbolic link at its end is followed.
    pub async fn metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        let inode = self.resolve(path.as_ref(), LastLink::Follow).await?;
        self.stat(inode).await
    }

    /// What a path names. A symbolic link at its end is not followed.
    pub async fn symlink_metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        let inode = self.resolve(path.as_ref(), LastLink::Keep).await?;
        self.stat(inode).await
    }

    /// Starts a listing, to be passed to [`next_entry`](Self::next_entry).
    pub async fn read_dir(&mut self, path: impl AsRef<[u8]>) -> Result<DirCursor, D> {
        let inode = self.resolve(path.as_ref(), LastLink::Follow).await?;
        query!(self.driver, self.driver.require_listable(inode).await)?;
        Ok(DirCursor::new(inode))
    }

    /// Reads a whole file into `buffer`, and returns the part that it fills.
    /// Fails with [`crate::ErrorKind::BufferTooSmall`] if it does not fit.
    pub async fn read<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], D> {
        let inode = self.resolve(path.as_ref(), LastLink::Follow).await?;
        query!(self.driver, self.driver.read_whole(inode, FileKind::File, buffer).await)
    }

    /// Reads the target of a symbolic link into `buffer`, and returns the part that it fills.
    pub async fn read_link<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], D> {
        let inode = self.resolve(path.as_ref(), LastLink::Keep).await?;
        query!(self.driver, self.driver.read_whole(inode, FileKind::Symlink, buffer).await)
    }

    pub(crate) async fn resolve(&mut self, path: &[u8], last: LastLink) -> Result<InodeNumber, D> {
        query!(self.driver, self.driver.resolve(path, last).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically and durably makes `data` the whole content of a file, which it creates if need
    /// be. An existing file keeps its i-node. Both contents must fit on the volume for a moment.
    pub async fn write(&mut self, path: impl AsRef<[u8]>, data: &[u8]) -> Result<(), D> {
        change!(self.driver, self.driver.write_path(path.as_ref(), data).await)
    }

    /// Creates a directory. Its parent must exist.
    pub async fn create_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        change!(self.driver, self.driver.create_path(path.as_ref(), NewNode::Directory).await)
    }

    /// Gives what `original` names the name `path` too. A symbolic link is not followed.
    pub async fn hard_link(
        &mut self,
        original: impl AsRef<[u8]>,
        path: impl AsRef<[u8]>,
    ) -> Result<(), D> {
        change!(self.driver, self.driver.link_path(original.as_ref(), path.as_ref()).await)
    }

    /// Removes a name of anything but a directory. With a file's last name, its handles go stale.
    pub async fn remove_file(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        change!(
            self.driver,
            Backlog::Keep,
            self.driver.remove_path(path.as_ref(), Expect::NoDirectory).await
        )
    }

    /// Removes an empty directory.
    pub async fn remove_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        change!(
            self.driver,
            Backlog::Keep,
            self.driver.remove_path(path.as_ref(), Expect::Directory).await
        )
    }

    /// Atomically moves a name. It replaces a file with a file, or an empty directory with a
    /// directory.
    pub async fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<(), D> {
        change!(self.driver, self.driver.rename_path(from.as_ref(), to.as_ref()).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline(never)]
    pub(crate) async fn resolve(&mut self, path: &[u8], last: LastLink) -> Outcome<InodeNumber> {
        let mut target = Target { to_change: false, ..Target::new() };
        self.walk(path, last, None, &mut target).await?;
        target.inode.ok_or(Fault::NotFound)
    }

    async fn read_whole<'b>(
        &mut self,
        inode: InodeNumber,
        kind: FileKind,
        buffer: &'b mut [u8],
    ) -> Outcome<&'b [u8]> {
        let node = match kind {
            FileKind::File => self.inspect_file(inode).await?,
            _ => self.inspect(inode).await?,
        };
        if node.kind != kind {
            return Err(Fault::NotASymlink);
        }
        if node.size > wide(buffer.len()) {
            return Err(Fault::BufferTooSmall);
        }
        let count = self.read_at(inode, 0, buffer).await?;
        Ok(head(buffer, count))
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn write_path(&mut self, path: &[u8], data: &[u8]) -> Outcome {
        let mut target = Target::new();
        self.walk(path, LastLink::Follow, None, &mut target).await?;
        match target.inode {
            Some(inode) => self.replace_whole(inode, data).await,
            None => {
                let (parent, name) = target.vacancy(false)?;
                self.create_filled(parent, name, NewNode::File, &Attributes::NONE, data)
                    .await
                    .map(drop)
            }
        }
    }

    #[inline(never)]
    pub(crate) async fn create_path(&mut self, path: &[u8], new: NewNode<'_>) -> Outcome {
        let mut target = Target::new();
        self.walk(path, LastLink::Keep, None, &mut target).await?;
        let (parent, name) = target.vacancy(new.kind().has_slash())?;
        self.create(parent, name, new, &Attributes::NONE).await.map(drop)
    }

    async fn link_path(&mut self, original: &[u8], path: &[u8]) -> Outcome {
        let inode = self.resolve(original, LastLink::Keep).await?;
        let mut target = Target::new();
        self.walk(path, LastLink::Keep, None, &mut target).await?;
        let (parent, name) = target.vacancy(false)?;
        self.link(inode, parent, name).await
    }

    #[inline(never)]
    async fn remove_path(&mut self, path: &[u8], expect: Expect) -> Outcome {
        let mut target = Target::new();
        self.walk(path, LastLink::Keep, None, &mut target).await?;
        let (parent, name) = target.entry()?;
        self.remove(parent, name, expect, Removal::Free).await.map(drop)
    }

    async fn rename_path(&mut self, from: &[u8], to: &[u8]) -> Outcome {
        let (mut source, mut target) = (Target::new(), Target::new());
        self.walk(from, LastLink::Keep, None, &mut source).await?;
        let moved = source.inode.ok_or(Fault::NotFound)?;
        self.walk(to, LastLink::Keep, Some(moved), &mut target).await?;
        if target.wants_directory && self.inspect(moved).await?.kind != FileKind::Directory {
            return Err(Fault::NotADirectory);
        }
        let ancestors = target.is_inside_watched.then_some(moved);
        self.rename(source.entry()?, target.entry()?, ancestors.as_slice(), Removal::Free)
            .await
            .map(drop)
    }
}
