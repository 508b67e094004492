//! Work on a volume as a whole. `survey` reads whatever can be read, and `check` judges it.

mod check;
mod survey;

use fsz_blockdev::Device;

use self::survey::Loss;
use super::{Driver, ReadDevice, Volume, bisync};
use crate::{CheckSummary, Error, Finding};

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
            Err(_) => driver.check_unmounted(&mut audit).await,
        };
        outcome.map_err(|kind| driver.explain(kind))
    }
}
