//! An open directory, whose entries are reached without following links.

use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use rustix::fs::{
    AtFlags, CWD, Mode, OFlags, RawMode, fchmod, fstat, linkat, mkdirat, openat, renameat,
    symlinkat, unlinkat,
};
use rustix::io::Errno;

use super::restore::Target;
use crate::{Dropped, Kind, Node};

const PRIVATE: RawMode = 0o600;

/// A pipe does not make it wait.
const TO_READ: OFlags =
    OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

/// Opens a file to read, unless it is a symbolic link.
pub fn open_file(path: &Path) -> io::Result<fs::File> {
    Ok(openat(CWD, path, TO_READ, Mode::empty())?.into())
}

pub struct Directory(fs::File);

impl Directory {
    pub fn open(path: &Path) -> io::Result<Self> {
        fs::File::open(path.join(".")).map(Self)
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    /// `name` may be `.` or `..`.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(Self(openat(&self.0, name, flags, Mode::empty())?.into()))
    }

    pub fn identity(&self) -> io::Result<Identity> {
        self.0.metadata().map(|stat| (stat.dev(), stat.ino()))
    }

    /// What two names have in common if the host takes them for one.
    pub fn fold(&self, _: &[u8]) -> Option<String> {
        None
    }

    #[cfg(any(feature = "composefs", feature = "fungilist"))]
    pub fn open_file(&self, name: &[u8]) -> io::Result<fs::File> {
        Ok(openat(&self.0, name, TO_READ, Mode::empty())?.into())
    }

    pub fn create_file(&self, name: &[u8]) -> io::Result<fs::File> {
        let flags =
            OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        Ok(openat(&self.0, name, flags, Mode::from_raw_mode(PRIVATE))?.into())
    }

    /// Says whether the name was free.
    pub fn create_directory(&self, name: &[u8], mode: u16) -> io::Result<bool> {
        match mkdirat(&self.0, name, Mode::from_raw_mode(mode as _)) {
            Err(Errno::EXIST) => Ok(false),
            made => Ok(made.map(|()| true)?),
        }
    }

    /// Makes a symbolic link, a pipe, a socket or a device.
    pub fn create_special(&self, name: &[u8], kind: &Kind<'_>) -> io::Result<()> {
        match kind {
            Kind::Symlink(target) => Ok(symlinkat(&target[..], &self.0, name)?),
            _ => self.make_node(name, kind),
        }
    }

    #[cfg(not(target_vendor = "apple"))]
    fn make_node(&self, name: &[u8], kind: &Kind<'_>) -> io::Result<()> {
        use rustix::fs::{FileType, makedev, mknodat};
        let (file_type, number) = match kind {
            Kind::Fifo => (FileType::Fifo, 0),
            Kind::Socket => (FileType::Socket, 0),
            Kind::CharDevice(it) => (FileType::CharacterDevice, makedev(it.major, it.minor)),
            Kind::BlockDevice(it) => (FileType::BlockDevice, makedev(it.major, it.minor)),
            _ => return Err(io::ErrorKind::InvalidInput.into()),
        };
        Ok(mknodat(&self.0, name, file_type, Mode::from_raw_mode(PRIVATE), number)?)
    }

    #[cfg(target_vendor = "apple")]
    fn make_node(&self, _: &[u8], _: &Kind<'_>) -> io::Result<()> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "special files cannot be made on this host"))
    }

    pub fn link(&self, name: &[u8], (from, first): (&Self, &[u8])) -> io::Result<()> {
        Ok(linkat(&from.0, first, &self.0, name, AtFlags::empty())?)
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(renameat(&self.0, from, &self.0, to)?)
    }

    #[cfg(any(feature = "composefs", feature = "fungilist"))]
    pub fn move_in(&self, from: &Path, name: &[u8]) -> io::Result<()> {
        Ok(renameat(CWD, from, &self.0, name)?)
    }

    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn make_writable(&self) -> io::Result<()> {
        Ok(fchmod(&self.0, Mode::from_raw_mode(fstat(&self.0)?.st_mode) | Mode::RWXU)?)
    }

    pub fn restore(&self, node: &Node<'_>, dropped: &mut Dropped) {
        Target::Open(self.0.as_fd()).restore(node, dropped);
    }

    /// For a link or a special file, which must not be opened.
    pub fn restore_entry(&self, name: &[u8], node: &Node<'_>, dropped: &mut Dropped) {
        Target::Named(self.0.as_fd(), name).restore(node, dropped);
    }
}

pub type Identity = (u64, u64);
