//! What differs between the two configurations. Compiled twice: blocking and async.

use fsz_core::{Attributes, Error, OpenOptions};

use super::{ReadDevice, WriteDevice, bisync, form, io};
use crate::Operation;

use form::Volume;

#[path = "drive.rs"]
mod drive;
pub use drive::*;

const IS_TINY: bool = false;

/// Makes a change that [needs the full configuration](Operation::needs_full_config).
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
        Operation::Write { path, offset, data } => {
            let handle = volume.open_with(path, OpenOptions::new().write(true)).await?.detach();
            let punched = volume.punch_hole(handle.inode(), *offset, data.len() as u64).await;
            let file = volume.attach(handle);
            punched?;
            file.close().await
        }
        Operation::SetMode { path, mode } => {
            let inode = volume.metadata(path).await?.inode;
            volume.set_attributes(inode, &Attributes::new().mode(*mode)).await
        }
        _ => unreachable!("both configurations can {operation:?}"),
    }
}

/// The same for the tiny configuration.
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
        panic!("the tiny configuration cannot {operation:?}")
    }
}
