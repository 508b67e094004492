use super::destination;
use crate::error::{Context, Result};
use crate::image::Image;
use crate::path::{VolumePath, split};

/// Move or rename, in one atomic step
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  fsz mv card.img /config.new /config")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// What to move
    from: VolumePath,
    /// Its new path, or an existing directory to move it into. A file there is replaced
    to: VolumePath,
}

impl Args {
    pub fn run(self) -> Result {
        let from = &self.from;
        split(from).ok_or("the root, '.' and '..' cannot be moved").at(from)?;
        self.image.change(|volume| {
            volume.symlink_metadata(from).at(from)?;
            let to = destination(volume, from, &self.to);
            Ok(volume.rename(from, &to).at([from, &to[..]].join(&b" to "[..]))?)
        })
    }
}
