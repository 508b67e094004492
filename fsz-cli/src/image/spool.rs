//! Images that cannot be read in place: gzipped, or piped in.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;

use flate2::read::MultiGzDecoder;
use fsz_blockdev::{FileDevice, ReadOnly};

use super::is_zero;
use crate::terminal::Bar;

const MAGIC: [u8; 3] = [0x1f, 0x8b, 8];
const CHUNK: u64 = 64 << 10;

pub fn is_gzipped(file: &File) -> bool {
    let mut start = [0; MAGIC.len()];
    file.read_exact_at(&mut start, 0).is_ok() && start == MAGIC
}

pub fn gunzip(mut file: &File) -> io::Result<FileDevice<ReadOnly>> {
    file.rewind()?;
    copy(MultiGzDecoder::new(file), "gzip")
}

/// Copies `input` to a sparse, nameless file in `TMPDIR`. Errors in reading it name `source`.
pub fn copy(mut input: impl Read, source: &str) -> io::Result<FileDevice<ReadOnly>> {
    let about = |subject| move |cause| io::Error::other(format!("{subject}: {cause}"));
    let in_copy = about("temporary file");
    let copy = tempfile::NamedTempFile::new().map_err(in_copy)?;
    let bar = Bar::open_ended("unpacking");
    let (mut chunk, mut size) = (Vec::new(), 0);
    while input.by_ref().take(CHUNK).read_to_end(&mut chunk).map_err(about(source))? != 0 {
        if !is_zero(&chunk) {
            copy.as_file().write_all_at(&chunk, size).map_err(in_copy)?;
        }
        size += chunk.len() as u64;
        bar.advance(CHUNK);
        chunk.clear();
    }
    copy.as_file().set_len(size).map_err(in_copy)?;
    FileDevice::open_read_only(copy.path()).map_err(in_copy)
}
