//! Images that cannot be read in place: compressed, or piped in.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use fsz_blockdev::blocking::ReadDevice;
use fsz_blockdev::{BlockNumber, BlockSize, Device, FileDevice, ReadOnly};
use fsz_core::disk::Superblock;
use fsz_tree::Compression;
use fsz_tree::os::FileExt;

use super::is_zero;
use crate::terminal::{Bar, warn};

const CHUNK: u64 = 64 << 10;

pub fn compression_of(file: &File) -> Compression {
    let mut start = [0; Compression::MAGIC_LEN];
    file.read_exact_at(&mut start, 0)
        .map_or(Compression::None, |()| Compression::of_content(&start))
}

/// What a command that only reads is given.
pub enum Source {
    InPlace(FileDevice<ReadOnly>),
    /// A nameless file, and its size.
    Copy(File, u64),
}

impl Source {
    fn file(&self) -> &File {
        match self {
            Self::InPlace(device) => device.file(),
            Self::Copy(file, _) => file,
        }
    }

    pub fn unpack(self) -> io::Result<Self> {
        let (mut file, compression) = (self.file(), compression_of(self.file()));
        if compression == Compression::None {
            return Ok(self);
        }
        file.rewind()?;
        copy(compression.decoder(BufReader::new(file))?, compression.program())
    }
}

impl Device for Source {
    type Error = io::Error;

    fn block_size(&self) -> BlockSize {
        if let Self::InPlace(device) = self { device.block_size() } else { BlockSize::MIN }
    }

    fn block_count(&self) -> u64 {
        match self {
            Self::InPlace(device) => device.block_count(),
            Self::Copy(_, size) => size >> BlockSize::MIN.shift(),
        }
    }
}

impl ReadDevice for Source {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> io::Result<()> {
        match self {
            Self::InPlace(device) => device.read(first, buffer),
            Self::Copy(file, _) => {
                file.read_exact_at(buffer, first.0.saturating_mul(BlockSize::MIN.bytes() as u64))
            }
        }
    }
}

/// Copies `input` to a sparse, nameless file in `TMPDIR`. Errors in reading it name `source`.
/// An input that ends too early, but after a superblock, gets only a warning.
pub fn copy(mut input: impl Read, source: &str) -> io::Result<Source> {
    let about = |subject| move |cause| io::Error::other(format!("{subject}: {cause}"));
    let in_copy = about("temporary file");
    let copy = tempfile::tempfile().map_err(in_copy)?;
    let bar = Bar::open_ended("unpacking");
    let (mut chunk, mut size, mut has_superblock) = (Vec::new(), 0, false);
    loop {
        chunk.clear();
        let outcome = input.by_ref().take(CHUNK).read_to_end(&mut chunk);
        if !is_zero(&chunk) {
            copy.write_all_at(&chunk, size).map_err(in_copy)?;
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
    copy.set_len(size).map_err(in_copy)?;
    Ok(Source::Copy(copy, size))
}
