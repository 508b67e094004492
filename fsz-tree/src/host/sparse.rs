//! Reading and writing host files with their holes.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;

use crate::error::invalid;
use crate::os::{FileExt, may_have_holes, next_data};
use crate::{Chunk, ChunkSink};

const BUFFER_SIZE: u64 = 256 * 1024;

/// Streams the whole of a regular file.
pub fn stream(file: &fs::File, sink: ChunkSink<'_>) -> io::Result<()> {
    let stat = file.metadata()?;
    if !stat.is_file() {
        return Err(invalid("not a regular file"));
    }
    let size = stat.len();
    if size == 0 && file.read_at(&mut [0], 0)? != 0 {
        return Err(invalid("it has content but no size, as in /proc: copy it to a file first"));
    }
    if !may_have_holes(&stat) {
        return stream_range(file, 0..size, sink);
    }
    let mut offset = 0;
    while offset < size {
        let data = next_data(file, offset, size)?;
        sink(Chunk::Hole(data.start - offset))?;
        offset = data.end;
        stream_range(file, data, sink)?;
    }
    Ok(())
}

/// Streams part of a file as data.
pub fn stream_range(file: &fs::File, mut range: Range<u64>, sink: ChunkSink<'_>) -> io::Result<()> {
    let mut buffer = Vec::new();
    while !range.is_empty() {
        buffer.resize((range.end - range.start).min(BUFFER_SIZE) as usize, 0);
        file.read_exact_at(&mut buffer, range.start).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => invalid("the file shrank while it was read"),
            _ => error,
        })?;
        sink(Chunk::Data(&buffer))?;
        range.start += buffer.len() as u64;
    }
    Ok(())
}

/// Fills an empty file with the chunks that `source` streams.
pub fn fill(
    file: &fs::File,
    source: impl FnOnce(ChunkSink<'_>) -> io::Result<()>,
) -> io::Result<()> {
    let (mut size, mut ends_in_hole) = (0, false);
    source(&mut |chunk| {
        if let Chunk::Data(bytes) = chunk {
            file.write_all_at(bytes, size)?;
        }
        ends_in_hole = matches!(chunk, Chunk::Hole(_));
        size += chunk.size();
        Ok(())
    })?;
    if ends_in_hole { file.set_len(size) } else { Ok(()) }
}

/// Hands a chunk to something that knows no holes.
pub fn expand(chunk: Chunk<'_>, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    const ZEROS: &[u8] = &[0; 16 * 1024];
    match chunk {
        Chunk::Data(bytes) => take(bytes),
        Chunk::Hole(size) => (0..size)
            .step_by(ZEROS.len())
            .try_for_each(|done| take(&ZEROS[..(size - done).min(ZEROS.len() as u64) as usize])),
    }
}
