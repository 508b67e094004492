use std::path::PathBuf;

use crate::error::{Cause, Context, Result};
use crate::image::{Access, Image};
use crate::mount::{Mount, Volume};

/// Serve a volume as a directory, until it is unmounted or Ctrl-C is pressed
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It stays in the foreground. The volume is clean, and a card can be pulled, once it has exited.

Examples:
  fsz mount card.img mnt
  fsz mount -o ro initrd.fsz.gz mnt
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
    /// Put each change to a name, an attribute or a length on the medium before its call returns
    #[arg(long)]
    sync: bool,
    /// Options as mount(8) takes them, separated by commas
    #[arg(short, value_name = "OPTIONS", value_delimiter = ',')]
    options: Vec<Word>,
    #[command(flatten)]
    image: Image,
    /// Where to mount it
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Word {
    Ro,
    Rw,
    Sync,
    Async,
    AllowOther,
    /// What is always so
    #[value(aliases = ["noatime", "nodev", "nosuid", "default_permissions"])]
    Defaults,
}

impl Args {
    /// Of two words that disagree, the later counts. None takes a flag back.
    fn apply_words(&mut self) {
        let (mut read_only, mut sync) = (false, false);
        for word in &self.options {
            match word {
                Word::Ro | Word::Rw => read_only = matches!(word, Word::Ro),
                Word::Sync | Word::Async => sync = matches!(word, Word::Sync),
                Word::AllowOther => self.allow_other = true,
                Word::Defaults => {}
            }
        }
        self.read_only |= read_only;
        self.sync |= sync;
    }

    pub fn run(mut self) -> Result {
        self.apply_words();
        self.image.access = Access::Served { defers_changes: !self.sync };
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
