//! Tar archives, plain or compressed. It reads V7, ustar, GNU and pax, and writes pax.
//!
//! The `tar` crate decodes and encodes the headers. Its archive reader is not used, because it
//! expands holes, knows no pax sparse files, and splits attribute values at newlines.

mod archive;
mod member;
mod pax;
mod read;
mod sparse;
mod write;

pub use archive::Archive;
pub use member::Member;
pub use read::{list, list_stream, read, read_stream};
pub use write::write;

pub use crate::Compression;

/// Headers take one block, and content is padded to whole blocks.
const BLOCK: u64 = 512;
