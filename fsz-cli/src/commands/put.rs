use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::destination;
use crate::copy::plan::{Plan, Rules};
use crate::copy::{fit, scan_host, to_volume};
use crate::error::Result;
use crate::image::Image;
use crate::path::VolumePath;
use crate::terminal::warn_dropped;

/// Copy a file or a tree into a volume, as `cp -a` does
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Each file appears whole or not at all. Over an existing file, it keeps the i-node.
Its mime type is guessed from its name.

Examples:
  fsz put card.img config.toml /etc/config.toml
  fsz put card.img rootfs/. /")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// What to copy. `DIR/.` stands for what DIR holds
    source: PathBuf,
    /// The copy, or an existing directory to put it in
    path: VolumePath,
    #[command(flatten)]
    options: to_volume::Options,
}

impl Args {
    pub fn run(self) -> Result {
        let source = self.source.as_os_str().as_bytes();
        self.image.refuse_as(&self.source)?;
        let tree = scan_host(&self.source, &self.image)?;
        let dropped = fit::check(&tree, source)?;
        self.image.change(|volume| {
            let path = destination(volume, source, &self.path);
            let plan = Plan::of_tree(volume, &tree, &path, Rules::Cp)?;
            to_volume::write(volume, &plan, self.options.for_source(source))
        })?;
        warn_dropped(&dropped);
        Ok(())
    }
}
