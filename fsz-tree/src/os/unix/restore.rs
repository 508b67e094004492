//! Giving a host file its metadata.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid, XattrFlags};
use rustix::io::Result;

use crate::{Dropped, Kind, Loss, Node, Timestamp};

const SET_ID_BITS: u32 = 0o6000;

pub fn restore_file(file: &std::fs::File, node: &Node<'_>, dropped: &mut Dropped) {
    Target::Open(file.as_fd()).restore(node, dropped);
}

/// A file that this copy has made.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Open(BorrowedFd<'a>),
    /// A link or a special file, which must not be opened.
    Named(BorrowedFd<'a>, &'a [u8]),
}

impl Target<'_> {
    /// Sets what the host permits, and notes the rest.
    pub fn restore(self, node: &Node<'_>, dropped: &mut Dropped) {
        let meta = &node.meta;
        // The owner goes first, as changing it clears set-ID bits and capabilities.
        let owned = self.set_owner(meta.uid, meta.gid);
        dropped.note(Loss::Owner, !owned);

        let refused = meta.xattrs.iter().filter(|(key, value)| self.set_xattr(key, value).is_err());
        dropped.note(Loss::Xattrs, refused.count() > 0);

        if !matches!(node.kind, Kind::Symlink(_)) {
            // A set-ID program must not come to run as whoever copied it.
            let mode = if owned { meta.mode } else { meta.mode & !SET_ID_BITS };
            dropped.note(Loss::Mode, self.set_mode(mode).is_err() || mode != meta.mode);
        }

        let times = Timestamps {
            last_access: timespec(meta.atime),
            last_modification: timespec(Some(meta.mtime)),
        };
        dropped.note(Loss::ModifyTime, self.set_times(&times).is_err());
    }

    fn set_owner(self, uid: u32, gid: u32) -> bool {
        // To the host, the largest number means "leave it".
        let uid = (uid != u32::MAX).then(|| Uid::from_raw(uid));
        let gid = (gid != u32::MAX).then(|| Gid::from_raw(gid));
        let chown = |uid| match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(at, name) => fs::chownat(at, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW),
        };
        // A user who cannot give a file away may still choose its group.
        chown(uid).inspect_err(|_| _ = chown(None)).is_ok() && uid.is_some() && gid.is_some()
    }

    fn set_xattr(self, key: &[u8], value: &[u8]) -> Result<()> {
        match self {
            Self::Open(file) => fs::fsetxattr(file, key, value, XattrFlags::empty()),
            Self::Named(at, name) => {
                // There is no portable call for this that takes a directory.
                let path = [format!("/proc/self/fd/{}/", at.as_raw_fd()).as_bytes(), name].concat();
                fs::lsetxattr(path, key, value, XattrFlags::empty())
            }
        }
    }

    fn set_mode(self, mode: u32) -> Result<()> {
        let mode = Mode::from_raw_mode(mode as _);
        match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Named(at, name) => fs::chmodat(at, name, mode, AtFlags::empty()),
        }
    }

    fn set_times(self, times: &Timestamps) -> Result<()> {
        match self {
            Self::Open(file) => fs::futimens(file, times),
            Self::Named(at, name) => fs::utimensat(at, name, times, AtFlags::SYMLINK_NOFOLLOW),
        }
    }
}

fn timespec(time: Option<Timestamp>) -> Timespec {
    match time {
        Some(time) => Timespec { tv_sec: time.seconds, tv_nsec: time.nanos as _ },
        None => Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
    }
}
