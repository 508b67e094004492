//! The descriptor: a superblock, a table of i-nodes with the root first, then variable data.

use zerocopy::little_endian::{I64, U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

pub const VERSION: u32 = 1;
pub const MAGIC: u32 = 0xc078_629a;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Superblock {
    pub version: U32,
    pub magic: U32,
    pub data_offset: U64,
    pub unused: [u8; 112],
}

/// A part of the variable data. It is absent if its length is 0.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Span {
    pub offset: U64,
    pub length: U32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Time {
    pub seconds: I64,
    pub nanos: U32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Inode {
    pub mode: U32,
    pub links: U32,
    pub uid: U32,
    pub gid: U32,
    pub rdev: U32,
    pub size: U64,
    pub mtime: Time,
    pub ctime: Time,
    /// A directory's entries, a file's path in the store, or a link's target.
    pub payload: Span,
    pub xattrs: Span,
    pub digest: Span,
    pub unused: [u8; 8],
}

/// A directory is a 32-bit count, that many of these, then the names.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct DirEntry {
    pub inode: U32,
    /// Counted from the first name.
    pub name_offset: U32,
    pub name_length: u8,
    /// The top four bits of the mode.
    pub file_type: u8,
    pub padding: [u8; 2],
}

/// Attributes are a 16-bit count, that many of these, then each key and its value.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct XattrLengths {
    pub key: U16,
    pub value: U16,
}
