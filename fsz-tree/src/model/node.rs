//! What a name leads to.

use std::collections::BTreeMap;
use std::io;

use crate::File;
use crate::error::invalid;

/// A time, counted from the start of 1970 in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// Whole seconds, rounded down.
    pub seconds: i64,
    /// Nanoseconds to add, below 1,000,000,000.
    pub nanos: u32,
}

impl Timestamp {
    pub(crate) const NANOS_PER_SECOND: u32 = 1_000_000_000;

    /// A time without a fraction.
    pub fn from_seconds(seconds: i64) -> Self {
        Self { seconds, nanos: 0 }
    }
}

/// The number of a character or block device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device {
    /// The driver.
    pub major: u32,
    /// The unit.
    pub minor: u32,
}

/// What every kind of node has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// Permission, set-ID and sticky bits (`0o7777`), without the type.
    pub mode: u32,
    /// The owner.
    pub uid: u32,
    /// The group.
    pub gid: u32,
    /// When the content last changed.
    pub mtime: Timestamp,
    /// When the content was last read, if the source says.
    pub atime: Option<Timestamp>,
    /// When the metadata last changed, if the source says.
    pub ctime: Option<Timestamp>,
    /// Extended attributes, by their full name, such as `user.comment`.
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Metadata {
    /// Owned by root and dated 1970. Type bits in `mode` are ignored.
    pub fn new(mode: u32) -> Self {
        Self { mode: mode & 0o7777, ..Self::default() }
    }
}

/// The seven kinds of file that Unix has.
#[derive(Clone, Debug)]
pub enum Kind<'a> {
    /// A directory. The [`Tree`](crate::Tree) holds its entries.
    Directory,
    /// A regular file.
    File(File<'a>),
    /// A symbolic link and its target.
    Symlink(Vec<u8>),
    /// A named pipe.
    Fifo,
    /// A Unix socket.
    Socket,
    /// A character device.
    CharDevice(Device),
    /// A block device.
    BlockDevice(Device),
}

impl Kind<'_> {
    /// A symbolic link whose target comes from input.
    pub(crate) fn symlink(target: Vec<u8>) -> io::Result<Self> {
        if target.is_empty() || target.contains(&0) {
            return Err(invalid("the link's target is empty or holds NUL"));
        }
        Ok(Self::Symlink(target))
    }
}

/// A file of any kind. Hard links are several entries for one node.
#[derive(Clone, Debug)]
pub struct Node<'a> {
    /// Its mode, owner, times and attributes.
    pub meta: Metadata,
    /// Its kind, and what goes with that.
    pub kind: Kind<'a>,
}

impl<'a> Node<'a> {
    /// A node of any kind.
    pub fn new(meta: Metadata, kind: Kind<'a>) -> Self {
        Self { meta, kind }
    }

    /// A directory.
    pub fn directory(meta: Metadata) -> Self {
        Self::new(meta, Kind::Directory)
    }

    /// Whether it is a directory.
    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory)
    }
}
