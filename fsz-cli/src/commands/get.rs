use std::cell::RefCell;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use fsz_tree::host;

use crate::copy::{from_volume, leave_out_image};
use crate::error::{Failure, Result};
use crate::fsck::rescue;
use crate::image::Image;
use crate::path::{VolumePath, last_name};
use crate::terminal::{Bar, warn_dropped};

/// Copy a file or a tree out of a volume, as `cp -a` does
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz get card.img /logs/today.txt .
  fsz get card.img / copy
  fsz get --repair /dev/sdX / rescued")]
pub struct Args {
    /// Copy from a repair that is kept aside, so that IMAGE is only read. A volume with a damaged
    /// superblock or root gets one without this
    #[arg(long)]
    repair: bool,
    #[command(flatten)]
    image: Image,
    /// What to copy. `DIR/.` stands for what DIR holds
    path: VolumePath,
    /// The copy, or an existing directory to put it in
    dest: PathBuf,
}

impl Args {
    pub fn run(self) -> Result {
        let name = last_name(&self.path);
        self.image.refuse_as(&self.dest)?;
        let inside = self.dest.join(OsStr::from_bytes(name.unwrap_or_default()));
        self.image.refuse_as(&inside)?;
        rescue::read(&self.image, self.repair, |volume, damage| {
            let volume = RefCell::new(volume);
            let (mut tree, mut failures) = from_volume::read(&volume, &self.path)?;
            failures.extend(damage.below(&self.path));
            failures.extend(leave_out_image(&mut tree, &inside, &self.image));
            let bar = Bar::bytes("copying", tree.total().bytes);
            let report = host::write(&tree, &self.dest, name, &mut bar.follow())?;
            drop(bar);
            warn_dropped(&report.dropped);
            failures.extend(report.failures);
            Failure::unless_empty(failures)
        })
    }
}
