//! Writing a volume in streaming mode: from its first byte to its last, each byte once.

use zerocopy::{FromZeros, IntoBytes};

use super::super::{bisync, io};
use crate::api::stream::{StreamPlan, children};
use crate::bytes::{head, narrow, tail, wide};
use crate::disk::{
    ByteOffset, Crc32c, DeviceNode, DirectoryHeader, Extent, Features, InodeHead, Mapping,
    MimeType, Run, Scheme, SectorNumber, Superblock, Wide,
};
use crate::error::Fault;
use crate::{Error, ErrorKind, FormatOptions, Mime, NewNode, ReadOnly, StreamEntry, Unsupported};

type Result<T, W> = core::result::Result<T, Error<<W as embedded_io::ErrorType>::Error>>;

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
    ) -> core::result::Result<Self, ErrorKind> {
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
        self.offset_of(self.plan.end + 1).0
    }

    fn offset_of(&self, sector: SectorNumber) -> ByteOffset {
        self.options.layout.sector_size.offset_of(sector)
    }

    /// Refuses further calls, in case this one never finishes.
    fn enter(&mut self, is_length_right: bool) -> core::result::Result<(), ErrorKind> {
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
    pub async fn next_file(&mut self) -> Result<Option<&'a [u8]>, W> {
        self.enter(self.owed == 0)?;
        let path = self.put_until_file().await?;
        self.is_broken = false;
        Ok(path)
    }

    /// Adds to the content of the current file.
    /// Fails with [`ErrorKind::WrongLength`], and writes nothing, if that makes it too long.
    pub async fn write_all(&mut self, data: &[u8]) -> Result<(), W> {
        self.enter(wide(data.len()) <= self.owed)?;
        self.put(data).await?;
        (self.owed, self.is_broken) = (self.owed.wrapping_sub(wide(data.len())), false);
        Ok(())
    }

    async fn put_until_file(&mut self) -> Result<Option<&'a [u8]>, W> {
        if self.position.0 == 0 {
            self.put_superblock(SectorNumber(0)).await?;
            self.put_node(&{ self.plan.root }).await?;
        }
        while let Some(entry) = self.waiting.split_off_first() {
            if entry.original.is_none() {
                self.put_node(entry).await?;
                if entry.new == NewNode::File {
                    self.owed = entry.size;
                    return Ok(Some(entry.path));
                }
            }
        }
        if self.position.0 < self.total_len() {
            self.put_superblock(self.plan.end).await?;
        }
        self.sink.flush().await.map(|()| None).map_err(failed)
    }

    async fn put_superblock(&mut self, sector: SectorNumber) -> Result<(), W> {
        let FormatOptions { layout, uuid, created, .. } = self.options;
        let mut superblock = Superblock::new_zeroed();
        superblock.init(&layout, (self.plan.end + 1).0, uuid, created);
        superblock.first_free = Wide::new(0);
        superblock.seal(CRC);
        self.pad_to(self.offset_of(sector) + Superblock::OFFSET).await?;
        self.put(superblock.as_bytes()).await?;
        self.pad_to(self.offset_of(sector + 1)).await
    }

    /// Writes an i-node, and its content unless that is a regular file's.
    async fn put_node(&mut self, entry: &StreamEntry<'_>) -> Result<(), W> {
        let (layout, inode) = (self.options.layout, entry.inode);
        let run = Run::new(inode.sector() + 1, entry.sectors(&layout));
        self.put_inode(entry, run.count).await?;
        self.pad_to(layout.inline_offset(inode)).await?;
        if run.count != 0 {
            self.put(Extent::new(run, 0).as_bytes()).await?;
            self.pad_to(self.offset_of(run.start)).await?;
        }
        match entry.new {
            NewNode::Directory => self.put_directory(entry).await,
            NewNode::Symlink(target) => self.put(target).await,
            #[cfg(feature = "unions")]
            NewNode::Union(paths) => {
                for piece in crate::api::union::pieces(paths) {
                    self.put(piece).await?;
                }
                Ok(())
            }
            NewNode::Socket(id) => self.put(&id.to_le_bytes()).await,
            NewNode::Device { major, minor, is_block } => {
                self.put(DeviceNode::new(major, minor, is_block).as_bytes()).await
            }
            NewNode::File | NewNode::Pipe => Ok(()),
        }
    }

    /// Writes an i-node as far as it is not zeros.
    async fn put_inode(&mut self, entry: &StreamEntry<'_>, sectors: u64) -> Result<(), W> {
        let (layout, now, kind) = (self.options.layout, self.options.created, entry.new.kind());
        let usual = if entry.path.is_empty() { MimeType::ROOT } else { MimeType::of(kind) };
        let [owner, list @ ..] = entry.attributes.for_new(kind).to_access();
        let scheme = if sectors == 0 { Scheme::Data } else { Scheme::Extents };
        let mut inode = InodeHead::new_zeroed();
        inode.init(entry.mime.map_or(usual, Mime::as_stored), now);
        inode.accessed.set(entry.attributes.accessed.unwrap_or_default().0);
        inode.sectors.set(sectors);
        inode.links.set(entry.links);
        inode.current.modified.set(entry.attributes.modified.unwrap_or(now).0);
        (inode.current.size, inode.current.owner) = (Wide::new(entry.size), owner);
        Mapping::inline(scheme, entry.inode).store(&mut inode.current, layout.dialect, entry.inode);

        let checksum = CRC.of(tail(inode.as_bytes(), InodeHead::CHECKED_FROM));
        let zeros =
            layout.inode_size().wrapping_sub(size_of_val(&inode)).wrapping_sub(size_of_val(&list));
        inode
            .checksum
            .set(Crc32c::append_zeros(CRC.update(checksum, list.as_bytes()), wide(zeros)));
        self.pad_to(self.offset_of(entry.inode.sector())).await?;
        self.put(inode.as_bytes()).await?;
        self.put(list.as_bytes()).await
    }

    async fn put_directory(&mut self, directory: &StreamEntry<'_>) -> Result<(), W> {
        let entries = children(self.plan.entries, directory.path);
        let mut header = DirectoryHeader::new(directory.inode, &[], CRC);
        header.entries = Wide::new(wide(entries.len()));
        let mut checksum = CRC.of(tail(header.as_bytes(), DirectoryHeader::CHECKED_FROM));
        for entry in entries {
            checksum = CRC.update(checksum, entry.directory_entry()?.as_bytes());
        }
        header.checksum.set(checksum);
        self.put(header.as_bytes()).await?;
        for entry in entries {
            self.put(entry.directory_entry()?.as_bytes()).await?;
        }
        Ok(())
    }

    async fn pad_to(&mut self, end: ByteOffset) -> Result<(), W> {
        while self.position < end {
            self.put(head(&[0; 128], narrow(end - self.position))).await?;
        }
        Ok(())
    }

    /// The trait's own `write_all` panics if the sink takes nothing.
    async fn put(&mut self, mut bytes: &[u8]) -> Result<(), W> {
        self.position += wide(bytes.len());
        while !bytes.is_empty() {
            match self.sink.write(bytes).await.map_err(failed)? {
                0 => return Err(Fault::NoSpace.into()),
                count => bytes = tail(bytes, count),
            }
        }
        Ok(())
    }
}

fn failed<E>(cause: E) -> Error<E> {
    Error { device: Some(cause), ..Fault::Device.into() }
}
