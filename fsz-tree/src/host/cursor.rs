//! Moving through host directories without following links.

use std::fs;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Mode, OFlags, openat};

/// Opens a directory, unless `name` is a symbolic link.
pub fn open_directory(parent: impl AsFd, name: &[u8]) -> io::Result<fs::File> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(parent, name, flags, Mode::empty())?.into())
}

/// Opens a file to read, unless `name` is a symbolic link. A pipe does not make it wait.
pub fn open_file(parent: impl AsFd, name: &[u8]) -> io::Result<fs::File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(parent, name, flags, Mode::empty())?.into())
}

/// A current directory. It holds one descriptor however deep it goes.
pub struct Cursor {
    current: fs::File,
    /// The device and i-node of each directory above, to check where `..` leads.
    ancestors: Vec<(u64, u64)>,
}

impl Cursor {
    pub fn new(top: fs::File) -> Self {
        Self { current: top, ancestors: Vec::new() }
    }

    pub fn directory(&self) -> BorrowedFd<'_> {
        self.current.as_fd()
    }

    pub fn depth(&self) -> usize {
        self.ancestors.len()
    }

    pub fn enter(&mut self, name: &[u8]) -> io::Result<()> {
        let child = open_directory(&self.current, name)?;
        self.ancestors.push(identity(&self.current)?);
        self.current = child;
        Ok(())
    }

    /// Goes up, and returns the directory that it left.
    pub fn leave(&mut self) -> io::Result<fs::File> {
        let parent = open_directory(&self.current, b"..")?;
        if Some(identity(&parent)?) != self.ancestors.pop() {
            return Err(io::Error::other("a directory was moved during the copy"));
        }
        Ok(std::mem::replace(&mut self.current, parent))
    }
}

fn identity(directory: &fs::File) -> io::Result<(u64, u64)> {
    directory.metadata().map(|stat| (stat.dev(), stat.ino()))
}
