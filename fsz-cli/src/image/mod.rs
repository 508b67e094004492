//! The one place that opens an IMAGE: locks, gzip, partitions, passwords and mounting.

mod frame;
mod gpt;
mod spool;
mod state;
mod target;
mod unlocked;

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

pub use frame::Frame;
use fsz_blockdev::blocking::{ReadDevice, find_volume, locate_partition, locate_volume};
use fsz_blockdev::{
    Device, FileDevice, FileOptions, FindError, Location, Partition, ReadOnly, Select,
};
use fsz_core::MountOptions;
pub use state::concerns;
pub use target::Target;
pub use unlocked::{CIPHER_BUFFER_BYTES, Unlocked};

use crate::clock::Clock;
use crate::error::{Cause, Context, Failure, Result};
use crate::password::Password;
use crate::terminal::warn;

/// A whole image file or card, whether or not it can be written.
pub trait Medium: ReadDevice<Error = io::Error> {}
impl<D: ReadDevice<Error = io::Error>> Medium for D {}

pub type Volume<'a, M> = fsz_core::blocking::Volume<'a, Unlocked<'a, M>>;
pub type Reader<'a> = Volume<'a, FileDevice<ReadOnly>>;
pub type Writer<'a> = Volume<'a, FileDevice>;

/// The driver has no use for more.
const BUFFER_BLOCKS: usize = 66;

const UNKNOWN_PARTITION: &str =
    "no partition has an FS/Z superblock: if one has lost it, name it with --partition";

#[derive(Debug, clap::Args)]
pub struct Image {
    /// An image file or a block device
    #[arg(id = "image", value_name = "IMAGE")]
    pub path: PathBuf,
    /// Use this partition, counted from 1, and not the first that holds FS/Z
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub partition: Option<u32>,
    /// Read the volume's password from this file, and do not ask for it
    #[arg(long, value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// Whether each flush must reach the disk even for an image file, as `fsync` promises.
    #[arg(skip)]
    pub is_durable: bool,
}

impl Image {
    /// Mounts the volume for `work`, which cannot write to it.
    pub fn read<T>(&self, work: impl FnOnce(&mut Reader<'_>) -> Result<T>) -> Result<T> {
        self.read_quietly(|volume| self.warn_of_state(volume).and_then(|()| work(volume)))
    }

    /// As [`Self::read`], without warnings about the volume's state.
    pub fn read_quietly<T>(&self, work: impl FnOnce(&mut Reader<'_>) -> Result<T>) -> Result<T> {
        let (partition, mut buffer) = self.find(self.open_to_read()?)?;
        let mut cipher_buffer = Vec::new();
        let device = self.unlock(partition, &mut cipher_buffer)?;
        let mut volume = Reader::new(device, &mut buffer, MountOptions::new());
        volume.remount_read_only().on(&self.path)?;
        work(&mut volume)
    }

    /// Lends `work` a volume that is not mounted, and may have lost both superblocks.
    pub fn examine<T>(&self, work: impl FnOnce(&mut Reader<'_>) -> Result<T>) -> Result<T> {
        let (partition, mut buffer) = self.find_damaged(self.open_to_read()?)?;
        let mut cipher_buffer = Vec::new();
        let device = self.unlock(partition, &mut cipher_buffer)?;
        work(&mut Reader::new(device, &mut buffer, MountOptions::new()))
    }

    /// Mounts the volume for `work`, then unmounts and syncs it, even if that failed.
    pub fn change<T>(&self, work: impl FnOnce(&mut Writer<'_>) -> Result<T>) -> Result<T> {
        Ok(self.change_medium(self.open_to_change()?, &mut None, work)?.0)
    }

    /// As [`Self::change`]. The lock and the password outlast it, for a command that mounts twice.
    pub fn change_medium<T>(
        &self,
        medium: FileDevice,
        password: &mut Option<Password>,
        work: impl FnOnce(&mut Writer<'_>) -> Result<T>,
    ) -> Result<(T, FileDevice)> {
        let clock = Clock::from_environment()?;
        let (partition, mut buffer) = self.find(medium)?;
        let mut cipher_buffer = Vec::new();
        let device = self.unlock_with(partition, &mut cipher_buffer, password)?;
        let mut volume = Writer::new(device, &mut buffer, MountOptions::new().clock(&clock));
        volume.remount().on(&self.path)?;
        self.warn_of_state(&mut volume)?;
        let outcome = work(&mut volume);
        let (device, unmounted) = volume.unmount();
        let synced = device.get_ref().sync();
        let value = outcome?;
        unmounted.io().and(synced).on(&self.path)?;
        Ok((value, device.into_medium()))
    }

    /// Lends the volume's sectors to `work` without mounting it, then syncs them.
    pub fn change_device(
        &self,
        work: impl FnOnce(&mut Unlocked<'_, FileDevice>) -> Result,
    ) -> Result {
        let (partition, mut buffer) = self.find(self.open_to_change()?)?;
        let mut device = self.unlock(partition, &mut buffer)?;
        work(&mut device)?;
        Ok(device.get_ref().sync().on(&self.path)?)
    }

    /// As [`Self::examine`], for `work` that writes. The volume is synced even if that failed.
    pub fn overhaul<T>(&self, work: impl FnOnce(&mut Writer<'_>) -> Result<T>) -> Result<T> {
        let clock = Clock::from_environment()?;
        let (partition, mut buffer) = self.find_damaged(self.open_to_change()?)?;
        let mut cipher_buffer = Vec::new();
        let device = self.unlock(partition, &mut cipher_buffer)?;
        let mut volume = Writer::new(device, &mut buffer, MountOptions::new().clock(&clock));
        let outcome = work(&mut volume);
        let synced = volume.device().get_ref().sync();
        outcome.and_then(|value| Ok(synced.on(&self.path).map(|()| value)?))
    }

    fn warn_of_state<M: Medium>(&self, volume: &mut Volume<'_, M>) -> Result {
        concerns(&volume.info().on(&self.path)?).for_each(|text| warn(text.on(&self.path)));
        Ok(())
    }

    /// Whether it is standard input or output.
    pub fn is_pipe(&self) -> bool {
        self.path == Path::new("-")
    }

    /// Whether there is an FS/Z volume, sound or not, or a gzipped file that may be one.
    pub fn holds_volume(&self) -> bool {
        FileDevice::open_read_only(&self.path)
            .is_ok_and(|medium| spool::is_gzipped(medium.file()) || self.find(medium).is_ok())
    }

    /// Fails if `other`, the far end of a copy, is the image.
    pub fn refuse_as(&self, other: &Path) -> Result {
        let identity = |path| fs::metadata(path).ok().map(|stat| (stat.dev(), stat.ino()));
        match identity(other) {
            found @ Some(_) if found == identity(&self.path) => {
                Err("it is the image itself".on(other).into())
            }
            _ => Ok(()),
        }
    }

    fn open_to_read(&self) -> Result<FileDevice<ReadOnly>> {
        let medium = match self.is_pipe() {
            true => spool::copy(io::stdin().lock(), "standard input"),
            false => FileDevice::open_read_only(&self.path),
        };
        let medium = medium.on(&self.path)?;
        match spool::is_gzipped(medium.file()) {
            true => Ok(spool::gunzip(medium.file()).on(&self.path)?),
            false => Ok(medium),
        }
    }

    pub fn open_to_change(&self) -> Result<FileDevice> {
        let medium = self.open_to_write(false)?;
        if spool::is_gzipped(medium.file()) {
            return Err("a gzipped image can only be read: unpack it first".on(&self.path).into());
        }
        Ok(medium)
    }

    fn open_to_write(&self, create: bool) -> Result<FileDevice> {
        if self.is_pipe() {
            return Err(Failure::Usage("a pipe can only be read, or written with --stream"));
        }
        // A card may be pulled at any moment. A file's writes outlive this process unsynced.
        let is_device = fs::metadata(&self.path).is_ok_and(|stat| !stat.is_file());
        let options = FileOptions::new().sync_on_flush(is_device || self.is_durable).create(create);
        Ok(options.open(&self.path).on(&self.path)?)
    }

    /// The volume's part of the medium, and a buffer to mount it with.
    fn find<M: Medium>(&self, medium: M) -> Result<(Partition<M>, Vec<u8>)> {
        let mut buffer = buffer_for(&medium);
        Ok((find_volume(medium, &mut buffer, self.select()).on(&self.path)?, buffer))
    }

    /// As [`Self::find`]. Where no superblock is left, it is the partition that was named, or a
    /// medium without any, unless another file system is there.
    fn find_damaged<M: Medium>(&self, mut medium: M) -> Result<(Partition<M>, Vec<u8>)> {
        let mut buffer = buffer_for(&medium);
        let location = match locate_volume(&mut medium, &mut buffer, self.select()) {
            Err(FindError::NoVolume | FindError::Blank) => {
                let number = self.partition.unwrap_or(1);
                match (locate_partition(&mut medium, &mut buffer, number), self.partition) {
                    (found, Some(_)) => found.on(&self.path)?,
                    (Err(FindError::NoTable), None) => Location::whole(&medium),
                    (_, None) => return Err(UNKNOWN_PARTITION.on(&self.path).into()),
                }
            }
            found => found.on(&self.path)?,
        };
        Ok((Partition::new(medium, location), buffer))
    }

    fn select(&self) -> Select {
        self.partition.map_or(Select::Auto, Select::Number)
    }
}

fn buffer_for(device: &impl Device) -> Vec<u8> {
    vec![0; BUFFER_BLOCKS * device.block_size().bytes()]
}

pub fn is_zero(bytes: &[u8]) -> bool {
    // The inner loop has no exit, so that it is vectorised.
    bytes.chunks(256).all(|chunk| chunk.iter().fold(0, |all, byte| all | byte) == 0)
}
