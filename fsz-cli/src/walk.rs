//! Visiting a volume's directories depth first, without recursion and without looping.

use std::collections::HashSet;
use std::io;

use fsz_core::{DirCursor, DirEntry, InodeNumber};

use crate::error::Context;
use crate::image::{Medium, Volume};

/// Yields the entries of every directory that it is told to enter, in bytewise order.
pub struct Walk<T> {
    open: Vec<Level<T>>,
    entered: HashSet<InodeNumber>,
    path: Vec<u8>,
}

struct Level<T> {
    tag: T,
    entries: std::vec::IntoIter<DirEntry>,
    path_len: usize,
}

impl<T: Copy> Walk<T> {
    /// `path` is that of the directory to be entered first.
    pub fn new(path: &[u8]) -> Self {
        Self { open: Vec::new(), entered: HashSet::new(), path: path.to_vec() }
    }

    /// The path of the entry that was returned last.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// Has the entries of `directory` come next, each with `tag`.
    ///
    /// They are all read now, because damage may show only at the end of a listing.
    pub fn enter(
        &mut self,
        volume: &mut Volume<'_, impl Medium>,
        directory: InodeNumber,
        tag: T,
    ) -> io::Result<()> {
        if !self.entered.insert(directory) {
            return Err("corrupt: a second name for a directory, or a cycle").io();
        }
        let (mut cursor, mut entries) = (DirCursor::new(directory), Vec::new());
        while let Some(entry) = volume.next_entry(&mut cursor).io()? {
            entries.push(entry);
        }
        entries.sort_by(|a, b| a.name.as_bytes().cmp(b.name.as_bytes()));
        let path_len = self.path.strip_suffix(b"/").unwrap_or(&self.path).len();
        self.open.push(Level { tag, entries: entries.into_iter(), path_len });
        Ok(())
    }
}

impl<T: Copy> Iterator for Walk<T> {
    type Item = (T, DirEntry);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let level = self.open.last_mut()?;
            if let Some(entry) = level.entries.next() {
                self.path.truncate(level.path_len);
                self.path.push(b'/');
                self.path.extend(entry.name.as_bytes());
                return Some((level.tag, entry));
            }
            self.open.pop();
        }
    }
}
