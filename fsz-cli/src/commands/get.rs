use std::cell::RefCell;
use std::iter;
use std::path::PathBuf;

use fsz_tree::{host, os};

use super::archive::is_pipe;
use super::cat::print_file;
use super::{SEVERAL_NEED_DIRECTORY, keep_distinct};
use crate::copy::{from_volume, leave_out_image};
use crate::error::{Cause, Failure, Result};
use crate::fsck::rescue;
use crate::image::{Image, Reader};
use crate::path::{VolumePath, last_name};
use crate::terminal::{Bar, warn_dropped};
use crate::wildcard;

/// Copy files or trees out of a volume, as `cp -a` does
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz get card.img /logs/today.txt .
  fsz get card.img / copy
  fsz get card.img '/logs/*.txt' /etc/config.toml backup
  fsz get --repair /dev/sdX / rescued")]
pub struct Args {
    /// Copy from a repair that is kept aside, so that IMAGE is only read. A volume with a damaged
    /// superblock or root gets one without this
    #[arg(long)]
    repair: bool,
    #[command(flatten)]
    image: Image,
    /// What to copy. `DIR/.` stands for what DIR holds. Quote a pattern, such as '/logs/*.txt'
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<VolumePath>,
    /// The copy, or an existing directory to put it in. `-` is standard output
    dest: PathBuf,
}

impl Args {
    pub fn run(self) -> Result {
        self.image.refuse_as(&self.dest)?;
        rescue::read(&self.image, self.repair, |volume, damage| {
            let (mut paths, mut missing) = (Vec::new(), Vec::new());
            for path in &self.paths {
                wildcard::in_volume(volume, path)
                    .map_or_else(|it| missing.push(it), |it| paths.extend(it));
            }
            if !is_pipe(&self.dest) {
                keep_distinct(&mut paths, |path| path)?;
                if paths.len().max(self.paths.len()) > 1 && !self.dest.is_dir() {
                    return Err(SEVERAL_NEED_DIRECTORY.on(&self.dest).into());
                }
            }
            let copies = paths.iter().map(|path| {
                let copied = match is_pipe(&self.dest) {
                    true => print_file(volume, path),
                    false => self.copy(volume, path),
                };
                Failure::of_all([Failure::unless_empty(damage.below(path).collect()), copied])
            });
            Failure::of_all(iter::once(Failure::unless_empty(missing)).chain(copies))
        })
    }

    fn copy(&self, volume: &mut Reader<'_>, path: &[u8]) -> Result {
        let name = last_name(path);
        let inside = self.dest.join(name.and_then(|name| os::name(name).ok()).unwrap_or_default());
        self.image.refuse_as(&inside)?;
        let volume = RefCell::new(volume);
        let (mut tree, mut failures) = from_volume::read(&volume, path)?;
        failures.extend(leave_out_image(&mut tree, &inside, &self.image));
        let bar = Bar::bytes("copying", tree.total().bytes);
        let report = host::write(&tree, &self.dest, name, &mut bar.follow())?;
        drop(bar);
        warn_dropped(&report.dropped);
        failures.extend(report.failures);
        Failure::unless_empty(failures)
    }
}
