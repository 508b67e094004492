use fsz_core::{ErrorKind, FileKind};

use crate::error::{Cause, Context, Result};
use crate::image::{Image, Reader};
use crate::path::VolumePath;
use crate::terminal::print;

const BLOCK: usize = 512;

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
        self.image.read(|volume| print_file(volume, &self.path))
    }
}

pub fn print_file(volume: &mut Reader<'_>, path: &[u8]) -> Result {
    let file = volume.metadata(path).at(path)?;
    match file.kind {
        FileKind::File => {}
        FileKind::Directory => return Err(ErrorKind::IsADirectory.at(path).into()),
        _ => return Err(ErrorKind::NotAFile.at(path).into()),
    }
    let mut buffer = vec![0; 256 << 10];
    let mut offset = 0;
    while offset < file.len {
        match volume.read_at(file.inode, offset, &mut buffer) {
            // Print all that comes before the block that fails.
            Err(_) if buffer.len() > BLOCK => buffer.truncate(BLOCK),
            read => {
                print(&buffer[..read.at(path)?])?;
                offset += buffer.len() as u64;
            }
        }
    }
    Ok(())
}
