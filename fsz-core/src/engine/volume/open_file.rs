//! An open file.

use embedded_io::SeekFrom;

use super::*;

/// An open file, which is read and written through the `embedded-io` traits.
///
/// All handles of one file see the same content at once. Dropping a `File` cannot do I/O: what
/// was written stays in the volume's buffer until the next flush. [`close`](Self::close) flushes,
/// and reports errors.
#[derive(Debug)]
pub struct File<'v, 'a, D: Device, C: Config = Full> {
    volume: &'v mut Volume<'a, D, C>,
    handle: Handle<'v>,
}

defmt_as!(impl[D: Device, C: Config] File<'_, '_, D, C>, |it| "File({})", it.handle);

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Handle<'v> {
    Owned(FileHandle),
    Lent(&'v mut FileHandle),
}

impl Handle<'_> {
    fn get(&mut self) -> &mut FileHandle {
        match self {
            Self::Owned(handle) => handle,
            Self::Lent(handle) => handle,
        }
    }
}

impl<'a, D: Device, C: Config> Volume<'a, D, C> {
    /// Uses a detached file, which stays open when the result is dropped.
    pub fn file<'v>(&'v mut self, handle: &'v mut FileHandle) -> File<'v, 'a, D, C> {
        File { volume: self, handle: Handle::Lent(handle) }
    }

    /// Takes a detached file back, so that dropping the result closes it.
    pub fn attach(&mut self, handle: FileHandle) -> File<'_, 'a, D, C> {
        File { volume: self, handle: Handle::Owned(handle) }
    }
}

impl<D: Device, C: Config> File<'_, '_, D, C> {
    /// Keeps the file open, but lets go of the volume. [`Volume::file`] uses the handle.
    pub fn detach(mut self) -> FileHandle {
        let handle = self.handle.get();
        FileHandle { slot: core::mem::replace(&mut handle.slot, usize::MAX), ..*handle }
    }

    /// The file's i-node, if the file is still there and was opened to allow this.
    fn inode_for(&mut self, is_allowed: impl FnOnce(OpenOptions) -> bool) -> Result<C::Inode>
    where
        C: Hooks,
    {
        // A removal whose future was dropped may have been committed.
        self.volume.take_up();
        let handle = self.handle.get();
        if !self.volume.fs.inodes.handles.is_live(handle) {
            return Err(ErrorCode::StaleHandle);
        }
        if is_allowed(handle.options) {
            Ok(Ino::narrow(handle.inode))
        } else {
            Err(ErrorCode::WrongMode)
        }
    }

    fn advance(&mut self, from: u64, count: usize) -> usize {
        self.handle.get().position = from.plus(wide(count));
        count
    }
}

impl<D: Device, C: Config> Drop for File<'_, '_, D, C> {
    fn drop(&mut self) {
        if let Handle::Owned(handle) = &self.handle {
            self.volume.fs.inodes.handles.close(handle);
        }
    }
}

#[bisync]
impl<D: ReadDevice, C: Hooks> File<'_, '_, D, C> {
    /// What the i-node says about the file.
    pub async fn metadata(&mut self) -> Reply<Metadata, D> {
        let inode = self.inode_for(|_| true)?;
        self.volume.stat(inode.widen()).await
    }

    async fn len(&mut self, inode: C::Inode) -> Reply<u64, D> {
        if let Some(size) = self.volume.fs.inodes.size_in_window(inode) {
            return Ok(size);
        }
        query!(self.volume, fs => fs.inodes.get_version(inode).await.map(|file| file.size))
    }
}

#[bisync]
impl<D: WriteDevice, C: Hooks> File<'_, '_, D, C> {
    /// See [`Volume::set_len`]. The position stays.
    pub async fn set_len(&mut self, len: u64) -> Reply<(), D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        self.volume.set_len(inode.widen(), len).await
    }

    /// See [`Volume::preallocate`].
    pub async fn preallocate(&mut self, len: u64) -> Reply<(), D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        self.volume.preallocate(inode.widen(), len).await
    }

    /// Makes what was written durable, and closes the file even if that fails. With
    /// [deferred durability](crate::MountOptions::deferred_durability) it only closes.
    pub async fn close(mut self) -> Reply<(), D> {
        let (live, handle) = (self.inode_for(|_| true), self.handle.get());
        self.volume.fs.inodes.handles.close(handle);
        handle.slot = usize::MAX;
        let (options, inode) = (handle.options, live?);
        if !options.writes() {
            return Ok(());
        }
        change!(self.volume, Needs::Close(inode.widen()), fs => end_writing(fs, inode, options).await)
    }
}

#[bisync]
async fn end_writing<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    inode: C::Inode,
    options: OpenOptions,
) -> Result {
    if C::is_being_edited(&fs.features, inode) {
        fs.inodes.save_sizes().await?;
        C::end_edit(fs, inode).await?;
        fs.commit().await?;
    }
    // A log that is opened for each record keeps what it mapped ahead, and stays in few pieces.
    if options.write && !options.append {
        super::content::stop_growing(fs, inode).await?;
    }
    if !fs.is_active() || fs.store().defers() {
        return Ok(());
    }
    fs.commit().await?;
    fs.inodes.save_sizes().await?;
    fs.flush().await
}

impl<D: Device, C: Config> embedded_io::ErrorType for File<'_, '_, D, C> {
    type Error = Error<D::Error>;
}

#[bisync]
impl<D: ReadDevice, C: Hooks> io::Read for File<'_, '_, D, C> {
    async fn read(&mut self, buffer: &mut [u8]) -> Reply<usize, D> {
        let (inode, position) =
            (self.inode_for(|options| options.read)?, self.handle.get().position);
        let count = self.volume.read_at(inode.widen(), position, buffer).await?;
        Ok(self.advance(position, count))
    }
}

#[bisync]
impl<D: ReadDevice, C: Hooks> io::Seek for File<'_, '_, D, C> {
    async fn seek(&mut self, to: SeekFrom) -> Reply<u64, D> {
        let inode = self.inode_for(|_| true)?;
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(distance) => self.handle.get().position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.len(inode).await?.checked_add_signed(distance),
        };
        self.handle.get().position = position.ok_or(ErrorCode::InvalidInput)?;
        Ok(self.handle.get().position)
    }
}

#[bisync]
impl<D: WriteDevice, C: Hooks> io::Write for File<'_, '_, D, C> {
    async fn write(&mut self, data: &[u8]) -> Reply<usize, D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        let FileHandle { position, options, .. } = *self.handle.get();
        let position = if options.append { self.len(inode).await? } else { position };
        let count = self.volume.write_at(inode.widen(), position, data).await?;
        Ok(self.advance(position, count))
    }

    async fn flush(&mut self) -> Reply<(), D> {
        self.inode_for(|_| true)?;
        self.volume.flush().await
    }
}
