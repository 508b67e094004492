//! What differs between the two drivers. Compiled twice: blocking and async.

use fsz_core::{Attributes, Error, OpenOptions};

use super::{ReadDevice, WriteDevice, bisync, form, io};
use crate::Operation;

use form::Volume;

#[path = "drive.rs"]
mod drive;
pub use drive::*;

const IS_TINY: bool = false;

/// Makes a change that [needs the full driver](Operation::needs_full_driver).
#[bisync]
async fn apply_extra<D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    operation: &Operation,
) -> Result<(), Error<D::Error>> {
    match operation {
        Operation::Symlink { target, path } => volume.symlink(target, path).await,
        Operation::Preallocate { path, len } => {
            volume.open_with(path, OpenOptions::new().write(true)).await?.preallocate(*len).await
        }
        Operation::SetMode { path, mode } => {
            let inode = volume.metadata(path).await?.inode;
            volume.set_attributes(inode, &Attributes::new().mode(*mode)).await
        }
        _ => unreachable!("both drivers can {operation:?}"),
    }
}

/// The same for the tiny driver.
#[path = "."]
#[allow(clippy::duplicate_mod, reason = "one source drives both")]
pub mod tiny {
    use super::form::tiny::Volume;
    use super::{Error, Operation, ReadDevice, WriteDevice, bisync, io};

    mod drive;
    pub use drive::*;

    const IS_TINY: bool = true;

    #[bisync]
    async fn apply_extra<D: WriteDevice>(
        _: &mut Volume<'_, D>,
        operation: &Operation,
    ) -> Result<(), Error<D::Error>> {
        panic!("the tiny driver cannot {operation:?}")
    }
}
