//! The arguments of the commands that work on one i-node.

use fsz_core::InodeNumber;

use crate::error::{Context, Result, VolumeError};
use crate::image::{Image, Reader, Writer};
use crate::path::VolumePath;

#[derive(Debug, clap::Args)]
pub struct Subject {
    #[command(flatten)]
    pub image: Image,
    /// A path in the volume. Symbolic links are followed
    pub path: VolumePath,
}

impl Subject {
    pub fn read<T>(
        &self,
        work: impl FnOnce(&mut Reader<'_>, InodeNumber) -> Result<T, VolumeError>,
    ) -> Result<T> {
        self.image.read(|volume| {
            let found = volume.metadata(&self.path);
            Ok(found.and_then(|found| work(volume, found.inode)).at(&self.path)?)
        })
    }

    pub fn change<T>(
        &self,
        work: impl FnOnce(&mut Writer<'_>, InodeNumber) -> Result<T, VolumeError>,
    ) -> Result<T> {
        self.image.change(|volume| {
            let found = volume.metadata(&self.path);
            Ok(found.and_then(|found| work(volume, found.inode)).at(&self.path)?)
        })
    }
}
