//! Resizing and defragmenting, which both move what is in use.
//!
//! All is built on one walk over the tree, which moves whatever lies in one range of sectors to the
//! free space of another. Each move copies to free sectors first, and then switches every reference
//! over in one transaction, so the volume is sound at any moment.

mod bad;
mod bad_list;
mod compact;
mod content;
mod end;
mod inode;
mod job;
mod owner;
mod pack;
mod shared;
mod step;
mod sweep;

use super::super::volume::{Result, Volume};
use super::super::{ReadDevice, WriteDevice, bisync};
use crate::disk::{Run, SectorNumber};
use crate::{DefragSummary, Salvage};

/// Which sectors are to move, and where they may go.
#[derive(Clone, Copy)]
struct Route {
    from: Run,
    to: Run,
    /// Where a mapping that has to grow gets its new table.
    tables: Run,
}

impl Route {
    fn new(from: Run, to: Run) -> Self {
        Self { from, to, tables: to }
    }
}

/// # Resizing and defragmenting
///
/// `scratch` is as for [`check`](Self::check). A call that has to move anything checks the volume
/// first, and fails with [`NeedsRepair`](crate::ErrorKind::NeedsRepair) if it is damaged. It then
/// acts like an unmount and a mount: open files become stale, and i-node numbers change.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The fewest sectors that [`resize`](Self::resize) accepts.
    pub async fn min_sectors(&mut self, scratch: &mut [u8]) -> Result<u64, D> {
        query!(self.driver, self.driver.min_sectors(scratch).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Makes the volume take the first `sectors` sectors of its device, with its backup superblock.
    /// After a power cut it has the old size or the new one.
    ///
    /// Grow the device first, and shrink it afterwards. Fails with
    /// [`DeviceTooSmall`](crate::ErrorKind::DeviceTooSmall), or below
    /// [`min_sectors`](Self::min_sectors) with [`TooFullToShrink`](crate::ErrorKind::TooFullToShrink),
    /// before anything is changed.
    pub async fn resize(&mut self, sectors: u64, scratch: &mut [u8]) -> Result<(), D> {
        change!(self.driver, self.driver.resize_volume(sectors, scratch).await)
    }

    /// Puts each file in one piece, and all free space at the end. Files of the type `boot` and bad
    /// sectors stay where they are. After a power cut, calling it again goes on with the work.
    ///
    /// ```
    /// # use fsz_core::blocking::{Volume, format};
    /// # let mut disk = fsz_blockdev::RamDisk::new(vec![0; 1 << 20]);
    /// # let mut buffer = [0; 2048];
    /// # format(&mut disk, &mut buffer, &Default::default())?;
    /// # let mut volume = Volume::mount(disk, &mut buffer)?;
    /// let mut scratch = [0; 4096];
    /// assert_eq!(volume.defragment(&mut scratch)?.fragmented_after, 0);
    /// let least = volume.min_sectors(&mut scratch)?;
    /// volume.resize(least, &mut scratch)?;
    /// # Ok::<(), fsz_core::Error<fsz_blockdev::RangeError>>(())
    /// ```
    pub async fn defragment(&mut self, scratch: &mut [u8]) -> Result<DefragSummary, D> {
        change!(self.driver, self.driver.defragment(scratch).await)
    }
}

/// # Bad sectors
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The lowest sectors from `from` on that are marked as bad.
    pub async fn next_bad_sectors(&mut self, from: SectorNumber) -> Result<Option<Run>, D> {
        let range = self.driver.sectors_from(from);
        Ok(query!(self.driver, self.driver.bad_sectors_in(range).await)?.0)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically moves what a sector holds, and keeps it from being used again. Finding its owner
    /// reads the tree, with `scratch` as for [`check`](Self::check).
    ///
    /// Blocks of content that cannot be read become zeros. An i-node, a table or labels must be
    /// readable, and an i-node gets a new number. As in an unmount, open files become stale, and
    /// i-nodes that are held without a name are freed.
    pub async fn mark_bad(
        &mut self,
        sector: SectorNumber,
        scratch: &mut [u8],
    ) -> Result<Salvage, D> {
        change!(self.driver, self.driver.mark_bad(sector, scratch).await)
    }
}
