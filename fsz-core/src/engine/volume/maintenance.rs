//! Work on the volume as a whole: checking, repairing, resizing and defragmenting.

use super::*;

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
    ) -> Reply<CheckSummary, D> {
        let scratch = &mut Scratch::new(scratch)?;
        let mut checker = Checker::new(scratch, Some(&mut report));
        let result = match self.start_call() {
            Ok(fs) => checker.check_volume(fs, Loss::Nothing).await,
            Err(_) => checker.open_and_check(&mut self.fs, 1).await.map(|(_, verdict)| verdict),
        };
        result.map(|verdict| verdict.summary).map_err(|code| self.explain(code))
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
    ) -> Reply<RepairSummary, D> {
        let scratch = &mut Scratch::new(scratch)?;
        let is_changing = self.start_call().is_ok() && self.fs.is_active();
        self.state = State::Closed;
        if is_changing {
            // A failure is for the repair to find.
            _ = self.fs.inodes.save_sizes().await;
        }
        self.fs.store().salvage();
        let result = repair(&mut self.fs, scratch, &mut report, is_changing).await;
        self.fs.store().end_whole_volume_work();
        let summary = result.map_err(|code| self.explain(code))?;
        self.remount().await.map(|()| summary)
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
    pub async fn min_sectors(&mut self, scratch: &mut [u8]) -> Reply<u64, D> {
        query!(self, fs => Mover::new(fs, scratch).min_sectors().await)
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
    pub async fn resize(&mut self, sectors: u64, scratch: &mut [u8]) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => resize_volume(fs, sectors, scratch).await)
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
    pub async fn defragment(&mut self, scratch: &mut [u8]) -> Reply<DefragSummary, D> {
        change!(self, Needs::NoOrphans, fs => defragment(fs, scratch).await)
    }
}

/// # Bad sectors
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The lowest sectors from `from` on that are marked as bad.
    pub async fn next_bad_sectors(
        &mut self,
        from: SectorNumber,
    ) -> Reply<Option<crate::disk::Run>, D> {
        let range = self.fs.store().sectors_from(from);
        Ok(query!(self, fs => bad_sectors_in(&mut fs.inodes, range).await)?.lowest.map(Into::into))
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
    ) -> Reply<Salvage, D> {
        change!(self, Needs::NoOrphans, fs => Mover::new(fs, scratch).mark_bad(sector).await)
    }
}
