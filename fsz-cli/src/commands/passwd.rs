use std::path::PathBuf;

use fsz_core::ErrorKind;

use crate::error::{Cause, Context, Result};
use crate::image::{Image, Unlocked};
use crate::password;

/// Change the password of an encrypted volume
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Only the superblock is rewritten. The key stays the same, so an old copy of the image and the old
password still give it away.

Examples:
  fsz passwd card.img
  fsz passwd card.img --password-file old.txt --new-password-file new.txt")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// Read the new password from this file, and do not ask for it
    #[arg(long, value_name = "FILE")]
    new_password_file: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result {
        let (path, file) = (&self.image.path, self.new_password_file.as_deref());
        self.image.change_device(|device| {
            let Unlocked::Encrypted(device) = device else {
                return Err(ErrorKind::NotEncrypted.on(path).into());
            };
            let password = password::new(file, path, "--new-password-file")?;
            Ok(device.change_password(&password).on(path)?)
        })
    }
}
