//! Work on a volume as a whole. `survey` reads whatever can be read, `check` judges it, and
//! `repair` mends it.

mod check;
mod relocate;
mod repair;
mod survey;

use fsz_blockdev::Device;

use self::survey::Loss;
use super::{Driver, ReadDevice, Volume, WriteDevice, bisync};
use crate::{CheckSummary, Error, Finding, RepairSummary};

/// # Checking
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Verifies every structure and checksum, and gives each finding to `report`. It never writes.
    /// The volume need not be mounted: damage that keeps it from mounting is a finding too.
    ///
    /// `scratch` holds at least [`MIN_SCRATCH_LEN`](crate::MIN_SCRATCH_LEN) bytes. With less than
    /// [`ample_scratch_len`](crate::ample_scratch_len), the directory tree is read several times.
    /// Directories nested too deep for it give [`BufferTooSmall`](crate::ErrorKind::BufferTooSmall).
    ///
    /// ```
    /// # use fsz_core::blocking::{Volume, format};
    /// # let mut disk = fsz_blockdev::RamDisk::new(vec![0; 1 << 20]);
    /// # let mut buffer = [0; 2048];
    /// # format(&mut disk, &mut buffer, &Default::default())?;
    /// let mut volume = Volume::mount_read_only(disk, &mut buffer)?;
    /// let summary = volume.check(&mut [0; 4096], |finding| println!("{finding}"))?;
    /// assert!(summary.is_clean());
    /// # Ok::<(), fsz_core::Error<fsz_blockdev::RangeError>>(())
    /// ```
    pub async fn check(
        &mut self,
        scratch: &mut [u8],
        mut report: impl FnMut(&Finding<'_>),
    ) -> Result<CheckSummary, Error<<D as Device>::Error>> {
        let driver = &mut self.driver;
        let mut audit = check::Audit::new(scratch, &mut report)?;
        let outcome = match driver.require_mounted() {
            Ok(()) => driver.check_volume(&mut audit, Loss::Nothing).await,
            Err(_) => driver.open_and_check(1, &mut audit).await.map(|(_, summary)| summary),
        };
        outcome.map_err(|kind| driver.explain(kind))
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Checks the volume as [`check`](Self::check) does, mends the damage, and mounts it.
    ///
    /// The volume need not be mounted. If it is, its open files are flushed and closed. A repair
    /// that is interrupted can be run again, and must be before the volume is changed.
    ///
    /// It writes nothing to a device that may have been given to something else since, and fails
    /// with [`Disputed`](crate::ErrorKind::Disputed) or [`NotFsz`](crate::ErrorKind::NotFsz): see
    /// [`MountOptions::force_repair`](crate::MountOptions::force_repair). With both superblocks
    /// gone, it takes the volume to fill the device.
    ///
    /// ```
    /// # use fsz_core::blocking::{Volume, format};
    /// # let mut disk = fsz_blockdev::RamDisk::new(vec![0; 1 << 20]);
    /// # let mut buffer = [0; 2048];
    /// # format(&mut disk, &mut buffer, &Default::default())?;
    /// let mut volume = Volume::new(disk, &mut buffer, Default::default());
    /// let summary = volume.repair(&mut [0; 4096], |finding| println!("{finding}"))?;
    /// assert!(summary.remaining.is_clean());
    /// volume.create_dir("/logs")?;
    /// # Ok::<(), fsz_core::Error<fsz_blockdev::RangeError>>(())
    /// ```
    pub async fn repair(
        &mut self,
        scratch: &mut [u8],
        mut report: impl FnMut(&Finding<'_>),
    ) -> Result<RepairSummary, Error<<D as Device>::Error>> {
        let driver = &mut self.driver;
        let mut audit = check::Audit::new(scratch, &mut report)?;
        driver.store.salvage(true);
        let outcome = driver.repair(&mut audit).await;
        driver.store.salvage(false);
        outcome.map_err(|kind| driver.explain(kind))
    }
}
