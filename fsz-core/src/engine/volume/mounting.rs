//! Mounting and unmounting.

use super::*;

#[bisync]
impl<'a, D: Device> Volume<'a, D> {
    /// A volume that is not mounted yet. Use it to pass options, or to keep the device when a
    /// mount fails: call [`remount`](Self::remount) or [`remount_read_only`](Self::remount_read_only).
    ///
    /// Reading needs a buffer of two device blocks and writing four: 1 KiB and 2 KiB on an SD
    /// card, at any address. More means fewer commands, up to 65,535 blocks. Two aligned
    /// blocks are enough for either, and four write much faster.
    pub fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        Self::configured(device, Buffer::Lent(buffer), &options)
    }

    /// Like [`new`](Self::new), for a volume that owns its buffer.
    #[cfg(feature = "alloc")]
    pub fn with_buffer(
        device: D,
        buffer: alloc::boxed::Box<[u8]>,
        options: MountOptions<'a>,
    ) -> Self {
        Self::configured(device, Buffer::Owned(buffer), &options)
    }

    /// Mounts a volume that will never be written to, not even to replay its journal.
    /// It shows what was committed all the same.
    pub async fn mount_read_only(device: D, buffer: &'a mut [u8]) -> Reply<Self, D>
    where
        D: ReadDevice,
    {
        let mut volume = Self::new(device, buffer, MountOptions::new());
        volume.remount_read_only().await?;
        Ok(volume)
    }

    /// Mounts a volume, and replays its journal. A clean one is not written to until it is changed.
    ///
    /// A volume that must not be changed mounts too. Each change then fails, and says why.
    pub async fn mount(device: D, buffer: &'a mut [u8]) -> Reply<Self, D>
    where
        D: WriteDevice,
    {
        Self::mount_with(device, buffer, MountOptions::new()).await
    }

    /// Like [`mount`](Self::mount), with options.
    pub async fn mount_with(
        device: D,
        buffer: &'a mut [u8],
        options: MountOptions<'a>,
    ) -> Reply<Self, D>
    where
        D: WriteDevice,
    {
        let mut volume = Self::new(device, buffer, options);
        volume.remount().await?;
        Ok(volume)
    }
}

impl<'a, D: Device, C: Config> Volume<'a, D, C> {
    pub(crate) fn configured(device: D, buffer: Buffer<'a>, options: &MountOptions<'a>) -> Self {
        Self {
            state: State::Closed,
            call: Call::default(),
            read_only: None,
            fs: Fs::new(device, buffer, options),
        }
    }

    /// The device.
    pub fn device(&self) -> &D {
        self.fs.inodes.store.medium().device()
    }

    /// Closes the volume as a power cut would, and lends the device, such as to restart a card.
    /// Mount it again afterwards.
    pub fn detach_device(&mut self) -> &mut D {
        self.lend().0
    }

    /// Like [`detach_device`](Self::detach_device), and lends the buffer too, such as to find a
    /// volume on another card or to format it. The device must keep its block size and alignment.
    pub fn lend(&mut self) -> (&mut D, &mut [u8]) {
        self.state = State::Closed;
        self.fs.inodes.close_window();
        self.fs.store().lend()
    }

    /// Gives the device back without writing anything. To a changed volume that is a power cut.
    pub fn into_device(self) -> D {
        self.into_parts().0
    }

    /// Like [`into_device`](Self::into_device), with the buffer unless the volume owned that.
    pub fn into_parts(self) -> (D, Option<&'a mut [u8]>) {
        let (device, buffer) = self.fs.inodes.store.into_parts();
        (device, buffer.into_lent())
    }

    /// The dialect, sector size and features.
    pub fn layout(&self) -> Layout {
        self.fs.inodes.store.layout()
    }

    fn has_nothing_to_write(&self) -> bool {
        self.state == State::Ready && !self.fs.is_active()
    }
}

#[bisync]
impl<D: ReadDevice, C: Hooks> Volume<'_, D, C> {
    /// Forgets everything, unflushed writes and open files included, and mounts read-only.
    pub async fn remount_read_only(&mut self) -> Reply<(), D> {
        (self.state, self.read_only) = (State::Closed, None);
        mount::open(&mut self.fs, 1).await.map_err(|code| self.explain(code))?;
        (self.state, self.read_only) = (State::Ready, Some(ReadOnly::Requested));
        Ok(())
    }

    /// How full the volume is. The time that this takes does not grow with the volume.
    pub async fn space(&mut self) -> Reply<Space, D> {
        let free = query!(self, fs => fs.free_sectors().await)?;
        let free = free.saturating_add(query!(self, fs => speculative_sectors(fs).await)?);
        let total = self.fs.store().end().get();
        Ok(Space { total: total.into(), free: free.min(total).into() })
    }

    /// What the superblock says, and what the mount found.
    pub async fn info(&mut self) -> Reply<VolumeInfo, D> {
        let (store, read_only) = (&self.fs.inodes.store, self.read_only);
        let (layout, journal, mounted) =
            (store.layout(), store.journal(), store.superblocks().mounted());
        let (was_clean, truncated, from_backup) = (
            store.superblocks().was_clean(),
            store.is_truncated(),
            store.superblocks().is_from_backup(),
        );
        let describe = |superblock: &Superblock| {
            let (mounts, max_mounts) = (superblock.mounts.get(), superblock.max_mounts.get());
            VolumeInfo {
                layout,
                uuid: superblock.uuid,
                journal_sectors: journal.count.into(),
                created: Timestamp(superblock.created.get()),
                mounted,
                checked: Timestamp(superblock.checked.get()),
                mounts,
                max_mounts,
                check_due: (max_mounts != 0 && mounts >= max_mounts)
                    || superblock.checked == Superblock::REPAIRING,
                was_clean,
                truncated,
                from_backup,
                read_only,
            }
        };
        query!(self, fs => fs.store().superblock().await.map(describe))
    }
}

#[bisync]
impl<D: WriteDevice, C: Hooks> Volume<'_, D, C> {
    /// Forgets everything, unflushed writes and open files included, and mounts.
    pub async fn remount(&mut self) -> Reply<(), D> {
        (self.state, self.read_only) = (State::Closed, None);
        self.read_only =
            mount::open_to_write(&mut self.fs).await.map_err(|code| self.explain(code))?;
        self.state = State::Ready;
        Ok(())
    }

    /// Makes everything that has been written durable.
    pub async fn flush(&mut self) -> Reply<(), D> {
        if self.has_nothing_to_write() { Ok(()) } else { change!(self, fs => fs.flush().await) }
    }

    /// Like [`flush`](Self::flush), and leaves everything where any FS/Z driver finds it, even one
    /// that reads no journal. Call it before rebooting into a boot loader without an unmount.
    pub async fn checkpoint(&mut self) -> Reply<(), D> {
        if self.has_nothing_to_write() {
            Ok(())
        } else {
            change!(self, fs => fs.checkpoint().await)
        }
    }

    /// Frees a little of what removed and truncated files have left, and returns whether it found
    /// any. Changes do that on the side, a step at a time. Firmware that calls this while it is
    /// idle, until it returns false, spares them that.
    pub async fn reclaim(&mut self) -> Reply<bool, D> {
        if self.read_only.is_some() { Ok(false) } else { change!(self, fs => reclaim(fs).await) }
    }

    /// Flushes, frees what is still held, and marks the volume clean.
    /// The device comes back even if that fails.
    pub async fn unmount(mut self) -> (D, Reply<(), D>) {
        let result = self.close().await;
        (self.into_device(), result)
    }

    /// Like [`unmount`](Self::unmount), for a volume behind a lock or a `dyn`, or one that is too
    /// large to move on the stack. Calls then fail until it is mounted again.
    pub async fn unmount_in_place(&mut self) -> Reply<(), D> {
        let result = self.close().await;
        self.lend();
        result
    }

    pub(crate) async fn close(&mut self) -> Reply<(), D> {
        let is_untouched = self.has_nothing_to_write()
            && !needs_recovery(&self.fs)
            && !self.fs.store().is_active();
        if is_untouched || self.read_only.is_some() {
            Ok(())
        } else {
            change!(self, fs => unmount(fs).await)
        }
    }
}

#[bisync]
async fn unmount<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
    C::before_unmount(fs).await?;
    drain(fs, OrphanFate::Held).await?;
    let is_clean = !fs.needs_check() && !fs.orphans.has_untracked();
    fs.store().mark_unmounted(is_clean).await
}
