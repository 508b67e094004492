use fsz_core::NewNode;

use crate::error::{Context, Failure, Result};
use crate::image::Image;
use crate::path::VolumePath;

/// Make a pipe, a device file or a socket
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz mknod root.img /dev/console c 5 1
  fsz mknod root.img /run/initctl p")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// The new file
    path: VolumePath,
    /// What it is
    #[arg(value_name = "TYPE")]
    kind: Kind,
    /// A device's major and minor number, or a socket's id
    #[arg(value_name = "NUMBER")]
    numbers: Vec<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Kind {
    /// A block device
    #[value(name = "b")]
    Block,
    /// A character device
    #[value(name = "c")]
    Character,
    /// A named pipe
    #[value(name = "p")]
    Pipe,
    /// A socket
    #[value(name = "s")]
    Socket,
}

impl Args {
    pub fn run(self) -> Result {
        let new = match (self.kind, &self.numbers[..]) {
            (Kind::Block | Kind::Character, &[major, minor]) => {
                NewNode::Device { major, minor, is_block: self.kind == Kind::Block }
            }
            (Kind::Pipe, []) => NewNode::Pipe,
            (Kind::Socket, []) => NewNode::Socket(0),
            (Kind::Socket, &[id]) => NewNode::Socket(id),
            _ => {
                let rule = "a device takes two numbers, a socket one at most, and a pipe none";
                return Err(Failure::Usage(rule));
            }
        };
        self.image.change(|volume| Ok(volume.create_node(&self.path, new).at(&self.path)?))
    }
}
