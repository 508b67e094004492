//! File content, by i-node number.

use super::*;

/// # Content by i-node number
#[bisync]
impl<D: ReadDevice, C: Hooks> Volume<'_, D, C> {
    /// Reads from `offset`, and returns how much: less than `buffer` holds only at the end.
    /// It reads anything but a directory, so also the target of a symbolic link.
    pub async fn read_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        buffer: &mut [u8],
    ) -> Reply<usize, D> {
        let file = Ino::narrow(inode);
        if self.fs.inodes.read_window(file, offset, buffer) {
            return Ok(buffer.len());
        }
        let count = query!(self, fs => fs.inodes.read_at(file, offset, buffer).await)?;
        self.fs.inodes.open_window(file, offset.saturating_add(wide(count)), false);
        Ok(count)
    }

    /// The longest stretch from `offset` that is in one piece or is a hole, or `None` at the end.
    /// Flush before reading the device there.
    ///
    /// What was written lately may lie in the log, and such a place is good until the next change.
    /// For places that last, as a boot loader's list needs, [`checkpoint`](Self::checkpoint) first.
    /// After this call, each flush of this mount is a checkpoint.
    pub async fn extent_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
    ) -> Reply<Option<FileExtent>, D> {
        query!(self, fs => fs.inodes.extent_at(Ino::narrow(inode), offset).await)
    }

    /// The one verified extent that holds all of a regular file, or `None` if it is empty.
    #[allow(dead_code, reason = "memory is not awaited, so only the blocking form is used")]
    pub(crate) async fn sole_extent(&mut self, path: &[u8]) -> Reply<Option<FileExtent>, D> {
        let inode = self.resolve(path, LastLink::Follow).await?;
        query!(self, fs => sole_extent(&mut fs.inodes, inode).await)
    }
}

#[bisync]
impl<D: WriteDevice, C: Hooks> Volume<'_, D, C> {
    /// Writes at `offset`, and returns how much: less than all only if the volume fills up.
    /// A gap before `offset` reads as zeros. Where nothing is mapped, a sector of zeros stays a
    /// hole, except in the tiny configuration.
    ///
    /// A growing file maps a little more than it needs. That comes back on `release`, when space
    /// runs out, on unmount, or after a power cut.
    pub async fn write_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        data: &[u8],
    ) -> Reply<usize, D> {
        let (file, mut done) = (Ino::narrow(inode), 0);
        if self.fs.inodes.write_window(file, offset, data) {
            return Ok(data.len());
        }
        let result = loop {
            let (at, rest) = (offset.saturating_add(wide(done)), tail(data, done));
            match change!(self, Needs::Write(inode), fs => write_at(fs, file, at, rest).await) {
                Ok(count) if count < rest.len() => done = done.plus(count),
                Ok(_) => break Ok(data.len()),
                Err(error) if done > 0 && error.kind == ErrorCode::NoSpace => break Ok(done),
                Err(error) => break Err(error),
            }
        };
        self.fs.inodes.growth.end();
        result
            .inspect(|&count| _ = self.fs.inodes.open_window(file, offset.plus(wide(count)), true))
    }

    /// Truncates a file, or extends it with zeros. Truncating frees preallocated space too.
    pub async fn set_len(&mut self, inode: InodeNumber, len: u64) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => match fs.inodes.take_writable(Ino::narrow(inode), len).await {
            Ok(&(mut file)) => Content::in_steps(fs, &mut file).resize(len).await,
            Err(code) => Err(code),
        })
    }

    /// Reserves one contiguous run for the file to grow into, up to `len` bytes. Its size stays.
    /// An empty file is then contiguous as a whole. Fails with [`ErrorKind::NoContiguousSpace`] if
    /// there is enough free space, but no run is long enough.
    pub async fn preallocate(&mut self, inode: InodeNumber, len: u64) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => match fs.inodes.take_writable(Ino::narrow(inode), len).await {
            Ok(&(mut file)) => Content::of(fs, &mut file).preallocate(len).await,
            Err(code) => Err(code),
        })
    }

    /// Makes `len` bytes from `offset` read as zeros, as far as the file reaches, and frees the
    /// whole sectors among them. Like a write, it is not atomic. A `boot` file keeps its sectors,
    /// and so does any file if the volume is too full to split its mapping. A file that keeps
    /// versions needs as much free space as for writing those bytes.
    pub async fn punch_hole(&mut self, inode: InodeNumber, offset: u64, len: u64) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => match fs.inodes.take_writable(Ino::narrow(inode), 0).await {
            Ok(&(mut file)) => Content::of(fs, &mut file).punch_hole(offset, len).await,
            Err(code) => Err(code),
        })
    }

    /// Says that an i-node is no longer in use, as a kernel does on the last close.
    /// One with no name is freed. Another gives back what it mapped ahead while it grew.
    pub async fn release(&mut self, inode: InodeNumber) -> Reply<(), D> {
        if self.read_only.is_some() || inode.age() != 0 {
            Ok(())
        } else {
            change!(self, Needs::Live(&[inode]), fs => release(fs, Ino::narrow(inode)).await)
        }
    }

    /// Tells the device which blocks are free, as `fstrim` does, after a checkpoint. It sends one
    /// discard for each free run, so call it now and then, when there is time.
    pub async fn discard_free_space(&mut self) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => fs.discard_free_space().await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Creates a file with no name, to be filled and then given to [`link_at`](Self::link_at) or
    /// [`replace_content`](Self::replace_content). [`release`](Self::release) discards it, and so
    /// does a power cut.
    pub async fn create_unlinked(&mut self, attributes: &Attributes) -> Reply<InodeNumber, D> {
        change!(self, fs => create_unlinked(fs, attributes).await)
    }

    /// Atomically gives `target` the content of `source`, a file with no name, which is then gone.
    /// The target keeps its i-node, names and attributes, and has content checksums if either had.
    pub async fn replace_content(
        &mut self,
        target: InodeNumber,
        source: InodeNumber,
    ) -> Reply<(), D> {
        change!(self, Needs::Live(&[target, source]), fs => replace_content(fs, target, source).await)
    }
}

#[bisync]
async fn sole_extent<C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    number: C::Inode,
) -> Result<Option<FileExtent>> {
    let Inode { size, mut extents, .. } = *inodes.get_file(number).await?;
    let (extent, mut offset) = (inodes.extent_at(number, 0).await?, 0);
    if extent.is_some_and(|extent| extent.len < size) {
        return Err(ErrorCode::NotContiguous);
    }
    while extents.has_checksums() && offset < size {
        offset = offset.saturating_add(extents.locate(&mut inodes.store, offset).await?.1);
        extents.verify_run(&mut inodes.store).await?;
    }
    Ok(extent)
}

#[bisync]
#[inline(never)]
async fn write_at<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
    offset: u64,
    data: &[u8],
) -> Result<usize> {
    let mut file =
        *fs.inodes.take_writable(number, offset.saturating_add(wide(data.len()))).await?;
    fs.inodes.growth.start(&file);
    let count =
        if data.is_empty() { 0 } else { Content::of(fs, &mut file).write_at(offset, data).await? };
    fs.inodes.keep(&file);
    Ok(count)
}

/// Gives back what a file has mapped in case it went on growing.
#[bisync]
#[inline(never)]
pub(super) async fn stop_growing<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
) -> Result {
    if fs.orphans.to_trim() != 0 {
        let mut file = *fs.inodes.take(number).await?;
        if Content::in_steps(fs, &mut file).trim_speculative().await? {
            // Then one commit has it all.
            fs.inodes.save_size_of(number).await?;
        }
    }
    Ok(())
}

#[bisync]
async fn create_unlinked(
    fs: &mut Fs<'_, impl WriteDevice>,
    attributes: &Attributes,
) -> Result<InodeNumber> {
    activate(fs).await?;
    let new = NewInode { attributes, has_checksums: fs.checksums_new_files(), ..NewInode::FILE };
    let number = new.create(fs).await?;
    fs.inodes.set_links(number, 0).await?;
    fs.orphans.hold(&mut fs.inodes.store, number).await.map(|()| number)
}

#[bisync]
async fn replace_content(
    fs: &mut Fs<'_, impl WriteDevice>,
    target: InodeNumber,
    source: InodeNumber,
) -> Result {
    let mut kept = *fs.inodes.take_writable(target, 0).await?;
    let mut spent = *fs.inodes.take_writable(source, 0).await?;
    if !spent.is_unlinked || target == source || spent.may_share() {
        return Err(ErrorCode::InvalidInput);
    }
    if kept.extents.has_checksums() && !spent.extents.has_checksums() {
        if !cfg!(feature = "checksums") {
            return Err(Unsupported::Checksums.into());
        }
        switch_checksums(fs, source, true).await?;
        spent = *fs.inodes.take(source).await?;
    }
    activate(fs).await?;
    fs.remove_orphan(source).await?;
    Content::of(fs, &mut kept).take_from(&mut spent).await
}

#[bisync]
async fn release<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>, number: C::Inode) -> Result {
    C::end_edit(fs, number).await?;
    let &Inode { is_unlinked, extents, .. } = fs.inodes.get(number).await?;
    if !is_unlinked || !fs.is_active() {
        return stop_growing(fs, number).await;
    }
    fs.remove_orphan(number).await?;
    fs.orphans.add(&mut fs.inodes.store, number, extents.sectors()).await?;
    fs.inodes.handles.revoke_on_commit(number);
    Ok(())
}
