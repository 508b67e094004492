//! Opening an archive, plain or compressed.

use std::fs;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use super::member::{Members, is_header};
use super::{Archive, BLOCK};
use crate::error::{about, invalid};
use crate::progress::Meter;
use crate::{Compression, Error, OnProgress, Result, Tree};

/// Reads the archive at `path`. A plain one is used where it lies, and any other goes through
/// [`read_stream`].
///
/// A later member replaces an earlier one of the same path, except that directories merge. A
/// leading `/` is ignored. A path with `..`, or through a symbolic link, is an error.
pub fn read(path: &Path, progress: OnProgress<'_>) -> Result<Tree<'static>> {
    list(path, progress)?.into_tree()
}

/// As [`read`], but keeps the members apart.
pub fn list(path: &Path, progress: OnProgress<'_>) -> Result<Archive> {
    let at_path = |cause| Error::on_host(path, cause);
    let mut file = fs::File::open(path).map_err(at_path)?;
    let start = first_block(&mut file).map_err(at_path)?;
    if is_header(&start) && file.metadata().map_err(at_path)?.is_file() {
        file.rewind().map_err(at_path)?;
        return collect(file, path, &mut Meter::new(progress));
    }
    list_stream(start.chain(file), path, progress)
}

/// Reads an archive, compressed or not, from a stream that errors call `name`.
///
/// It is unpacked to a nameless file in `TMPDIR`, which lasts as long as the tree.
pub fn read_stream(
    input: impl Read,
    name: &Path,
    progress: OnProgress<'_>,
) -> Result<Tree<'static>> {
    list_stream(input, name, progress)?.into_tree()
}

/// As [`read_stream`], but keeps the members apart.
pub fn list_stream(input: impl Read, name: &Path, progress: OnProgress<'_>) -> Result<Archive> {
    let mut meter = Meter::new(progress);
    let spooled = spool(input, &mut meter).map_err(|cause| Error::on_host(name, cause))?;
    collect(spooled, name, &mut meter)
}

fn first_block(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut block = Vec::new();
    input.take(BLOCK).read_to_end(&mut block)?;
    Ok(block)
}

fn spool(mut input: impl Read, meter: &mut Meter<'_>) -> io::Result<fs::File> {
    let start = first_block(&mut input)?;
    let compression =
        if is_header(&start) { Compression::None } else { Compression::of_content(&start) };
    let mut input = compression.decoder(BufReader::new(start.as_slice().chain(input)))?;
    let in_spool = |cause| about(b"temporary file", cause);
    let mut spooled = tempfile::tempfile().map_err(in_spool)?;
    let mut buffer = vec![0; 128 * 1024];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => break,
            Ok(size) => {
                spooled.write_all(&buffer[..size]).map_err(in_spool)?;
                meter.count_bytes(size as u64);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                return Err(invalid(format!("the {} stream is truncated", compression.program())));
            }
            Err(error) => return Err(error),
        }
    }
    spooled.rewind()?;
    Ok(spooled)
}

fn collect(archive: fs::File, name: &Path, meter: &mut Meter<'_>) -> Result<Archive> {
    let in_archive = |cause| Error::on_host(name, cause);
    let (mut input, mut members) = (Members::new(archive).map_err(in_archive)?, Vec::new());
    while let Some(member) = input.next().map_err(in_archive)? {
        members.push(member);
        meter.count_entry();
    }
    Ok(Archive { name: name.to_owned(), members })
}
