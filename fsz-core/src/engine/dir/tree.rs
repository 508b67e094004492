//! Visiting every entry below a directory, depth first. It always ends.

use zerocopy::native_endian::U64;
use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

use super::*;

/// Where a walk is in one directory.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct Level {
    directory: U64,
    /// The entry that the walk is at, or went down through. The header's, before the first.
    slot: U64,
    at: U64,
}

#[bisync]
impl Level {
    pub fn new(directory: InodeNumber, slot: usize, at: ByteOffset) -> Self {
        Self { directory: directory.0.into(), slot: wide(slot).into(), at: at.0.into() }
    }

    pub fn directory(&self) -> InodeNumber {
        InodeNumber(self.directory.get())
    }

    /// Where the entry lies in its directory.
    pub fn offset(&self) -> u64 {
        bytes_in(narrow(self.slot.get()))
    }

    /// Where it lies on the volume.
    pub fn at(&self) -> ByteOffset {
        ByteOffset(self.at.get())
    }

    pub async fn entry<'s>(
        &self,
        store: &'s mut Store<'_, impl ReadDevice>,
    ) -> Result<&'s DirectoryEntry> {
        // An inline directory is often far shorter than its sector.
        let ahead = store.sizes().rest(self.at()).min(16 * SLOT);
        view(store.bytes_at(self.at(), ahead).await?)
    }
}

/// How a walk finds its way back up. No directory records its parent.
#[bisync]
pub(crate) trait Ancestors {
    /// Whether the walk goes on in a damaged directory, instead of failing.
    const IS_LENIENT: bool;
    /// The directory that the walk is in, unless it has left the first.
    fn innermost(&mut self) -> Option<&mut Level>;

    fn push(&mut self, level: Level) -> Result;

    async fn pop(&mut self, inodes: &mut Inodes<'_, impl ReadDevice>) -> Result;
}

#[derive(Default)]
pub(crate) struct Tree {
    /// The innermost directory, once it has been opened.
    directory: Option<Directory>,
    /// The directory whose entries come next.
    ahead: Option<InodeNumber>,
    repeats: Repeats,
}

#[bisync]
impl Tree {
    /// Has the entries of a directory come next, or with `None` takes that back.
    pub fn enter(&mut self, directory: Option<InodeNumber>) {
        self.ahead = directory;
    }

    /// Like [`Self::enter`], but returns false instead if the walk is going round in circles.
    pub fn enter_new(&mut self, store: &Store<'_, impl Device>, directory: InodeNumber) -> bool {
        // Directories with two names each would double the walk at every level.
        let is_new = !self.repeats.sees_again(directory.0)
            && self.repeats.count() / 4 <= store.readable_end().0;
        self.ahead = is_new.then_some(directory);
        is_new
    }

    /// The next live entry.
    pub async fn next<A: Ancestors>(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
        ancestors: &mut A,
    ) -> Result<Option<DirectoryEntry>> {
        if let Some(directory) = self.ahead.take() {
            ancestors.push(Level::new(directory, 0, ByteOffset(0)))?;
            self.directory = None;
        }
        while let Some(level) = ancestors.innermost() {
            let directory = match &mut self.directory {
                Some(directory) => directory,
                closed if A::IS_LENIENT => {
                    closed.insert(Directory::lenient(inodes, level.directory()).await?)
                }
                closed => closed.insert(Directory::open(inodes, level.directory()).await?),
            };
            let (slot, at) = (narrow(level.slot.get()).plus(1), level.at() + SLOT_BYTES);
            let store = &mut inodes.store;
            // Finding a slot again after each subdirectory would take a walk over the mapping.
            let follows = (2..directory.slots()).contains(&slot) && store.sizes().within(at.0) != 0;
            let next =
                if follows { Some((slot, at)) } else { directory.next_mapped(store, slot).await? };
            let Some((slot, at)) = next else {
                self.directory = None;
                ancestors.pop(inodes).await?;
                continue;
            };
            *level = Level::new(level.directory(), slot, at);
            let entry = level.entry(store).await?;
            if !entry.is_gap() {
                return Ok(Some(*entry));
            }
        }
        Ok(None)
    }
}
