use std::path::PathBuf;

use crate::error::{Cause, Context, Result};
use crate::image::Image;
use crate::mount::{Mount, Volume};

/// Serve a volume as a directory, until it is unmounted or Ctrl-C is pressed
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It stays in the foreground. The volume is clean, and a card can be pulled, once it has exited.

Examples:
  fsz mount card.img mnt
  fsz mount --read-only initrd.fsz.gz mnt
  sudo fsz mount --allow-other /dev/sdX /mnt
  fusermount3 -u mnt")]
pub struct Args {
    /// Never write to IMAGE
    #[arg(long)]
    read_only: bool,
    /// Let other users in, as far as each file's mode allows. Unless you are root, this needs
    /// user_allow_other in /etc/fuse.conf
    #[arg(long)]
    allow_other: bool,
    #[command(flatten)]
    image: Image,
    /// Where to mount it
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

impl Args {
    pub fn run(mut self) -> Result {
        self.image.is_durable = true;
        let path = &self.image.path;
        let mount = Mount::new(path, &self.directory, self.allow_other)?;
        if self.read_only {
            return self.image.read(|volume| mount.serve(Volume::ReadOnly(volume)));
        }
        self.image.change(|volume| match volume.info().on(path)?.read_only {
            Some(reason) => Err(format!("it needs --read-only: {reason}").on(path).into()),
            None => mount.serve(Volume::Writable(volume)),
        })
    }
}
