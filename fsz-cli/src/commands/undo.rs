use std::path::PathBuf;

use crate::error::{Cause, Context, Result};
use crate::image::{Image, UndoFile};
use crate::terminal::print;

/// Take back a repair that was made with --undo-file
#[derive(Debug, clap::Args)]
#[command(after_help = "\
FILE knows where its blocks belong, so --partition and --offset make no difference.

Examples:
  fsz check --repair --undo-file card.undo /dev/sdX
  fsz undo /dev/sdX card.undo")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// What `check --repair --undo-file` wrote
    file: PathBuf,
    /// Put the blocks back even if IMAGE has changed since the repair
    #[arg(long)]
    force: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let (path, mut medium) = (&self.image.path, self.image.open_to_change()?.medium);
        let saved = UndoFile::open(&self.file, &medium).on(&self.file)?;
        if !self.force
            && let Some(block) = saved.first_changed(&mut medium).on(path)?
        {
            let cause = format!(
                "block {} has changed since the repair, or this is another medium",
                block.0
            );
            return Err(format!("{cause}: pass --force to overwrite it").on(path).into());
        }
        saved.restore(&mut medium).on(path)?;
        print(format!("blocks put back: {}\n", saved.block_count()))
    }
}
