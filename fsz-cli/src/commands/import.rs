use std::io;
use std::path::Path;

use fsz_tree::{Loss, NodeId, Tree, composefs, fungilist, tar};

use super::archive::{ArchiveArgs, Format, TAG_PREFIX, is_pipe};
use crate::build::{self, Sizing};
use crate::copy::{fit, to_volume};
use crate::error::Result;
use crate::image::Image;
use crate::terminal::{Bar, warn, warn_dropped};

/// Fill a volume from a tar archive, a composefs descriptor or a FungiList
#[derive(Debug, clap::Args)]
#[command(after_help = "\
If IMAGE holds a volume, the tree is merged into it. Otherwise, or with any option for a new
volume, one is made as by `fsz mkfs --from`.

Examples:
  fsz import card.img --tar rootfs.tar.gz
  xz -dc rootfs.tar.xz | fsz import initrd.fsz --tar - --initrd
  fsz import card.img --composefs tree.cfs --store objects
  fsz import card.img --fungilist tree.fl --store blobs")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    #[command(flatten)]
    archive: ArchiveArgs,
    #[command(flatten)]
    options: build::Options,
}

impl Args {
    pub fn run(self) -> Result {
        let (file, format) = self.archive.resolve()?;
        self.image.refuse_as(file)?;
        let tree = read(file, format)?;
        let mut dropped = fit::check(&tree, b"/")?;
        let nodes = || tree.walk().filter(|it| it.earlier.is_none()).map(|it| &it.node.meta);
        if self.options.ask_for_new_volume() || !self.image.holds_volume() {
            build::make(&self.image, &self.options, &tree, b"/", Sizing::FitTree)?;
        } else {
            self.image
                .change(|volume| to_volume::write(volume, &tree, b"/", Default::default()))?;
            nodes().for_each(|meta| dropped.note(Loss::ChangeTime, meta.ctime.is_some()));
        }
        warn_dropped(&dropped);
        match nodes().filter(|meta| meta.mtime.nanos % 1000 != 0).count() {
            0 => {}
            count => warn(format_args!("not kept: fractions of a microsecond ({count})")),
        }
        Ok(())
    }
}

fn read(file: &Path, format: Format<'_>) -> Result<Tree<'static>> {
    let bar = || Bar::open_ended("reading");
    Ok(match format {
        Format::Tar if is_pipe(file) => {
            tar::read_stream(io::stdin().lock(), "standard input".as_ref(), &mut bar().follow())?
        }
        Format::Tar => tar::read(file, &mut bar().follow())?,
        Format::Composefs { store } => composefs::read(file, store)?,
        Format::Fungilist { stores } => {
            let (mut tree, tags) = fungilist::read(file, &stores)?;
            let label = |(key, value): (String, String)| {
                ([TAG_PREFIX, &key].concat().into_bytes(), value.into_bytes())
            };
            tree.meta_mut(NodeId::ROOT).xattrs.extend(tags.into_iter().map(label));
            tree
        }
    })
}
