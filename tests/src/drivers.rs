//! What differs between the two drivers. Compiled twice: blocking and async.

use fsz_core::{Attributes, Error, ErrorKind, OpenOptions};

use super::{ReadDevice, WriteDevice, bisync, form, io};
use crate::Operation;

use form::Volume;

#[path = "drive.rs"]
mod drive;
pub use drive::*;

/// Whether a volume may refuse with this what the model, which has room for anything, allows.
pub fn is_lack_of_room(kind: ErrorKind) -> bool {
    kind == ErrorKind::NoSpace
}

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
    use fsz_core::{ErrorKind, Unsupported};

    use super::form::tiny::Volume;
    use super::{Error, Operation, ReadDevice, WriteDevice, bisync, io};

    mod drive;
    pub use drive::*;

    /// This driver also runs out of room for names that crowd together.
    pub fn is_lack_of_room(kind: ErrorKind) -> bool {
        super::is_lack_of_room(kind) || kind == Unsupported::CrowdedNames.into()
    }

    #[bisync]
    async fn apply_extra<D: WriteDevice>(
        _: &mut Volume<'_, D>,
        operation: &Operation,
    ) -> Result<(), Error<D::Error>> {
        panic!("the tiny driver cannot {operation:?}")
    }
}
