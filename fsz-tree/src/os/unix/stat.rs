//! What a host file is.

use std::collections::BTreeMap;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use rustix::fs::{FileType, lgetxattr, llistxattr, major, minor};
use rustix::io::Errno;

use crate::error::invalid;
use crate::{Device, File, Kind, Metadata, Node, Timestamp};

/// What its names share, if it is a file with several.
pub fn link_identity(stat: &fs::Metadata) -> Option<(u64, u64)> {
    (!stat.is_dir() && stat.nlink() > 1).then(|| (stat.dev(), stat.ino()))
}

pub fn describe(
    path: &Path,
    stat: &fs::Metadata,
    file: impl FnOnce() -> File<'static>,
) -> io::Result<Node<'static>> {
    let device = Device { major: major(stat.rdev() as _), minor: minor(stat.rdev() as _) };
    let kind = match FileType::from_raw_mode(stat.mode() as _) {
        FileType::Directory => Kind::Directory,
        FileType::RegularFile => Kind::File(file()),
        FileType::Symlink => Kind::Symlink(fs::read_link(path)?.into_os_string().into_vec()),
        FileType::Fifo => Kind::Fifo,
        FileType::Socket => Kind::Socket,
        FileType::CharacterDevice => Kind::CharDevice(device),
        FileType::BlockDevice => Kind::BlockDevice(device),
        FileType::Unknown => return Err(invalid("unknown file type")),
    };
    let time = |seconds, nanos| Timestamp { seconds, nanos: nanos as u32 };
    let meta = Metadata {
        uid: stat.uid(),
        gid: stat.gid(),
        mtime: time(stat.mtime(), stat.mtime_nsec()),
        atime: Some(time(stat.atime(), stat.atime_nsec())),
        ctime: Some(time(stat.ctime(), stat.ctime_nsec())),
        xattrs: xattrs(path)?,
        ..Metadata::new(stat.mode())
    };
    Ok(Node::new(meta, kind))
}

fn xattrs(path: &Path) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let names = match sized(|buffer| llistxattr(path, buffer)) {
        Err(Errno::NOTSUP | Errno::NOSYS) => Vec::new(),
        names => names?,
    };
    let names = names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
    names.map(|name| Ok((name.to_vec(), sized(|buffer| lgetxattr(path, name, buffer))?))).collect()
}

/// Runs a call with more and more room, until its answer fits.
fn sized(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    const MOST_ROOM: usize = 64 << 20;
    let mut buffer = vec![0; 256];
    loop {
        match call(&mut buffer) {
            Err(Errno::RANGE) if buffer.len() < MOST_ROOM => buffer.resize(buffer.len() * 4, 0),
            size => return Ok(buffer[..size?].to_vec()),
        }
    }
}
