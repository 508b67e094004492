use std::cell::RefCell;
use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use fsz_tree::tar::{self, Compression};
use fsz_tree::{Dropped, NodeId, OnProgress, Replacement, Tree, composefs, fungilist};

use super::archive::{ArchiveArgs, Format, TAG_PREFIX, is_pipe};
use crate::copy::from_volume;
use crate::error::{Cause, Context, Failure, Result};
use crate::image::Image;
use crate::terminal::{Bar, STDOUT, warn_dropped};

/// Write a volume's tree as a tar archive, a composefs descriptor or a FungiList
#[derive(Debug, clap::Args)]
#[command(after_help = "\
A tar archive whose name ends in .gz, .xz or .zst is compressed.

Examples:
  fsz export card.img --tar rootfs.tar.gz
  fsz export card.img --tar - | tar -tv
  fsz export card.img --composefs tree.cfs --store objects
  fsz export card.img --fungilist tree.fl --store 00-7f=a --store 80-ff=b")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    #[command(flatten)]
    archive: ArchiveArgs,
}

impl Args {
    pub fn run(self) -> Result {
        let (file, format) = self.archive.resolve()?;
        match &format {
            Format::Tar if is_pipe(file) && io::stdout().is_terminal() => {
                return Err(Failure::Usage(
                    "an archive is not for a terminal: redirect the output",
                ));
            }
            Format::Tar if Compression::of_name(file) == Compression::Bzip2 => {
                return Err(Failure::Usage("bzip2 is not built in: pipe --tar - to it"));
            }
            Format::Fungilist { stores } if stores.is_empty() => {
                return Err(Failure::Usage("--fungilist needs a --store to export to"));
            }
            _ => self.image.refuse_as(file)?,
        }
        self.image.read(|volume| {
            let volume = RefCell::new(volume);
            let (tree, failures) = from_volume::read(&volume, b"/")?;
            let dropped = write(tree, file, format)?;
            warn_dropped(&dropped);
            Failure::unless_empty(failures)
        })
    }
}

fn write(mut tree: Tree<'_>, file: &Path, format: Format<'_>) -> Result<Dropped> {
    let bar = Bar::bytes("exporting", tree.total().bytes);
    let progress = &mut bar.follow();
    Ok(match format {
        Format::Tar => write_tar(&tree, file, progress)?,
        Format::Composefs { store } => composefs::write(&tree, file, store, progress)?,
        Format::Fungilist { stores } => {
            let tags = take_tags(&mut tree);
            fungilist::write(&tree, file, &stores, &tags, progress)?
        }
    })
}

fn take_tags(tree: &mut Tree<'_>) -> fungilist::Tags {
    let mut tags = fungilist::Tags::new();
    tree.meta_mut(NodeId::ROOT).xattrs.retain(|key, value| {
        let key = str::from_utf8(key).ok().and_then(|key| key.strip_prefix(TAG_PREFIX));
        let tag = key.zip(str::from_utf8(value).ok());
        tags.extend(tag.map(|(key, value)| (key.to_owned(), value.to_owned())));
        tag.is_none()
    });
    tags
}

/// A regular file appears whole or not at all.
fn write_tar(tree: &Tree<'_>, file: &Path, progress: OnProgress<'_>) -> Result<Dropped> {
    let compression = Compression::of_name(file);
    let mut write_to = |out: &mut dyn Write, name: &Path| {
        let mut out = Watched { out, failure: None };
        let outcome = tar::write(tree, &mut out, compression, progress);
        outcome.map_err(|error| out.failure.map_or(error, |cause| cause.on(name)))
    };
    if is_pipe(file) {
        return Ok(write_to(&mut io::stdout().lock(), STDOUT.as_ref())?);
    }
    // A link, such as /dev/stdout, is written through like a device, and not replaced.
    if file.symlink_metadata().is_ok_and(|stat| !stat.is_file()) {
        return Ok(write_to(&mut fs::File::create(file).on(file)?, file)?);
    }
    let out = Replacement::new(file).on(file)?;
    let dropped = write_to(&mut out.draft.as_file(), file)?;
    out.finish().on(file)?;
    Ok(dropped)
}

/// Keeps an output's error, which would otherwise be blamed on the entry that was being written.
struct Watched<'w> {
    out: &'w mut dyn Write,
    failure: Option<io::Error>,
}

impl Watched<'_> {
    fn keep(&mut self, cause: io::Error) -> io::Error {
        self.failure.get_or_insert(cause).kind().into()
    }
}

impl Write for Watched<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write_all(bytes).map(|()| bytes.len()).map_err(|cause| self.keep(cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush().map_err(|cause| self.keep(cause))
    }
}
