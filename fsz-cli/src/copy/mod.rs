//! Between trees and mounted volumes.

pub mod fit;
pub mod from_volume;
mod overlay;
pub mod piped;
pub mod plan;
mod planner;
mod rehearsal;
pub mod to_volume;

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use fsz_tree::{Error, Tree, host};

use crate::error::{Cause, Result};
use crate::image::Image;
use crate::path;
use crate::terminal::{Bar, warn};

/// Reads a tree from the host, without the image that it is to be copied into.
pub fn scan_host(source: &Path, image: &Image) -> Result<Tree<'static>> {
    let mut tree = host::read(source, &mut Bar::open_ended("scanning").follow())?;
    leave_out_image(&mut tree, source, image).into_iter().for_each(warn);
    Ok(tree)
}

/// Takes out the entry that has the image's place, if the tree's root is at `root` on the host.
pub fn leave_out_image(tree: &mut Tree<'_>, root: &Path, image: &Image) -> Option<Error> {
    let own = image.path.canonicalize().ok()?;
    let inside = own.strip_prefix(root.canonicalize().ok()?).ok()?;
    let (directory, name) = path::split(inside.as_os_str().as_bytes())?;
    tree.unlink(tree.find(directory)?, name)?;
    Some("left out: it is the image itself".on(&image.path))
}
