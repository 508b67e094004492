//! A volume as it will be after the steps that are planned so far. It is only read.

use std::collections::HashMap;
use std::io;

use fsz_core::{DirCursor, ErrorKind, FileKind, InodeNumber, Metadata, Name};
use fsz_tree::{Kind, Node};

use super::from_volume::link_target;
use crate::error::{Context, if_found};
use crate::image::Writer;
use crate::path::names;

/// As in Linux.
const MAX_LINKS_FOLLOWED: u32 = 40;

/// An i-node that is there, or the one that a step will make.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Id {
    Old(InodeNumber),
    New(usize),
}

/// What a name leads to.
#[derive(Clone, Copy)]
pub struct Object<'t> {
    pub id: Id,
    pub kind: FileKind,
    /// Of a new symbolic link.
    target: &'t [u8],
}

impl<'t> Object<'t> {
    pub fn old(stat: &Metadata) -> Self {
        Self { id: Id::Old(stat.inode), kind: stat.kind, target: b"" }
    }

    pub fn new(step: usize, node: &'t Node<'t>) -> Self {
        let (kind, target): (_, &[u8]) = match &node.kind {
            Kind::Directory => (FileKind::Directory, b""),
            Kind::File(_) => (FileKind::File, b""),
            Kind::Symlink(target) => (FileKind::Symlink, target),
            Kind::Fifo => (FileKind::Pipe, b""),
            Kind::Socket => (FileKind::Socket, b""),
            Kind::CharDevice(_) | Kind::BlockDevice(_) => (FileKind::Device, b""),
        };
        Self { id: Id::New(step), kind, target }
    }

    pub fn directory(id: Id) -> Self {
        Self { id, kind: FileKind::Directory, target: b"" }
    }

    pub fn is_directory(&self) -> bool {
        self.kind == FileKind::Directory
    }
}

pub struct Overlay<'t, 'v, 'b> {
    pub volume: &'v mut Writer<'b>,
    /// The entries of each directory that have been found or planned. A merge takes none away.
    entries: HashMap<Id, HashMap<Vec<u8>, Object<'t>>>,
    /// The names that each i-node has gained, less those that it has lost.
    gained: HashMap<Id, i64>,
}

impl<'t, 'v, 'b> Overlay<'t, 'v, 'b> {
    pub fn new(volume: &'v mut Writer<'b>) -> Self {
        Self { volume, entries: HashMap::new(), gained: HashMap::new() }
    }

    pub fn child(&mut self, directory: Id, name: &[u8]) -> io::Result<Option<Object<'t>>> {
        let known = self.entries.get(&directory).and_then(|entries| entries.get(name));
        let (None, Id::Old(inode)) = (known, directory) else { return Ok(known.copied()) };
        // A lookup would take `a;-1` for a version of `a`.
        Name::new(name, false).io()?;
        let Some(child) = if_found(self.volume.lookup(inode, name)).io()? else { return Ok(None) };
        let child = Object::old(&self.volume.stat(child).io()?);
        self.entries.entry(directory).or_default().insert(name.to_vec(), child);
        Ok(Some(child))
    }

    /// Makes a name that has been looked up lead to `object`.
    pub fn set(&mut self, directory: Id, name: &[u8], object: Object<'t>) {
        *self.gained.entry(object.id).or_default() += 1;
        if let Some(old) = self.entries.entry(directory).or_default().insert(name.to_vec(), object)
        {
            *self.gained.entry(old.id).or_default() -= 1;
        }
    }

    /// How many names it has.
    pub fn links(&mut self, id: Id) -> io::Result<u64> {
        let before = match id {
            Id::Old(inode) => self.volume.stat(inode).io()?.links,
            Id::New(_) => 0,
        };
        Ok(before.saturating_add_signed(self.gained.get(&id).copied().unwrap_or(0)))
    }

    pub fn is_empty(&mut self, directory: Id) -> io::Result<bool> {
        Ok(match directory {
            _ if self.entries.contains_key(&directory) => false,
            Id::Old(inode) => self.volume.next_entry(&mut DirCursor::new(inode)).io()?.is_none(),
            Id::New(_) => true,
        })
    }

    /// Goes from the last directory of `trail`, which starts at the root, into `found`, one of its
    /// entries. Symbolic links are followed, and never lead above the root.
    pub fn enter(&mut self, trail: &mut Vec<Id>, found: Object<'t>) -> io::Result<()> {
        self.follow(trail, found, &mut { MAX_LINKS_FOLLOWED })
    }

    fn follow(&mut self, trail: &mut Vec<Id>, found: Object<'t>, left: &mut u32) -> io::Result<()> {
        let leads_away =
            |target: &[u8]| target.starts_with(b"/") || names(target).any(|name| name == b"..");
        let target = match (found.kind, found.id) {
            (FileKind::Directory, id) => {
                trail.push(id);
                return Ok(());
            }
            (FileKind::Symlink, Id::Old(inode)) => {
                let stat = self.volume.stat(inode).io()?;
                link_target(self.volume, &stat)?
            }
            (FileKind::Symlink, Id::New(_)) if leads_away(found.target) => {
                return Err("the archive's own link is not followed: it is absolute or has `..`")
                    .io();
            }
            (FileKind::Symlink, Id::New(_)) => found.target.to_vec(),
            _ => return Err(ErrorKind::NotADirectory).io(),
        };
        *left = left.checked_sub(1).ok_or("too many levels of symbolic links").io()?;
        if target.starts_with(b"/") {
            trail.truncate(1);
        }
        for name in names(&target) {
            if name == b".." {
                trail.truncate((trail.len() - 1).max(1));
            } else {
                let next = self.child(trail[trail.len() - 1], name)?;
                self.follow(trail, next.ok_or("a symbolic link that leads nowhere").io()?, left)?;
            }
        }
        Ok(())
    }
}
