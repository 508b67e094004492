//! Making an image whose name promises compression.

use std::io::{self, Read};

use fsz_tree::{Compression, Draft, Replacement};

use crate::error::{Context, Failure, Result};
use crate::image::{Image, Target};
use crate::terminal::Bar;

const CHUNK: u64 = 1 << 20;

/// The name of a device or a pipe promises nothing.
pub fn is_promised(image: &Image) -> bool {
    Compression::of_name(&image.path) != Compression::None
        && image.path.metadata().map_or(true, |stat| stat.is_file())
}

/// Has `make` fill a temporary image, and compresses that. The result appears whole or not at all.
pub fn make(image: &Image, force: bool, make: impl FnOnce(&Image) -> Result) -> Result {
    let path = &image.path;
    if !image.place.is_open() {
        return Err(Failure::Usage("a compressed image takes no --partition or --offset"));
    }
    let _locked = path.exists().then(|| Target::open(image, force, None)).transpose()?;
    let out = Replacement::new(path).on(path)?;
    let mut encoder = Compression::of_name(path).encoder(out.draft.as_file()).on(path)?;
    let plain = Draft::private().at("temporary file")?;
    make(&Image { stand_in: Some(plain.path().to_owned()), ..image.clone() })?;
    let bar = Bar::bytes("compressing", plain.as_file().metadata().on(path)?.len());
    while let count @ 1.. = io::copy(&mut plain.as_file().take(CHUNK), &mut encoder).on(path)? {
        bar.advance(count);
    }
    encoder.finish().on(path)?;
    Ok(out.finish().on(path)?)
}
