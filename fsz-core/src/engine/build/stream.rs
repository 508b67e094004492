//! Writing a volume in streaming mode: from its first byte to its last, each byte once.

use super::*;
use crate::api::stream::{StreamPlan, children};

type Reply<T, W> = Result<T, Error<<W as embedded_io::ErrorType>::Error>>;

const CRC: Crc32c = Crc32c::DEFAULT;

/// Writes a new volume to a sink that cannot seek, such as a pipe, a serial line or a tape.
/// The volume is in streaming mode: it mounts like any other, and is read-only.
///
/// ```
/// use fsz_core::blocking::StreamWriter;
/// use fsz_core::{FormatOptions, NewNode, StreamEntry};
///
/// let mut entries =
///     [StreamEntry::new("/logs", NewNode::Directory), StreamEntry::file("/logs/today", 8)];
/// let mut line = [0; 5 * 4096];
/// let mut stream = StreamWriter::new(&mut line[..], &FormatOptions::new(), &mut entries)?;
/// while let Some(path) = stream.next_file()? {
///     assert_eq!(path, b"logs/today");
///     stream.write_all(b"it works")?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// It has no buffer, so it makes many small writes. After an error of the sink or a dropped future
/// every call fails, with [`ErrorKind::Device`].
#[derive(Debug)]
pub struct StreamWriter<'a, W> {
    sink: W,
    options: FormatOptions,
    plan: StreamPlan<'a>,
    /// The entries that have not been started.
    waiting: &'a [StreamEntry<'a>],
    position: ByteOffset,
    /// The bytes that the current file still lacks.
    owed: u64,
    /// A call did not finish, so the sink's position is unknown.
    is_broken: bool,
}

#[cfg(feature = "defmt")]
impl<W> defmt::Format for StreamWriter<'_, W> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "StreamWriter({=u64} of {=u64})", self.position.0, self.total_len());
    }
}

impl<'a, W> StreamWriter<'a, W> {
    /// Sorts and checks `entries`, and writes nothing yet.
    ///
    /// A stream has no journal, and of the optional features only big i-nodes.
    pub fn new(
        sink: W,
        options: &FormatOptions,
        entries: &'a mut [StreamEntry<'_>],
    ) -> Result<Self, ErrorKind> {
        let mut options = *options;
        options.layout.features &= Features::BIG_INODES;
        if !options.layout.dialect.has_backup() {
            return Err(Unsupported::Stream2021.into());
        }
        if options.layout.inline_capacity() == 0 {
            return Err(ErrorKind::ReadOnly(ReadOnly::NoInlineSpace));
        }
        let plan = StreamPlan::new(entries, &options.layout)?;
        let (waiting, position) = (plan.entries, ByteOffset(0));
        Ok(Self { sink, options, plan, waiting, position, owed: 0, is_broken: false })
    }

    /// The length of the whole stream in bytes.
    pub fn total_len(&self) -> u64 {
        self.options.layout.sector_size.offset_of(self.plan.end + 1).0
    }

    /// Refuses further calls, in case this one never finishes.
    fn enter(&mut self, is_length_right: bool) -> Result<(), ErrorKind> {
        match (self.is_broken, is_length_right) {
            (true, _) => return Err(ErrorKind::Device),
            (false, false) => return Err(ErrorKind::WrongLength),
            (false, true) => self.is_broken = true,
        }
        Ok(())
    }
}

#[bisync]
impl<'a, W: io::Write> StreamWriter<'a, W> {
    /// Writes everything up to the content of the next regular file, and returns its path without
    /// a leading slash. `None` means that the stream is complete and flushed.
    ///
    /// Fails with [`ErrorKind::WrongLength`] while the last file lacks some of its content.
    pub async fn next_file(&mut self) -> Reply<Option<&'a [u8]>, W> {
        self.enter(self.owed == 0)?;
        let mut pipe = Pipe { sink: &mut self.sink, position: &mut self.position, error: None };
        let file = write_until_file(&mut pipe, &self.options, &self.plan, &mut self.waiting).await;
        let file = file.map_err(|code| pipe.explain(code))?;
        if file.is_none() {
            self.sink
                .flush()
                .await
                .map_err(|cause| Error { device: Some(cause), ..ErrorCode::Device.into() })?;
        }
        self.owed = file.map_or(0, |file| file.size);
        self.is_broken = false;
        Ok(file.map(|file| file.path))
    }

    /// Adds to the content of the current file.
    /// Fails with [`ErrorKind::WrongLength`], and writes nothing, if that makes it too long.
    pub async fn write_all(&mut self, data: &[u8]) -> Reply<(), W> {
        self.enter(wide(data.len()) <= self.owed)?;
        let mut pipe = Pipe { sink: &mut self.sink, position: &mut self.position, error: None };
        pipe.write(data).await.map_err(|code| pipe.explain(code))?;
        (self.owed, self.is_broken) = (self.owed.wrapping_sub(wide(data.len())), false);
        Ok(())
    }
}

/// Writes up to the content of the next regular file of `waiting`, or to the end.
#[bisync]
async fn write_until_file<'a>(
    pipe: &mut Pipe<'_, impl io::Write>,
    options: &FormatOptions,
    plan: &StreamPlan<'a>,
    waiting: &mut &'a [StreamEntry<'a>],
) -> Result<Option<&'a StreamEntry<'a>>> {
    let superblock =
        FreshSuperblock { sectors: (plan.end + 1).0, first_free: 0, journal: Run::EMPTY };
    if pipe.position.0 == 0 {
        superblock.write(pipe, options, SectorNumber(0)).await?;
        write_entry(pipe, options, plan, &plan.root).await?;
    }
    while let Some(entry) = waiting.split_off_first() {
        if entry.original.is_none() {
            write_entry(pipe, options, plan, entry).await?;
            if entry.new == NewNode::File {
                return Ok(Some(entry));
            }
        }
    }
    let end = options.layout.sector_size.offset_of(plan.end + 1);
    if *pipe.position < end {
        superblock.write(pipe, options, plan.end).await?;
    }
    pipe.put(end, &[]).await.map(|()| None)
}

/// Writes an i-node, and its content unless that is a regular file's.
#[bisync]
async fn write_entry(
    pipe: &mut Pipe<'_, impl io::Write>,
    options: &FormatOptions,
    plan: &StreamPlan<'_>,
    entry: &StreamEntry<'_>,
) -> Result {
    let StreamEntry { inode: number, links, size, ref attributes, new, .. } = *entry;
    let usual = if entry.path.is_empty() { MimeType::ROOT } else { MimeType::of(new.kind()) };
    let (mime, sectors) =
        (entry.mime.map_or(usual, Mime::as_stored), entry.sectors(&options.layout));
    let content =
        FreshInode { number, mime, attributes, links, size, sectors }.write(pipe, options).await?;
    pipe.put(content, new.check(&options.layout)?).await?;
    for piece in new.fixed_content(&mut DeviceNode::new_zeroed()) {
        pipe.write(piece).await?;
    }
    if new == NewNode::Directory {
        let (entries, mut checksum) = (children(plan.entries, entry.path), 0);
        for entry in entries {
            checksum = CRC.update(checksum, entry.directory_entry()?.as_bytes());
        }
        let mut header = DirectoryHeader::new(number, &[], CRC);
        header.seal(wide(entries.len()), checksum, CRC);
        pipe.write(header.as_bytes()).await?;
        for entry in entries {
            pipe.write(entry.directory_entry()?.as_bytes()).await?;
        }
    }
    Ok(())
}

struct Pipe<'p, W: io::Write> {
    sink: &'p mut W,
    position: &'p mut ByteOffset,
    error: Option<W::Error>,
}

#[bisync]
impl<W: io::Write> Pipe<'_, W> {
    fn explain(&mut self, code: ErrorCode) -> Error<W::Error> {
        Error { device: self.error.take(), ..code.into() }
    }

    /// The trait's own `write_all` panics if the sink takes nothing.
    async fn write(&mut self, mut bytes: &[u8]) -> Result {
        *self.position += wide(bytes.len());
        while !bytes.is_empty() {
            match self.sink.write(bytes).await {
                Ok(0) => return Err(ErrorCode::NoSpace),
                Ok(count) => bytes = tail(bytes, count),
                Err(cause) => {
                    self.error = Some(cause);
                    return Err(ErrorCode::Device);
                }
            }
        }
        Ok(())
    }
}

#[bisync]
impl<W: io::Write> Sink for Pipe<'_, W> {
    async fn put(&mut self, at: ByteOffset, bytes: &[u8]) -> Result {
        while *self.position < at {
            self.write(head(&[0; 128], narrow(at - *self.position))).await?;
        }
        self.write(bytes).await
    }
}
