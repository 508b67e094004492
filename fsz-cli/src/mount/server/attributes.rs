//! Attributes, between the volume's form and the kernel's.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fsz_core::{Attributes, Clock as _, FileKind, InodeNumber, NewNode, Timestamp};
use fuser::{Errno, FileAttr, FileType, INodeNo, TimeOrNow};
use nix::libc;

use super::{Answer, Server};
use crate::clock::Clock;

/// The unit of `st_blocks`.
const STAT_BLOCK: u32 = 512;

/// The largest device numbers that the kernel has room for.
const MAX_MAJOR: u32 = (1 << 12) - 1;
const MAX_MINOR: u32 = (1 << 20) - 1;

/// What `chmod`, `chown`, `truncate` and `utimensat` ask for.
#[derive(Clone, Copy)]
pub struct Changes {
    pub mode: Option<u32>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub len: Option<u64>,
    pub accessed: Option<TimeOrNow>,
    pub modified: Option<TimeOrNow>,
}

impl Changes {
    fn attributes(self, clock: Clock) -> Attributes {
        let stamp = |time| match time {
            TimeOrNow::SpecificTime(time) => timestamp(time),
            TimeOrNow::Now => clock.now(),
        };
        let mut new = Attributes::new();
        new = self.mode.map_or(new, |mode| new.mode(permission_bits(mode)));
        new = self.uid.map_or(new, |uid| new.uid(uid));
        new = self.gid.map_or(new, |gid| new.gid(gid));
        new = self.accessed.map_or(new, |time| new.accessed(stamp(time)));
        self.modified.map_or(new, |time| new.modified(stamp(time)))
    }
}

impl Server<'_, '_> {
    pub fn attributes(&mut self, id: INodeNo) -> Answer<FileAttr> {
        self.describe(self.nodes.inode(id)?)
    }

    pub fn change(&mut self, id: INodeNo, changes: Changes) -> Answer<FileAttr> {
        let (inode, attributes) = (self.nodes.inode(id)?, changes.attributes(self.clock));
        if let Some(len) = changes.len {
            self.volume.writer()?.set_len(inode, len)?;
        }
        if changes.len.is_none() || attributes != Attributes::new() {
            self.volume.writer()?.set_attributes(inode, &attributes)?;
        }
        self.describe(inode)
    }

    pub(super) fn describe(&mut self, inode: InodeNumber) -> Answer<FileAttr> {
        let (metadata, sector_bytes) = (self.volume.stat(inode)?, self.sector_bytes());
        let (kind, rdev) = match metadata.kind {
            FileKind::Directory | FileKind::Union => (FileType::Directory, 0),
            FileKind::Symlink => (FileType::Symlink, 0),
            FileKind::Pipe => (FileType::NamedPipe, 0),
            FileKind::Socket => (FileType::Socket, 0),
            FileKind::Device => self.device(inode)?,
            _ => (FileType::RegularFile, 0),
        };
        let has_content =
            matches!(kind, FileType::RegularFile | FileType::Directory | FileType::Symlink);
        // The i-node's sector counts. It may hold the content, and archivers take a file with no
        // blocks to be all holes.
        let sectors = metadata.sectors.saturating_add(1);
        Ok(FileAttr {
            ino: self.nodes.id(inode),
            size: if has_content { metadata.len } else { 0 },
            blocks: sectors.saturating_mul((sector_bytes / STAT_BLOCK).into()),
            atime: system_time(metadata.accessed),
            mtime: system_time(metadata.modified),
            ctime: system_time(metadata.changed),
            crtime: system_time(metadata.created),
            kind,
            perm: metadata.mode,
            nlink: metadata.links.try_into().unwrap_or(u32::MAX),
            uid: metadata.uid,
            gid: metadata.gid,
            rdev,
            blksize: sector_bytes,
            flags: 0,
        })
    }

    /// A device whose numbers the kernel cannot hold shows as 0, 0, and not as another device.
    fn device(&mut self, inode: InodeNumber) -> Answer<(FileType, u32)> {
        let NewNode::Device { major, minor, is_block } = self.volume.special_file(inode)? else {
            return Err(Errno::EIO.into());
        };
        let fitting = |number: u64, max| u32::try_from(number).ok().filter(|&n| n <= max);
        let numbers = fitting(major, MAX_MAJOR).zip(fitting(minor, MAX_MINOR));
        let rdev = numbers.map_or(0, |(major, minor)| libc::makedev(major, minor) as u32);
        Ok((if is_block { FileType::BlockDevice } else { FileType::CharDevice }, rdev))
    }
}

pub fn permission_bits(mode: u32) -> u16 {
    (mode & 0o7777) as u16
}

/// The nearest time that the format holds.
fn timestamp(time: SystemTime) -> Timestamp {
    let micros = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
    Timestamp(micros.try_into().unwrap_or(u64::MAX))
}

fn system_time(time: Timestamp) -> SystemTime {
    UNIX_EPOCH + Duration::from_micros(time.0)
}
