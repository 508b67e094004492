use fsz_core::{ErrorKind, FileKind};

use crate::error::{Cause, Context, Result};
use crate::image::Image;
use crate::path::VolumePath;
use crate::terminal::print;

/// Print a file
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  fsz cat card.img /logs/today.txt")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// A file in the volume. Symbolic links are followed
    path: VolumePath,
}

impl Args {
    pub fn run(self) -> Result {
        let path = &self.path;
        self.image.read(|volume| {
            let file = volume.metadata(path).at(path)?;
            match file.kind {
                FileKind::File => {}
                FileKind::Directory => return Err(ErrorKind::IsADirectory.at(path).into()),
                _ => return Err(ErrorKind::NotAFile.at(path).into()),
            }
            let mut buffer = vec![0; 256 << 10];
            for offset in (0..file.len).step_by(buffer.len()) {
                let count = volume.read_at(file.inode, offset, &mut buffer).at(path)?;
                print(&buffer[..count])?;
            }
            Ok(())
        })
    }
}
