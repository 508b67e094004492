use fsz_core::NewNode;

use crate::error::{Context, Result};
use crate::image::Image;
use crate::path::VolumePath;

/// Make a union, which shows several directories as one
#[derive(Debug, clap::Args)]
#[command(after_help = "\
`fsz ls -l` shows its members, and `fsz rm` removes it and leaves them alone.

Example:
  fsz union root.img /path /bin /usr/.../bin")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// The new union
    path: VolumePath,
    /// Absolute paths, which need not exist. The first that has a name wins. `...` stands for
    /// every subdirectory
    #[arg(value_name = "MEMBER", required = true)]
    members: Vec<String>,
}

impl Args {
    pub fn run(self) -> Result {
        let members: Vec<_> = self.members.iter().map(String::as_str).collect();
        let new = NewNode::Union(&members);
        self.image.change(|volume| Ok(volume.create_node(&self.path, new).at(&self.path)?))
    }
}
