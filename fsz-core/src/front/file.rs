//! An open file.

use embedded_io::SeekFrom;
use fsz_blockdev::Device;

use super::super::{ReadDevice, WriteDevice, bisync, io};
use super::{Result, Volume};
use crate::bytes::wide;
use crate::disk::InodeNumber;
use crate::error::Fault;
use crate::{Error, FileHandle, Metadata, OpenOptions};

/// An open file, which is read and written through the `embedded-io` traits.
///
/// All handles of one file see the same content at once. Dropping a `File` cannot do I/O: what
/// was written stays in the volume's buffer until the next flush. [`close`](Self::close) flushes,
/// and reports errors.
#[derive(Debug)]
pub struct File<'v, 'a, D: Device> {
    pub(crate) volume: &'v mut Volume<'a, D>,
    pub(super) grip: Grip<'v>,
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for File<'_, '_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "File({})", self.grip);
    }
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Grip<'v> {
    Owned(FileHandle),
    Lent(&'v mut FileHandle),
}

impl Grip<'_> {
    fn handle(&mut self) -> &mut FileHandle {
        match self {
            Self::Owned(handle) => handle,
            Self::Lent(handle) => handle,
        }
    }
}

impl<D: Device> File<'_, '_, D> {
    /// Keeps the file open, but lets go of the volume. [`Volume::file`] uses the handle.
    pub fn detach(mut self) -> FileHandle {
        let handle = self.grip.handle();
        FileHandle { slot: core::mem::replace(&mut handle.slot, usize::MAX), ..*handle }
    }

    /// The file's i-node, if the file is still there and was opened to allow this.
    pub(crate) fn inode_for(
        &mut self,
        is_allowed: impl FnOnce(OpenOptions) -> bool,
    ) -> Result<InodeNumber, D> {
        let handle = self.grip.handle();
        let inode = self.volume.driver.handles.check(handle)?;
        if is_allowed(handle.options) { Ok(inode) } else { Err(Fault::WrongMode.into()) }
    }

    fn advance(&mut self, from: u64, count: usize) -> usize {
        self.grip.handle().position = from.wrapping_add(wide(count));
        count
    }
}

impl<D: Device> Drop for File<'_, '_, D> {
    fn drop(&mut self) {
        if let Grip::Owned(handle) = &self.grip {
            self.volume.driver.handles.close(handle);
        }
    }
}

#[bisync]
impl<D: ReadDevice> File<'_, '_, D> {
    /// What the i-node says about the file.
    pub async fn metadata(&mut self) -> Result<Metadata, D> {
        let inode = self.inode_for(|_| true)?;
        self.volume.stat(inode).await
    }

    async fn len(&mut self, inode: InodeNumber) -> Result<u64, D> {
        let driver = &mut self.volume.driver;
        query!(driver, driver.inspect_version(inode).await.map(|node| node.size))
    }
}

#[bisync]
impl<D: WriteDevice> File<'_, '_, D> {
    /// See [`Volume::set_len`]. The position stays.
    pub async fn set_len(&mut self, len: u64) -> Result<(), D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        self.volume.set_len(inode, len).await
    }

    /// Makes what was written durable, and closes the file even if that fails. With
    /// [deferred durability](crate::MountOptions::deferred_durability) it only closes.
    pub async fn close(mut self) -> Result<(), D> {
        let live = self.inode_for(|_| true);
        let handle = self.grip.handle();
        self.volume.driver.handles.close(handle);
        handle.slot = usize::MAX;
        let (options, inode) = (handle.options, live?);
        if options.writes() && self.volume.driver.is_being_edited(inode) {
            let driver = &mut self.volume.driver;
            change!(driver, driver.finish_edit(inode).await)?;
        }
        // A log that is opened for each record keeps what it mapped ahead, and stays in few pieces.
        if options.write && !options.append {
            let driver = &mut self.volume.driver;
            change!(driver, driver.give_back_surplus(inode).await)?;
        }
        let flushes = options.writes() && !self.volume.driver.store.defers();
        if flushes { self.volume.flush().await } else { Ok(()) }
    }
}

impl<D: Device> embedded_io::ErrorType for File<'_, '_, D> {
    type Error = Error<D::Error>;
}

#[bisync]
impl<D: ReadDevice> io::Read for File<'_, '_, D> {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, D> {
        let (inode, position) =
            (self.inode_for(|options| options.read)?, self.grip.handle().position);
        let count = self.volume.read_at(inode, position, buffer).await?;
        Ok(self.advance(position, count))
    }
}

#[bisync]
impl<D: ReadDevice> io::Seek for File<'_, '_, D> {
    async fn seek(&mut self, to: SeekFrom) -> Result<u64, D> {
        let inode = self.inode_for(|_| true)?;
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(distance) => self.grip.handle().position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.len(inode).await?.checked_add_signed(distance),
        };
        self.grip.handle().position = position.ok_or(Fault::InvalidInput)?;
        Ok(self.grip.handle().position)
    }
}

#[bisync]
impl<D: WriteDevice> io::Write for File<'_, '_, D> {
    async fn write(&mut self, data: &[u8]) -> Result<usize, D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        let FileHandle { position, options, .. } = *self.grip.handle();
        let position = if options.append { self.len(inode).await? } else { position };
        let count = self.volume.write_at(inode, position, data).await?;
        Ok(self.advance(position, count))
    }

    async fn flush(&mut self) -> Result<(), D> {
        self.inode_for(|_| true)?;
        self.volume.flush().await
    }
}
