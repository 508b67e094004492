//! Reading and setting what an i-node says about its file.

use core::ffi::c_int;
use core::mem::MaybeUninit;

use fsz_core::{Attributes, FileKind, InodeNumber, Timestamp};

use crate::errno::{Errno, FSZ_EINVAL, Result, status};
use crate::pointers::required;
use crate::volume::{fsz_volume, mounted};

/// What an i-node is.
#[repr(u16)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum fsz_kind {
    /// A regular file.
    FSZ_FILE = 1,
    /// A directory.
    FSZ_DIRECTORY,
    /// A symbolic link. `fsz_read` gives its target.
    FSZ_SYMLINK,
    /// A named pipe.
    FSZ_PIPE,
    /// A device file.
    FSZ_DEVICE,
    /// A socket.
    FSZ_SOCKET,
    /// A union of directories, or one of the volume's own files.
    FSZ_OTHER,
}

/// What an i-node says about its file.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_metadata {
    /// The length of the content in bytes.
    pub size: u64,
    /// The sectors that it holds besides the i-node's.
    pub sectors: u64,
    /// The names that it has.
    pub links: u64,
    /// When it was made.
    pub created: u64,
    /// When its content last changed.
    pub modified: u64,
    /// When its attributes or links last changed.
    pub changed: u64,
    /// When it was last read, if that is recorded.
    pub accessed: u64,
    /// The owner.
    pub uid: u32,
    /// The group.
    pub gid: u32,
    /// The POSIX permission bits. The library does not enforce them.
    pub mode: u16,
    /// What it is.
    pub kind: fsz_kind,
}

/// Selects `uid`.
pub const FSZ_SET_UID: u32 = 1;
/// Selects `gid`.
pub const FSZ_SET_GID: u32 = 2;
/// Selects `mode`.
pub const FSZ_SET_MODE: u32 = 4;
/// Selects `modified`.
pub const FSZ_SET_MODIFIED: u32 = 8;
/// Selects `accessed`.
pub const FSZ_SET_ACCESSED: u32 = 16;

/// Attributes to set. The others stay, or get their defaults in a new i-node: owner and group 0,
/// mode 0644, 0755 for a directory or 0777 for a link, and the time now.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct fsz_attributes {
    /// Which fields count: a sum of `FSZ_SET_` flags.
    pub set: u32,
    /// The owner.
    pub uid: u32,
    /// The group.
    pub gid: u32,
    /// The POSIX permission bits.
    pub mode: u16,
    /// When the content last changed.
    pub modified: u64,
    /// When it was last read.
    pub accessed: u64,
}

pub(crate) fn selected(attributes: Option<&fsz_attributes>) -> Result<Attributes> {
    let given = required(attributes)?;
    let mut flags = (0..u32::BITS).map(|bit| given.set & 1u32.wrapping_shl(bit));
    flags.try_fold(Attributes::new(), |chosen, flag| match flag {
        0 => Ok(chosen),
        FSZ_SET_UID => Ok(chosen.uid(given.uid)),
        FSZ_SET_GID => Ok(chosen.gid(given.gid)),
        FSZ_SET_MODE => Ok(chosen.mode(given.mode)),
        FSZ_SET_MODIFIED => Ok(chosen.modified(Timestamp(given.modified))),
        FSZ_SET_ACCESSED => Ok(chosen.accessed(Timestamp(given.accessed))),
        _ => Err(Errno(FSZ_EINVAL)),
    })
}

/// Describes an i-node.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_stat(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    metadata: Option<&mut MaybeUninit<fsz_metadata>>,
) -> c_int {
    status(|| {
        let (volume, out) = (mounted(volume)?, required(metadata)?);
        let metadata = volume.stat(InodeNumber(inode))?;
        out.write(fsz_metadata {
            size: metadata.len,
            sectors: metadata.sectors,
            links: metadata.links,
            created: metadata.created.0,
            modified: metadata.modified.0,
            changed: metadata.changed.0,
            accessed: metadata.accessed.0,
            uid: metadata.uid,
            gid: metadata.gid,
            mode: metadata.mode,
            kind: match metadata.kind {
                FileKind::File => fsz_kind::FSZ_FILE,
                FileKind::Directory => fsz_kind::FSZ_DIRECTORY,
                FileKind::Symlink => fsz_kind::FSZ_SYMLINK,
                FileKind::Pipe => fsz_kind::FSZ_PIPE,
                FileKind::Device => fsz_kind::FSZ_DEVICE,
                FileKind::Socket => fsz_kind::FSZ_SOCKET,
                _ => fsz_kind::FSZ_OTHER,
            },
        });
        Ok(())
    })
}

/// Sets the owner, group, mode or dates.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_set_attributes(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    attributes: Option<&fsz_attributes>,
) -> c_int {
    status(|| Ok(mounted(volume)?.set_attributes(InodeNumber(inode), &selected(attributes)?)?))
}
