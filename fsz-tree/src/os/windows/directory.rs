//! A directory, whose entries are reached without following links or junctions.
//!
//! It is known by its path, so another program that swaps it for a link meanwhile is not noticed.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::metadata::restore;
use crate::error::invalid;
use crate::{Dropped, Kind, Node};

const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
/// It lets a directory be opened.
const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;

/// Opens a file to read, unless it is a symbolic link.
pub fn open_file(path: &Path) -> io::Result<fs::File> {
    if path.symlink_metadata()?.is_symlink() {
        return Err(invalid("it is a symbolic link"));
    }
    fs::File::open(path)
}

/// The path is canonical, which lifts the limit of 260 characters.
pub struct Directory(PathBuf);

pub type Identity = PathBuf;

impl Directory {
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::at(path.join(".").canonicalize()?)
    }

    fn at(path: PathBuf) -> io::Result<Self> {
        if path.symlink_metadata()?.is_dir() {
            Ok(Self(path))
        } else {
            Err(ErrorKind::NotADirectory.into())
        }
    }

    /// Every name passes through here, so none that Windows would misread is ever used.
    fn entry(&self, name: &[u8]) -> io::Result<PathBuf> {
        Ok(self.0.join(super::name(name)?))
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self(self.0.clone()))
    }

    /// `name` may be `.` or `..`.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        match name {
            b"." => self.try_clone(),
            b".." => Ok(Self(self.0.parent().ok_or(ErrorKind::NotFound)?.into())),
            _ => Self::at(self.entry(name)?),
        }
    }

    pub fn identity(&self) -> io::Result<Identity> {
        Ok(self.0.clone())
    }

    /// What two names have in common if the host takes them for one: by their case, or because
    /// one is the other's short form, such as `PROGRA~1`.
    pub fn fold(&self, name: &[u8]) -> Option<String> {
        let mut path = self.entry(name).ok()?;
        if name.contains(&b'~') && !path.is_symlink() {
            path = path.canonicalize().unwrap_or(path);
        }
        // Windows maps one letter to one letter, so `ß` is not `SS`.
        let upper = |letter: char| match letter.to_uppercase() {
            mut upper if upper.len() == 1 => upper.next(),
            _ => Some(letter),
        };
        path.file_name()?.to_string_lossy().chars().map(upper).collect()
    }

    #[cfg(any(feature = "composefs", feature = "fungilist"))]
    pub fn open_file(&self, name: &[u8]) -> io::Result<fs::File> {
        open_file(&self.entry(name)?)
    }

    pub fn create_file(&self, name: &[u8]) -> io::Result<fs::File> {
        fs::File::create_new(self.entry(name)?)
    }

    /// Says whether the name was free.
    pub fn create_directory(&self, name: &[u8], _mode: u16) -> io::Result<bool> {
        if name == b"." {
            return Ok(false);
        }
        match fs::create_dir(self.entry(name)?) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            made => made.map(|()| true),
        }
    }

    /// A symbolic link would need a privilege, and to know what kind of file it leads to.
    pub fn create_special(&self, _: &[u8], _: &Kind<'_>) -> io::Result<()> {
        let message = "symbolic links and special files are not made on Windows";
        Err(io::Error::new(ErrorKind::Unsupported, message))
    }

    pub fn link(&self, name: &[u8], (from, first): (&Self, &[u8])) -> io::Result<()> {
        fs::hard_link(from.entry(first)?, self.entry(name)?)
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        self.move_in(&self.entry(from)?, to)
    }

    pub fn move_in(&self, from: &Path, name: &[u8]) -> io::Result<()> {
        fs::rename(from, self.entry(name)?)
    }

    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        fs::remove_file(self.entry(name)?)
    }

    /// A directory's read-only attribute stops nothing.
    pub fn make_writable(&self) -> io::Result<()> {
        Ok(())
    }

    pub fn restore(&self, node: &Node<'_>, dropped: &mut Dropped) {
        let mut options = fs::File::options();
        options.access_mode(FILE_WRITE_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
        restore(options.open(&self.0).ok().as_ref(), node, dropped);
    }

    pub fn restore_entry(&self, _: &[u8], node: &Node<'_>, dropped: &mut Dropped) {
        restore(None, node, dropped);
    }
}
