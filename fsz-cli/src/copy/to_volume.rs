//! Copying a tree into a mounted volume.

use std::collections::HashSet;
use std::io;

use fsz_core::{Attributes, ErrorKind, InodeNumber, Metadata, Mime, Removal};
use fsz_tree::{Chunk, Entry, File, Kind, Node, NodeId, Tree};

use super::fit::{attributes, labels, new_node};
use crate::clock::Clock;
use crate::error::{Cause, Context, Failure, Result, VolumeError, if_found, is_from_driver};
use crate::image::Writer;
use crate::mime;
use crate::path::{join, last_name, split};
use crate::terminal::Bar;

/// What to give each file that is copied.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[group(id = "file-options")]
pub struct Options {
    /// The mime type of every file, in place of a guess
    #[arg(long = "type", value_name = "TYPE")]
    mime: Option<Mime>,
    /// Give every file content checksums
    #[arg(long)]
    checksums: bool,
    /// The type of a file that is copied by itself, if its new name suggests none.
    #[arg(skip)]
    source_mime: Option<Mime>,
}

impl Options {
    pub fn for_source(self, source: &[u8]) -> Self {
        Self { source_mime: last_name(source).and_then(mime::guess), ..self }
    }
}

/// Makes `path` a copy of a tree that has passed [`check`](super::fit::check).
///
/// Directories merge, a file over a file keeps its i-node, and anything else is replaced in one
/// step. No link below `path` is followed. An entry that cannot be read, or that clashes with a
/// directory, is left out; an error of the volume ends the copy.
pub fn write(volume: &mut Writer<'_>, tree: &Tree<'_>, path: &[u8], options: Options) -> Result {
    let mut copy = Copy {
        volume,
        options,
        root_mime: last_name(path).and_then(mime::guess).or(options.source_mime),
        clock: Clock::from_environment()?,
        bar: Bar::bytes("copying", tree.total().bytes),
        inodes: vec![None; tree.node_count()],
        filled: HashSet::new(),
    };
    let (mut walk, mut failures) = (tree.walk(), Vec::new());
    while let Some(entry) = walk.next() {
        match copy.place(&entry, path).and_then(|place| copy.entry(&entry, place)) {
            Ok(inode) => copy.inodes[entry.id.index()] = Some(inode),
            Err(cause) => {
                let is_fatal = is_from_driver(&cause);
                failures.push(cause.at(join(path, &entry.path())));
                if is_fatal {
                    return Err(Failure::Several(failures));
                }
                walk.skip_children();
            }
        }
    }
    // Directories get their attributes last, as each new entry changes their time.
    for entry in tree.walk().filter(|entry| entry.node.is_directory()) {
        if let Some(inode) = copy.inodes[entry.id.index()] {
            let attributes = attributes(&entry.node.meta, copy.clock);
            let labelled = label(copy.volume, inode, entry.node);
            labelled
                .and_then(|()| copy.volume.set_attributes(inode, &attributes))
                .at(join(path, &entry.path()))?;
        }
    }
    Failure::unless_empty(failures)
}

/// As with `cp -a`, an i-node that was there keeps the labels that `node` has no value for.
fn label(volume: &mut Writer<'_>, inode: InodeNumber, node: &Node<'_>) -> Result<(), VolumeError> {
    labels(&node.meta).try_for_each(|(key, value)| volume.set_label(inode, key, value))
}

/// Where an entry goes, and what is there now.
#[derive(Clone, Copy)]
struct Place<'n> {
    directory: InodeNumber,
    name: &'n [u8],
    occupant: Option<Metadata>,
}

struct Copy<'v, 'b> {
    volume: &'v mut Writer<'b>,
    options: Options,
    /// The guess for the tree's root, which has no name of its own.
    root_mime: Option<Mime>,
    clock: Clock,
    bar: Bar,
    /// What each node of the tree has become.
    inodes: Vec<Option<InodeNumber>>,
    /// Files that have their new content, which another of their old names must not change.
    filled: HashSet<InodeNumber>,
}

impl<'b> Copy<'_, 'b> {
    fn place<'n>(&mut self, entry: &Entry<'n, '_>, root_path: &'n [u8]) -> io::Result<Place<'n>> {
        if entry.id == NodeId::ROOT {
            return self.place_of_root(entry.node, root_path);
        }
        let directory = self.inodes[entry.parent.index()].ok_or(ErrorKind::NotFound).io()?;
        self.look_up(directory, entry.name)
    }

    fn place_of_root<'n>(&mut self, root: &Node<'_>, path: &'n [u8]) -> io::Result<Place<'n>> {
        // As with `cp`, a link that the user names stands for what it leads to.
        if let Ok(found) = self.volume.metadata(path)
            && (found.is_dir() || found.is_file() && matches!(root.kind, Kind::File(_)))
        {
            return Ok(Place { directory: found.inode, name: b".", occupant: Some(found) });
        }
        if path.ends_with(b"/") && !root.is_directory() {
            return Err(ErrorKind::NotADirectory).io();
        }
        let (directory, name) = split(path).ok_or(ErrorKind::NotFound).io()?;
        let directory = self.volume.metadata(directory).io()?.inode;
        fsz_core::Name::new(name, root.is_directory()).io()?;
        self.look_up(directory, name)
    }

    fn look_up<'n>(&mut self, directory: InodeNumber, name: &'n [u8]) -> io::Result<Place<'n>> {
        let inode = if_found(self.volume.lookup(directory, name)).io()?;
        let occupant = inode.map(|inode| self.volume.stat(inode)).transpose().io()?;
        Ok(Place { directory, name, occupant })
    }

    fn entry(&mut self, entry: &Entry<'_, '_>, place: Place<'_>) -> io::Result<InodeNumber> {
        let node = entry.node;
        match (place.occupant, node.is_directory()) {
            (Some(old), true) if old.is_dir() => return Ok(old.inode),
            (Some(_), true) => return Err(ErrorKind::NotADirectory).io(),
            (Some(old), false) if old.kind.has_slash() => return Err(ErrorKind::IsADirectory).io(),
            _ => {}
        }
        if let Some(inode) = self.inodes[entry.id.index()] {
            return self.link(inode, place).io();
        }
        if let Kind::File(file) = &node.kind {
            let is_root = entry.id == NodeId::ROOT;
            let guess = if is_root { self.root_mime } else { mime::guess(entry.name) };
            return self.file(file, node, guess, place);
        }
        let new = new_node(&node.kind);
        let attributes = attributes(&node.meta, self.clock);
        let inode = self
            .occupy(place, |volume, name| volume.create_at(place.directory, name, new, &attributes))
            .io()?;
        if !node.is_directory() {
            label(self.volume, inode, node).io()?;
        }
        Ok(inode)
    }

    fn file(
        &mut self,
        file: &File<'_>,
        node: &Node<'_>,
        guess: Option<Mime>,
        place: Place<'_>,
    ) -> io::Result<InodeNumber> {
        let attributes = &attributes(&node.meta, self.clock);
        let old = place.occupant.filter(|old| old.is_file() && !self.filled.contains(&old.inode));
        let old = old.map(|old| old.inode);
        let (mime, checksums) = self.properties(old, guess).io()?;
        let draft = self.volume.create_unlinked(attributes).io()?;
        let inode = self
            .describe(draft, mime.filter(|_| old.is_none()), checksums)
            .io()
            .and_then(|()| self.fill(draft, file))
            .and_then(|()| old.map_or_else(|| label(self.volume, draft, node).io(), |_| Ok(())))
            .and_then(|()| self.commit(draft, old, attributes, place).io())
            // If this fails too, unmounting frees the draft.
            .inspect_err(|_| _ = self.volume.release(draft))?;
        self.filled.insert(inode);
        if inode != draft {
            self.describe(inode, mime, false).io()?;
            label(self.volume, inode, node).io()?;
            self.volume.set_attributes(inode, attributes).io()?;
        }
        self.volume.release(inode).io()?;
        Ok(inode)
    }

    /// The type to set, and whether to have checksums, for content that may replace `old`'s.
    fn properties(
        &mut self,
        old: Option<InodeNumber>,
        mut guess: Option<Mime>,
    ) -> Result<(Option<Mime>, bool), VolumeError> {
        let mut checksums = self.options.checksums;
        if let Some(old) = old {
            checksums |= self.volume.has_checksums(old)?;
            // No name suggests `boot`, so someone chose it.
            if self.volume.mime_type(old)?.as_stored().is_pinned() {
                guess = None;
            }
        }
        Ok((self.options.mime.or(guess), checksums))
    }

    fn describe(
        &mut self,
        file: InodeNumber,
        mime: Option<Mime>,
        checksums: bool,
    ) -> Result<(), VolumeError> {
        if checksums {
            self.volume.set_checksums(file, true)?;
        }
        mime.map_or(Ok(()), |mime| self.volume.set_mime_type(file, &mime))
    }

    fn fill(&mut self, draft: InodeNumber, file: &File<'_>) -> io::Result<()> {
        let (mut offset, mut written) = (0, 0);
        file.stream(&mut |chunk| {
            if let Chunk::Data(bytes) = chunk {
                if self.volume.write_at(draft, offset, bytes).io()? < bytes.len() {
                    return Err(VolumeError::from(ErrorKind::NoSpace)).io();
                }
                written = offset + chunk.size();
            }
            offset += chunk.size();
            self.bar.advance(chunk.size());
            Ok(())
        })?;
        if written < offset { self.volume.set_len(draft, offset).io() } else { Ok(()) }
    }

    fn commit(
        &mut self,
        draft: InodeNumber,
        old: Option<InodeNumber>,
        attributes: &Attributes,
        place: Place<'_>,
    ) -> Result<InodeNumber, VolumeError> {
        match old {
            Some(old) => self.volume.replace_content(old, draft).map(|()| old),
            None => {
                self.volume.set_attributes(draft, attributes)?;
                self.link(draft, place)
            }
        }
    }

    fn link(&mut self, inode: InodeNumber, place: Place<'_>) -> Result<InodeNumber, VolumeError> {
        if place.occupant.is_none_or(|old| old.inode != inode) {
            self.occupy(place, |volume, name| volume.link_at(inode, place.directory, name))?;
        }
        Ok(inode)
    }

    /// Has `make` create an entry. If the place is taken, it does so under a spare name, which
    /// then replaces the occupant.
    fn occupy<T>(
        &mut self,
        Place { directory, name, occupant }: Place<'_>,
        make: impl FnOnce(&mut Writer<'b>, &[u8]) -> Result<T, VolumeError>,
    ) -> Result<T, VolumeError> {
        if occupant.is_none() {
            return make(self.volume, name);
        }
        let mut spare = b".fsz-new".to_vec();
        while if_found(self.volume.lookup(directory, &spare))?.is_some() {
            spare.push(b'~');
        }
        let made = make(self.volume, &spare)?;
        self.volume
            .rename_at((directory, &spare), (directory, name), &[], Removal::Free)
            .inspect_err(|_| _ = self.volume.remove_at(directory, &spare, Removal::Free))?;
        Ok(made)
    }
}
