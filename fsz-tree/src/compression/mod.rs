//! Compressed streams: telling them apart, reading them and writing them.

mod gzip;
#[cfg(feature = "zstd")]
mod zstd;

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::path::Path;

use flate2::write::GzEncoder;
#[cfg(feature = "xz")]
use lzma_rust2::{XzOptions, XzReader, XzWriter};

/// That of the `xz` program.
#[cfg(feature = "xz")]
const XZ_PRESET: u32 = 6;

/// How an archive or an image is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    None,
    /// With gzip.
    Gzip,
    /// With xz. It needs the feature of that name.
    Xz,
    /// With zstd. It needs the feature of that name.
    Zstd,
    /// With bzip2, which is only recognised.
    Bzip2,
}

impl Compression {
    /// The most bytes that [`Self::of_content`] looks at.
    pub const MAGIC_LEN: usize = 6;

    /// That of a stream with this start.
    pub fn of_content(start: &[u8]) -> Self {
        match start {
            [0x1f, 0x8b, 8, ..] => Self::Gzip,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // The second is a frame to skip, with which `pzstd` starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            _ => Self::None,
        }
    }

    /// The one that a file's name promises.
    pub fn of_name(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().as_encoded_bytes() {
            b"gz" | b"tgz" => Self::Gzip,
            b"xz" | b"txz" => Self::Xz,
            b"zst" | b"zstd" | b"tzst" => Self::Zstd,
            b"bz2" | b"tbz2" => Self::Bzip2,
            _ => Self::None,
        }
    }

    /// The name of its usual program.
    pub fn program(self) -> &'static str {
        match self {
            Self::None => "cat",
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
        }
    }

    /// Unpacks `input`, which may be several streams in a row, and verifies their checksums.
    /// One that ends early fails with [`ErrorKind::UnexpectedEof`].
    pub fn decoder<'a>(self, input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::None => Box::new(input),
            Self::Gzip => Box::new(gzip::Members::new(input)),
            #[cfg(feature = "xz")]
            Self::Xz => Box::new(XzReader::new(input, true)),
            #[cfg(feature = "zstd")]
            Self::Zstd => Box::new(zstd::Decoder::new(input)),
            _ => return Err(self.unsupported(" -dc")),
        })
    }

    /// Packs what is written to it into `out`.
    pub fn encoder<'a>(self, out: impl Write + 'a) -> io::Result<Encoder<'a>> {
        Ok(Encoder(match self {
            Self::None => Box::new(Plain::new(out)),
            Self::Gzip => Box::new(GzEncoder::new(out, flate2::Compression::default())),
            #[cfg(feature = "xz")]
            Self::Xz => Box::new(XzWriter::new(out, XzOptions::with_preset(XZ_PRESET))?),
            #[cfg(feature = "zstd")]
            Self::Zstd => Box::new(zstd::Encoder::new(out)),
            _ => return Err(self.unsupported("")),
        }))
    }

    fn unsupported(self, flags: &str) -> io::Error {
        let name = self.program();
        let message = format!("{name} is not built in: pipe it through `{name}{flags}`");
        io::Error::new(ErrorKind::Unsupported, message)
    }
}

/// A stream that is being compressed. It is whole only after [`finish`](Self::finish).
pub struct Encoder<'a>(Box<dyn Finish + 'a>);

impl Encoder<'_> {
    /// Ends the stream, and flushes its output.
    pub fn finish(self) -> io::Result<()> {
        self.0.end()
    }
}

impl Write for Encoder<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

trait Finish: Write {
    fn end(self: Box<Self>) -> io::Result<()>;
}

type Plain<W> = io::BufWriter<W>;

impl<W: Write> Finish for Plain<W> {
    fn end(mut self: Box<Self>) -> io::Result<()> {
        self.flush()
    }
}

impl<W: Write> Finish for GzEncoder<W> {
    fn end(self: Box<Self>) -> io::Result<()> {
        self.finish()?.flush()
    }
}

#[cfg(feature = "xz")]
impl<W: Write> Finish for XzWriter<W> {
    fn end(self: Box<Self>) -> io::Result<()> {
        self.finish()?.flush()
    }
}
