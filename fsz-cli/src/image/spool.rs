//! Images that cannot be read in place: compressed, or piped in.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::os::unix::fs::FileExt;

use fsz_blockdev::{BlockSize, FileDevice, ReadOnly};
use fsz_core::disk::Superblock;
use fsz_tree::{Compression, Draft};

use super::is_zero;
use crate::terminal::{Bar, warn};

const CHUNK: u64 = 64 << 10;

pub fn compression_of(file: &File) -> Compression {
    let mut start = [0; Compression::MAGIC_LEN];
    file.read_exact_at(&mut start, 0)
        .map_or(Compression::None, |()| Compression::of_content(&start))
}

pub fn unpack(medium: FileDevice<ReadOnly>) -> io::Result<FileDevice<ReadOnly>> {
    let (mut file, compression) = (medium.file(), compression_of(medium.file()));
    if compression == Compression::None {
        return Ok(medium);
    }
    file.rewind()?;
    copy(compression.decoder(BufReader::new(file))?, compression.program())
}

/// Copies `input` to a sparse, nameless file in `TMPDIR`. Errors in reading it name `source`.
/// An input that ends too early, but after a superblock, gets only a warning.
pub fn copy(mut input: impl Read, source: &str) -> io::Result<FileDevice<ReadOnly>> {
    let about = |subject| move |cause| io::Error::other(format!("{subject}: {cause}"));
    let in_copy = about("temporary file");
    let copy = Draft::private().map_err(in_copy)?;
    let bar = Bar::open_ended("unpacking");
    let (mut chunk, mut size, mut has_superblock) = (Vec::new(), 0, false);
    loop {
        chunk.clear();
        let outcome = input.by_ref().take(CHUNK).read_to_end(&mut chunk);
        if !is_zero(&chunk) {
            copy.as_file().write_all_at(&chunk, size).map_err(in_copy)?;
            has_superblock = has_superblock
                || chunk
                    .chunks(BlockSize::MIN.bytes())
                    .any(|it| it.starts_with(&Superblock::MAGIC));
        }
        size += chunk.len() as u64;
        match outcome {
            Ok(0) => break,
            Ok(_) => bar.advance(CHUNK),
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof && has_superblock => {
                drop(bar);
                warn(format_args!("{source}: truncated after {size} bytes, which are unverified"));
                break;
            }
            Err(cause) => return Err(about(source)(cause)),
        }
    }
    copy.as_file().set_len(size).map_err(in_copy)?;
    FileDevice::open_read_only(copy.path()).map_err(in_copy)
}
