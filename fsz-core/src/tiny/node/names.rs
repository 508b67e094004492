//! Creating, linking, removing and renaming. Each checks what it can before it writes anything.

use zerocopy::FromZeros;

use super::super::{Driver, WriteDevice, bisync};
use super::directory::Vacancy;
use crate::disk::{DirectoryEntry, FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::tiny::Sector;
use crate::state::{Expect, Found};
use crate::{Attributes, NewNode, Removal, Structure};

/// A name that is to be added, and where.
struct NewName {
    entry: DirectoryEntry,
    parent: Sector,
    vacancy: Vacancy,
}

impl NewName {
    fn in_directory(parent: InodeNumber) -> Self {
        Self {
            entry: DirectoryEntry::new_zeroed(),
            parent: parent.into(),
            vacancy: Vacancy::default(),
        }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Makes room for a name that is free, for something of this kind.
    async fn reserve(&mut self, new: &mut NewName, name: &[u8], kind: FileKind) -> Outcome {
        new.entry.name.set_new(name, kind.has_slash())?;
        self.save_size().await?;
        self.take_changeable_directory(new.parent).await?;
        self.activate().await?;
        new.vacancy = self.vacancy(&new.entry.name).await?;
        Ok(())
    }

    /// Gives the i-node at hand the name that was reserved, in the open transaction.
    async fn add_name(&mut self, new: &mut NewName) -> Outcome<Sector> {
        let inode = self.node.inode;
        new.entry.inode = inode.wide();
        self.take_changeable_directory(new.parent).await?;
        self.insert(new.vacancy, &new.entry).await.map(|()| inode)
    }

    /// Creates an empty file or directory at a name that is free.
    pub(crate) async fn create(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        node: NewNode<'_>,
        attributes: &Attributes,
    ) -> Outcome<InodeNumber> {
        let new = &mut NewName::in_directory(parent);
        self.reserve(new, name, node.kind()).await?;
        self.new_node(node.kind(), attributes).await?;
        self.add_name(new).await.map(Sector::inode)
    }

    /// Like [`Self::create`], for a file that appears with all of `content`, or not at all.
    pub(crate) async fn create_filled(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        node: NewNode<'_>,
        attributes: &Attributes,
        content: &[u8],
    ) -> Outcome {
        let new = &mut NewName::in_directory(parent);
        self.reserve(new, name, node.kind()).await?;
        self.new_node(node.kind(), attributes).await?;
        self.fill(content).await?;
        self.reprieve(self.node.inode.inode()).await?;
        self.add_name(new).await.map(drop)
    }

    /// Gives an i-node another name, which is free.
    pub(crate) async fn link(
        &mut self,
        inode: InodeNumber,
        parent: InodeNumber,
        name: &[u8],
    ) -> Outcome {
        let (kind, new) = (self.inspect(inode).await?.kind, &mut NewName::in_directory(parent));
        kind.require_linkable()?;
        self.reserve(new, name, kind).await?;
        self.inspect(inode).await?;
        self.add_links(1).await?;
        self.add_name(new).await.map(drop)
    }

    /// Finds a name that is about to change. Its directory stays at hand, and notes the slot.
    async fn find(&mut self, parent: Sector, name: &[u8]) -> Outcome<Sector> {
        self.take_changeable_directory(parent).await?;
        self.lookup(parent, name).await
    }

    pub(crate) async fn remove(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        expect: Expect,
        _: Removal,
    ) -> Outcome {
        self.save_size().await?;
        let inode = self.find(parent.into(), name).await?;
        let directory = self.node;
        self.require_removable(inode, expect).await?;
        self.activate().await?;
        self.node = directory;
        self.remove_found(inode).await
    }

    /// Removes the entry that was found in the directory at hand. `loser` loses a link, if any does.
    async fn remove_found(&mut self, loser: Sector) -> Outcome {
        let (parent, slot) = (self.node.inode, self.node.found);
        self.remove_entry(slot).await?;
        if loser != Sector::NONE {
            self.take(loser).await?;
            if self.links().await? > 1 {
                self.add_links(-1).await?;
            } else {
                self.handles.revoke(loser.inode());
                self.discard().await?;
            }
        }
        self.shrink(parent, slot).await
    }

    async fn require_removable(&mut self, inode: Sector, expect: Expect) -> Outcome {
        if inode == Sector::NONE {
            return Err(Fault::NotFound);
        }
        self.take(inode).await?;
        let kind = self.node.kind;
        if kind == FileKind::Internal || inode == self.header.root {
            return Err(self.corrupt_node(Structure::Directory));
        }
        expect.check(kind)?;
        if kind == FileKind::Directory {
            self.take_directory(inode).await?;
            if !self.has_only_gaps(1, self.slots()).await? {
                return Err(Fault::DirectoryNotEmpty);
            }
        }
        if self.links().await? > 1 { Ok(()) } else { self.require_changeable().await }
    }

    /// Moves a name. `ancestors` lie above the destination's directory.
    pub(crate) async fn rename(
        &mut self,
        from: (InodeNumber, &[u8]),
        to: (InodeNumber, &[u8]),
        ancestors: &[InodeNumber],
        _: Removal,
    ) -> Outcome {
        self.save_size().await?;
        let moved = self.find(from.0.into(), from.1).await?;
        self.take(moved).await?;
        let (kind, number) = (self.node.kind, moved.inode());
        let is_directory = kind == FileKind::Directory;
        if is_directory && (number == to.0 || ancestors.contains(&number)) {
            return Err(Fault::MoveIntoItself);
        }
        let replaced = self.find(to.0.into(), to.1).await?;
        if replaced == moved {
            return Ok(());
        } else if replaced == Sector::NONE {
            let new = &mut NewName::in_directory(to.0);
            self.reserve(new, to.1, kind).await?;
            self.take(moved).await?;
            self.add_name(new).await?;
        } else {
            let directory = self.node;
            let expect = if is_directory { Expect::Directory } else { Expect::NoDirectory };
            self.require_removable(replaced, expect).await?;
            let old = Found { inode: replaced.inode(), has_slash: self.node.kind.has_slash() };
            old.require_same_slash(Found { inode: number, has_slash: kind.has_slash() })?;
            self.activate().await?;
            self.node = directory;
            self.repoint(directory.found, moved).await?;
            self.store_directory().await?;
        }
        // The new name may have moved the old one.
        if self.find(from.0.into(), from.1).await? != moved {
            return Err(self.corrupt_node(Structure::Directory));
        }
        self.remove_found(replaced).await
    }
}
