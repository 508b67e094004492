//! Linux's `st_mode` and `st_rdev`, which composefs and FungiList store whatever the host.

use std::io;

use crate::error::invalid;
use crate::{Device, File, Kind, Node};

const TYPE_MASK: u32 = 0o170000;
const FIFO: u32 = 0o010000;
const CHAR_DEVICE: u32 = 0o020000;
const DIRECTORY: u32 = 0o040000;
const BLOCK_DEVICE: u32 = 0o060000;
const FILE: u32 = 0o100000;
const SYMLINK: u32 = 0o120000;
const SOCKET: u32 = 0o140000;

/// What Linux reports for a small directory.
const DIRECTORY_SIZE: u64 = 4096;

pub fn mode(node: &Node<'_>) -> u32 {
    let type_bits = match node.kind {
        Kind::Directory => DIRECTORY,
        Kind::File(_) => FILE,
        Kind::Symlink(_) => SYMLINK,
        Kind::Fifo => FIFO,
        Kind::Socket => SOCKET,
        Kind::CharDevice(_) => CHAR_DEVICE,
        Kind::BlockDevice(_) => BLOCK_DEVICE,
    };
    type_bits | node.meta.mode & 0o7777
}

pub fn size(node: &Node<'_>) -> u64 {
    match &node.kind {
        Kind::Directory => DIRECTORY_SIZE,
        Kind::File(file) => file.size(),
        Kind::Symlink(target) => target.len() as u64,
        _ => 0,
    }
}

/// From the low end: 8 bits of the minor, 12 of the major, the rest of the minor, and of the major.
pub fn rdev(node: &Node<'_>) -> u64 {
    let (Kind::CharDevice(device) | Kind::BlockDevice(device)) = node.kind else { return 0 };
    let (major, minor) = (u64::from(device.major), u64::from(device.minor));
    minor & 0xff | (major & 0xfff) << 8 | (minor >> 8) << 20 | (major >> 12) << 44
}

/// The kind that `mode` stands for. Only the closure that this kind needs is called.
pub fn kind(
    mode: u32,
    rdev: u64,
    file: impl FnOnce() -> io::Result<File<'static>>,
    target: impl FnOnce() -> io::Result<Vec<u8>>,
) -> io::Result<Kind<'static>> {
    let device = Device {
        major: (rdev >> 8 & 0xfff | (rdev >> 44) << 12) as u32,
        minor: (rdev & 0xff | (rdev >> 20) << 8) as u32,
    };
    Ok(match mode & TYPE_MASK {
        DIRECTORY => Kind::Directory,
        FILE => Kind::File(file()?),
        SYMLINK => Kind::symlink(target()?)?,
        FIFO => Kind::Fifo,
        SOCKET => Kind::Socket,
        CHAR_DEVICE => Kind::CharDevice(device),
        BLOCK_DEVICE => Kind::BlockDevice(device),
        _ => return Err(invalid(format!("mode {mode:#o} has no known file type"))),
    })
}
