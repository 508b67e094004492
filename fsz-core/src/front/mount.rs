//! Mounting and unmounting.

use fsz_blockdev::Device;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::disk::Layout;
use crate::state::{Backlog, Health};
use crate::{MountOptions, ReadOnly, Space};

impl<'a, D: Device> Volume<'a, D> {
    /// A volume that is not mounted yet. Use it to pass options, or to keep the device when a
    /// mount fails: call [`remount`](Self::remount) or [`remount_read_only`](Self::remount_read_only).
    ///
    /// Reading needs a buffer of two device blocks and writing four: 1 KiB and 2 KiB on an SD
    /// card, at any address. More means fewer commands, up to 65,535 blocks. Two aligned
    /// blocks are enough for either, and four write much faster.
    pub fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        Self { driver: Driver::new(device, buffer, options) }
    }

    /// The device.
    pub fn device(&self) -> &D {
        self.driver.store.device()
    }

    /// Closes the volume as a power cut would, and lends the device, such as to restart a card.
    /// Mount it again afterwards.
    pub fn detach_device(&mut self) -> &mut D {
        self.driver.health = Health::Closed;
        self.driver.store.lend_device().0
    }

    /// Gives the device back without writing anything. To a changed volume that is a power cut.
    pub fn into_device(self) -> D {
        self.driver.store.into_device()
    }

    /// The dialect, sector size and features.
    pub fn layout(&self) -> Layout {
        self.driver.layout
    }
}

#[bisync]
impl<'a, D: ReadDevice> Volume<'a, D> {
    /// Mounts a volume that will never be written to, not even to replay its journal.
    /// It shows what was committed all the same.
    pub async fn mount_read_only(device: D, buffer: &'a mut [u8]) -> Result<Self, D> {
        let mut volume = Self::new(device, buffer, MountOptions::new());
        volume.remount_read_only().await?;
        Ok(volume)
    }

    /// Forgets everything, unflushed writes and open files included, and mounts read-only.
    pub async fn remount_read_only(&mut self) -> Result<(), D> {
        let driver = &mut self.driver;
        driver.mount(1).await.map_err(|kind| driver.explain(kind))?;
        (driver.read_only, driver.health) = (Some(ReadOnly::Requested), Health::Ready);
        Ok(())
    }

    /// How full the volume is. The time that this takes does not grow with the volume.
    pub async fn space(&mut self) -> Result<Space, D> {
        query!(self.driver, self.driver.space().await)
    }
}

#[bisync]
impl<'a, D: WriteDevice> Volume<'a, D> {
    /// Mounts a volume, and replays its journal. A clean one is not written to until it is changed.
    ///
    /// A volume that must not be changed mounts too. Each change then fails, and says why.
    pub async fn mount(device: D, buffer: &'a mut [u8]) -> Result<Self, D> {
        let mut volume = Self::new(device, buffer, MountOptions::new());
        volume.remount().await?;
        Ok(volume)
    }

    /// Forgets everything, unflushed writes and open files included, and mounts.
    pub async fn remount(&mut self) -> Result<(), D> {
        let driver = &mut self.driver;
        driver.mount_writable().await.map_err(|kind| driver.explain(kind))
    }

    /// Makes everything that has been written durable.
    pub async fn flush(&mut self) -> Result<(), D> {
        if self.driver.has_nothing_to_write() {
            return Ok(());
        }
        change!(self.driver, Backlog::Keep, self.driver.flush().await)
    }

    /// Like [`flush`](Self::flush), and leaves everything where any FS/Z driver finds it, even one
    /// that reads no journal. Call it before rebooting into a boot loader without an unmount.
    pub async fn checkpoint(&mut self) -> Result<(), D> {
        if self.driver.has_nothing_to_write() {
            return Ok(());
        }
        change!(self.driver, Backlog::Keep, self.driver.checkpoint().await)
    }

    /// Flushes, frees what is still held, and marks the volume clean.
    /// The device comes back even if that fails.
    pub async fn unmount(mut self) -> (D, Result<(), D>) {
        let is_untouched = self.driver.has_nothing_to_write() && !self.driver.needs_recovery();
        let result = if is_untouched || self.driver.read_only.is_some() {
            Ok(())
        } else {
            change!(self.driver, self.driver.unmount().await)
        };
        (self.into_device(), result)
    }
}
