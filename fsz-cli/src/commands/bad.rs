use fsz_core::InodeNumber;
use fsz_core::disk::SectorNumber;

use super::defrag::{explain, scratch_for};
use crate::error::{Cause, Context, Failure, Result};
use crate::image::{Image, Writer};
use crate::terminal::print;
use crate::walk::Walk;

/// List bad sectors, or take one out of use
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Sectors are the volume's own, as errors and `fsz check` number them.

Examples:
  fsz bad mark /dev/sdX 81234 81235
  fsz bad list /dev/sdX")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print the bad sectors, one a line
    List(Image),
    /// Move what can still be read out of these sectors, and never use them again
    Mark {
        #[command(flatten)]
        image: Image,
        /// A sector's number
        #[arg(value_name = "SECTOR", required = true)]
        sectors: Vec<u64>,
    },
}

impl Args {
    pub fn run(self) -> Result {
        match self.action {
            Action::List(image) => image.read(|volume| {
                let mut from = SectorNumber(0);
                while let Some(run) = volume.next_bad_sectors(from).on(&image.path)? {
                    (run.start.0..run.end().0)
                        .try_for_each(|sector| print(format!("{sector}\n")))?;
                    from = run.end();
                }
                Ok(())
            }),
            Action::Mark { image, sectors } => image.change(|volume| {
                let (mut scratch, mut failures) =
                    (scratch_for(volume).on(&image.path)?, Vec::new());
                for sector in sectors {
                    match volume.mark_bad(SectorNumber(sector), &mut scratch) {
                        Ok(salvage) if salvage.lost_bytes == 0 => {}
                        Ok(salvage) => {
                            let lost = salvage.lost_bytes;
                            let text = format!("sector {sector}: {lost} bytes could not be read");
                            failures.push(match salvage.owner.and_then(|it| path_of(volume, it)) {
                                Some(path) => text.at(path),
                                None => text.on(&image.path),
                            });
                        }
                        Err(error) => failures
                            .push(format!("sector {sector}: {}", explain(error)).on(&image.path)),
                    }
                }
                Failure::unless_empty(failures)
            }),
        }
    }
}

/// The first name of an i-node that can be reached.
fn path_of(volume: &mut Writer<'_>, inode: InodeNumber) -> Option<Vec<u8>> {
    let mut walk = Walk::new(b"/");
    walk.enter(volume, volume.root(), ()).ok()?;
    while let Some(((), entry)) = walk.next() {
        if entry.inode == inode {
            return Some(walk.path().to_vec());
        }
        if entry.name.has_slash() && volume.stat(entry.inode).is_ok_and(|stat| stat.is_dir()) {
            _ = walk.enter(volume, entry.inode, ());
        }
    }
    None
}
