//! Opening files by path.

use fsz_blockdev::Device;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::file::{File, Grip};
use super::{Result, Volume};
use crate::disk::InodeNumber;
use crate::error::{Fault, Outcome};
use crate::state::{LastLink, Target};
use crate::{Attributes, FileHandle, NewNode, OpenOptions};

/// # Open files
///
/// A [`File`] borrows the volume. To have several open, [`detach`](File::detach) each.
#[bisync]
impl<'a, D: ReadDevice> Volume<'a, D> {
    /// Opens a file to read.
    pub async fn open(&mut self, path: impl AsRef<[u8]>) -> Result<File<'_, 'a, D>, D> {
        let slot = self.driver.handles.free_slot()?;
        let inode = self.resolve(path.as_ref(), LastLink::Follow).await?;
        query!(self.driver, self.driver.inspect_file(inode).await.map(drop))?;
        Ok(self.opened(slot, inode, OpenOptions::new().read(true)))
    }
}

#[bisync]
impl<'a, D: WriteDevice> Volume<'a, D> {
    /// Opens a file to write. It is created if it is missing, and emptied if not.
    pub async fn create(&mut self, path: impl AsRef<[u8]>) -> Result<File<'_, 'a, D>, D> {
        self.open_with(path, OpenOptions::new().write(true).create(true).truncate(true)).await
    }

    /// Opens a file as `options` say.
    pub async fn open_with(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<File<'_, 'a, D>, D> {
        options.check()?;
        if !options.writes() {
            return self.open(path).await;
        }
        let slot = self.driver.handles.free_slot()?;
        let inode = change!(self.driver, self.driver.open_to_write(path.as_ref(), options).await)?;
        Ok(self.opened(slot, inode, options))
    }
}

impl<'a, D: Device> Volume<'a, D> {
    /// Uses a detached file, which stays open when the result is dropped.
    pub fn file<'v>(&'v mut self, handle: &'v mut FileHandle) -> File<'v, 'a, D> {
        File { volume: self, grip: Grip::Lent(handle) }
    }

    /// Takes a detached file back, so that dropping the result closes it.
    pub fn attach(&mut self, handle: FileHandle) -> File<'_, 'a, D> {
        File { volume: self, grip: Grip::Owned(handle) }
    }

    fn opened(&mut self, slot: usize, inode: InodeNumber, options: OpenOptions) -> File<'_, 'a, D> {
        let handle = self.driver.handles.open(slot, inode, options);
        self.attach(handle)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    #[inline(never)]
    async fn open_to_write(&mut self, path: &[u8], options: OpenOptions) -> Outcome<InodeNumber> {
        let mut target = Target::new();
        let last = if options.create_new { LastLink::Keep } else { LastLink::Follow };
        self.walk(path, last, None, &mut target).await?;
        if options.create_new || (options.create && target.inode.is_none()) {
            let (parent, name) = target.vacancy(false)?;
            return self.create(parent, name, NewNode::File, &Attributes::NONE).await;
        }
        let inode = target.inode.ok_or(Fault::NotFound)?;
        // A file that was dropped, and not closed, is still being edited.
        self.finish_edit(inode).await?;
        if options.truncate {
            self.resize(inode, 0).await?;
        } else {
            self.inspect_changeable(inode, 0).await?;
        }
        Ok(inode)
    }
}
