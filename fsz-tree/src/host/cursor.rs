//! Moving through host directories without following links.

use std::io;

use crate::os::{Directory, Identity};

/// A current directory. It holds one descriptor however deep it goes.
pub struct Cursor {
    current: Directory,
    /// Each directory above, to check where `..` leads.
    ancestors: Vec<Identity>,
}

impl Cursor {
    pub fn new(top: Directory) -> Self {
        Self { current: top, ancestors: Vec::new() }
    }

    pub fn directory(&self) -> &Directory {
        &self.current
    }

    pub fn depth(&self) -> usize {
        self.ancestors.len()
    }

    pub fn enter(&mut self, name: &[u8]) -> io::Result<()> {
        let child = self.current.child(name)?;
        self.ancestors.push(self.current.identity()?);
        self.current = child;
        Ok(())
    }

    /// Goes up, and returns the directory that it left.
    pub fn leave(&mut self) -> io::Result<Directory> {
        let parent = self.current.child(b"..")?;
        if Some(parent.identity()?) != self.ancestors.pop() {
            return Err(io::Error::other("a directory was moved during the copy"));
        }
        Ok(std::mem::replace(&mut self.current, parent))
    }
}
