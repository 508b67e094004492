use fsz_core::Mime;
use fsz_tree::Escaped;

use crate::error::{Context, Result};
use crate::image::Image;
use crate::terminal::print;

/// Paths that are made by i-node number can be longer than any that can be looked up.
const LONGEST_PATH: usize = 1 << 20;

/// Print the path of every file of a mime type
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It uses the volume's search index if there is one, and prints the same without.

Example:
  fsz find card.img --type image/jpeg")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// The mime type
    #[arg(long = "type", value_name = "TYPE")]
    mime: Mime,
}

impl Args {
    pub fn run(self) -> Result {
        self.image.read(|volume| {
            let (mut paths, mut buffer) = (Vec::new(), vec![0; LONGEST_PATH]);
            let outcome = volume.find(&self.mime, &mut buffer, |_, path| paths.push(path.to_vec()));
            paths.sort();
            print(paths.iter().map(|path| format!("{}\n", Escaped(path))).collect::<String>())?;
            Ok(outcome.on(&self.image.path)?)
        })
    }
}
