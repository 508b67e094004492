use fsz_core::ErrorKind;

use super::destination;
use crate::error::{Cause, Context, Result};
use crate::image::Image;
use crate::path::VolumePath;

/// Make a hard or a symbolic link
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz ln card.img /bin/busybox /bin/ls
  fsz ln -s card.img busybox /bin/sh")]
pub struct Args {
    /// Make a symbolic link, whose target need not exist
    #[arg(short)]
    symbolic: bool,
    #[command(flatten)]
    image: Image,
    /// What the link leads to
    target: VolumePath,
    /// The new link, or an existing directory to make it in
    path: VolumePath,
}

impl Args {
    pub fn run(self) -> Result {
        let target = &self.target;
        self.image.change(|volume| {
            let path = destination(volume, target, &self.path);
            if self.symbolic {
                return Ok(volume.symlink(target, &path).at(&path)?);
            }
            if volume.symlink_metadata(target).at(target)?.is_dir() {
                return Err(ErrorKind::IsADirectory.at(target).into());
            }
            Ok(volume.hard_link(target, &path).at(&path)?)
        })
    }
}
