use fsz_core::{ErrorKind, Name};

use crate::error::{Context, Result};
use crate::image::Image;
use crate::path::{VolumePath, join, names};

/// Make a directory
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  fsz mkdir -p card.img /var/log")]
pub struct Args {
    /// Make missing parents too, and accept a directory that exists
    #[arg(short)]
    parents: bool,
    #[command(flatten)]
    image: Image,
    /// The new directory
    path: VolumePath,
}

impl Args {
    pub fn run(self) -> Result {
        let path = &self.path;
        self.image.change(|volume| {
            if !self.parents || path.is_empty() {
                return Ok(volume.create_dir(path).at(path)?);
            }
            for name in names(path).filter(|&name| name != b"..") {
                Name::new(name, true).at(path)?;
            }
            let mut prefix = b"/".to_vec();
            for name in names(path) {
                prefix = join(&prefix, name);
                match volume.create_dir(&prefix) {
                    Err(error)
                        if error.kind() == ErrorKind::AlreadyExists
                            && volume
                                .metadata(&prefix)
                                .is_ok_and(|found| found.kind.has_slash()) => {}
                    outcome => outcome.at(&prefix)?,
                }
            }
            Ok(())
        })
    }
}
