use fsz_core::{InodeNumber, Removal};

use crate::error::{Cause, Context, Failure, Result};
use crate::image::{Image, Writer};
use crate::path::{VolumePath, join, split};
use crate::walk::Walk;
use crate::wildcard;

const NO_NAME: &str = "the root, '.' and '..' cannot be removed";
const ONE_VERSION: &str =
    "one version cannot be removed: leave ';0' out to remove the file with all its versions";

/// Remove files, links or trees
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz rm card.img /old.txt '/logs/*.tmp'
  fsz rm -r card.img /logs")]
pub struct Args {
    /// Remove a directory and all that it holds. No link is followed
    #[arg(short, short_alias = 'R')]
    recursive: bool,
    #[command(flatten)]
    image: Image,
    /// What to remove. Quote a pattern, such as '/logs/*.txt'
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<VolumePath>,
}

impl Args {
    pub fn run(self) -> Result {
        self.paths.iter().try_for_each(|path| split(path).map(drop).ok_or(NO_NAME).at(path))?;
        self.image.change(|volume| {
            // First, so that no name becomes a pattern because its file has been removed.
            let expanded: Vec<_> =
                self.paths.iter().map(|path| wildcard::in_volume(volume, path)).collect();
            Failure::of_all(
                expanded.into_iter().map(|paths| {
                    Failure::of_all(paths?.iter().map(|path| self.remove(volume, path)))
                }),
            )
        })
    }

    fn remove(&self, volume: &mut Writer<'_>, path: &[u8]) -> Result {
        let (parent, name) = split(path).ok_or(NO_NAME).at(path)?;
        // Without its trailing slash, which would have a link followed.
        let found = volume.symlink_metadata(join(parent, name)).at(path)?;
        if let Some(file) = name.strip_suffix(b";0")
            && volume.symlink_metadata(join(parent, file)).is_ok_and(|it| it.inode == found.inode)
        {
            return Err(ONE_VERSION.at(path).into());
        }
        if !self.recursive || !found.is_dir() {
            return Ok(volume.remove_file(path).at(path)?);
        }
        let parent = volume.metadata(parent).at(path)?.inode;
        empty(volume, found.inode, path)?;
        volume.remove_at(parent, name, Removal::Free).at(path)?;
        Ok(())
    }
}

/// Lists everything first: a cycle could lead out of the directory, and must remove nothing.
fn empty(volume: &mut Writer<'_>, directory: InodeNumber, path: &[u8]) -> Result {
    let (mut walk, mut doomed) = (Walk::new(path), Vec::new());
    walk.enter(volume, directory, directory).at(path)?;
    while let Some((parent, entry)) = walk.next() {
        doomed.push((parent, entry.name, walk.path().to_vec()));
        if entry.name.has_slash() && volume.stat(entry.inode).at(walk.path())?.is_dir() {
            walk.enter(volume, entry.inode, entry.inode).at(walk.path())?;
        }
    }
    for (parent, name, path) in doomed.into_iter().rev() {
        volume.remove_at(parent, name, Removal::Free).at(path)?;
    }
    Ok(())
}
