//! Between trees and mounted volumes.

pub mod fit;
pub mod from_volume;
pub mod to_volume;

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use fsz_tree::{Tree, host};

use crate::error::{Cause, Result};
use crate::image::Image;
use crate::path;
use crate::terminal::{Bar, warn};

/// Reads a tree from the host, without the image that it is to be copied into.
pub fn scan_host(source: &Path, image: &Image) -> Result<Tree<'static>> {
    let mut tree = host::read(source, &mut Bar::open_ended("scanning").follow())?;
    let (Ok(source), Ok(own)) = (source.canonicalize(), image.path.canonicalize()) else {
        return Ok(tree);
    };
    if let Ok(inside) = own.strip_prefix(source)
        && let Some((directory, name)) = path::split(inside.as_os_str().as_bytes())
        && let Some(directory) = tree.find(directory)
        && tree.unlink(directory, name).is_some()
    {
        warn("left out: it is the image itself".on(&image.path));
    }
    Ok(tree)
}
