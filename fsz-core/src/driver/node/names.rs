//! Creating, linking, removing and renaming. Each checks what it can before it writes anything.

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use super::directory::Directory;
use crate::disk::{DirectoryEntry, FileKind, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::{Expect, Found, Node};
use crate::{Attributes, NewNode, Removal, Structure, Unsupported};

/// An i-node that is to lose a name.
struct Leaving {
    inode: InodeNumber,
    links: u64,
    sectors: u64,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Takes a directory whose entries are to change, and looks up a name in it.
    async fn take_parent(
        &mut self,
        directory: &mut Directory,
        inode: InodeNumber,
        name: &[u8],
    ) -> Outcome<Option<Found>> {
        if self.header.has_search_index && !cfg!(feature = "search-index") {
            return Err(Unsupported::SearchIndex.into());
        }
        self.take_directory(directory, inode).await?;
        if directory.node.unlinked {
            Err(Fault::NotFound)
        } else {
            self.find(directory, name).await
        }
    }

    /// Takes a directory that is to get a new name.
    async fn take_parent_without(
        &mut self,
        directory: &mut Directory,
        inode: InodeNumber,
        name: &Name,
    ) -> Outcome {
        match self.take_parent(directory, inode, name.as_bytes()).await? {
            Some(_) => Err(Fault::AlreadyExists),
            None => self.activate().await,
        }
    }

    pub(crate) async fn create(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Outcome<InodeNumber> {
        let content = new.check(&self.layout)?;
        self.create_filled(parent, name, new, attributes, content).await
    }

    /// Creates a file or link that appears with all of `content`, or not at all.
    pub(crate) async fn create_filled(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        new: NewNode<'_>,
        attributes: &Attributes,
        content: &[u8],
    ) -> Outcome<InodeNumber> {
        let mut entry = DirectoryEntry::new(InodeNumber(0), Name::EMPTY);
        entry.name.set_new(name, new.kind().has_slash())?;
        let mut directory = Directory::default();
        self.take_parent_without(&mut directory, parent, &entry.name).await?;
        let vacancy = self.vacancy(&mut directory, &entry.name, 1).await?;
        let checksums = self.options.has_checksums() && matches!(new, NewNode::File);
        let inode = self.new_filled_node(new, attributes, content, checksums).await?;
        entry.inode.low.set(inode.0);
        self.insert(&mut directory, vacancy, &entry).await.map(|()| inode)
    }

    /// Gives an i-node another name, or a held one its first.
    pub(crate) async fn link(
        &mut self,
        inode: InodeNumber,
        parent: InodeNumber,
        name: &[u8],
    ) -> Outcome {
        let &Node { kind, unlinked, .. } = self.inspect(inode).await?;
        kind.require_linkable()?;
        let entry = DirectoryEntry::new(inode, Name::new(name, kind.has_slash())?);
        let mut directory = Directory::default();
        self.take_parent_without(&mut directory, parent, &entry.name).await?;
        let vacancy = self.vacancy(&mut directory, &entry.name, 0).await?;
        self.insert(&mut directory, vacancy, &entry).await?;
        if unlinked {
            self.reprieve(inode).await?;
        }
        let links = self.inode_head(inode).await?.links.get();
        self.set_links(inode, links.saturating_add(1)).await
    }

    pub(crate) async fn set_links(&mut self, inode: InodeNumber, links: u64) -> Outcome {
        self.set_field(inode, field::LINKS, links).await?;
        self.stamp(inode, field::CHANGED).await
    }

    #[inline(never)]
    pub(crate) async fn remove(
        &mut self,
        parent: InodeNumber,
        name: &[u8],
        expect: Expect,
        removal: Removal,
    ) -> Outcome<InodeNumber> {
        let mut directory = Directory::default();
        let found = self.take_parent(&mut directory, parent, name).await?.ok_or(Fault::NotFound)?;
        let leaving = self.removable(found.inode, expect).await?;
        self.activate().await?;
        // First, because a full orphan list must leave the name alone.
        self.drop_link(&leaving, removal).await?;
        let slot = self.replace_found(&mut directory, InodeNumber(0)).await?;
        self.finish_removal(&leaving, removal).await?;
        self.shrink(&mut directory, slot).await?;
        Ok(found.inode)
    }

    async fn removable(&mut self, inode: InodeNumber, expect: Expect) -> Outcome<Leaving> {
        let links = self.inode_head_with(inode, 0).await?.links.get();
        let node = self.inspect(inode).await?;
        let (kind, sectors) = (node.kind, node.sectors);
        let has_foreign_versions = node.versioned && !node.may_share();
        self.recent.forget_latest();
        if kind == FileKind::Internal || inode == self.header.root {
            return Err(self.corrupt(Structure::Directory, inode.sector()));
        }
        expect.check(kind)?;
        match kind == FileKind::Directory {
            true if !self.is_empty(inode).await? => Err(Fault::DirectoryNotEmpty),
            false if has_foreign_versions && links <= 1 => Err(Unsupported::Versions.into()),
            _ => Ok(Leaving { inode, links, sectors }),
        }
    }

    async fn drop_link(&mut self, leaving: &Leaving, removal: Removal) -> Outcome {
        let Leaving { inode, links, sectors } = *leaving;
        match (links, removal) {
            (2.., _) => {}
            (_, Removal::Hold) => self.hold(inode).await?,
            (_, Removal::Free) => return self.doom(inode, sectors).await,
        }
        self.set_links(inode, links.saturating_sub(1)).await
    }

    async fn finish_removal(&mut self, leaving: &Leaving, removal: Removal) -> Outcome {
        self.commit().await?;
        if leaving.links <= 1 && removal == Removal::Free {
            self.handles.revoke(leaving.inode);
        }
        Ok(())
    }

    /// Moves a name. `ancestors` lie above the destination's directory.
    /// Returns the i-node that lost the new name, if one had it.
    pub(crate) async fn rename(
        &mut self,
        from: (InodeNumber, &[u8]),
        to: (InodeNumber, &[u8]),
        ancestors: &[InodeNumber],
        removal: Removal,
    ) -> Outcome<Option<InodeNumber>> {
        let mut directory = Directory::default();
        let moved =
            self.take_parent(&mut directory, from.0, from.1).await?.ok_or(Fault::NotFound)?;
        let is_directory = self.inspect(moved.inode).await?.kind == FileKind::Directory;
        if is_directory && (moved.inode == to.0 || ancestors.contains(&moved.inode)) {
            return Err(Fault::MoveIntoItself);
        }
        let replaced = match self.take_parent(&mut directory, to.0, to.1).await? {
            Some(old) if old.inode == moved.inode => return Ok(None),
            Some(old) => {
                let expect = if is_directory { Expect::Directory } else { Expect::NoDirectory };
                let leaving = self.removable(old.inode, expect).await?;
                old.require_same_slash(moved)?;
                self.activate().await?;
                self.drop_link(&leaving, removal).await?;
                self.replace_found(&mut directory, moved.inode).await?;
                Some(leaving)
            }
            None => {
                let entry = DirectoryEntry::new(moved.inode, Name::new(to.1, moved.has_slash)?);
                self.activate().await?;
                let vacancy = self.vacancy(&mut directory, &entry.name, 0).await?;
                self.insert(&mut directory, vacancy, &entry).await?;
                None
            }
        };
        if self.take_parent(&mut directory, from.0, from.1).await? != Some(moved) {
            return Err(self.corrupt(Structure::Directory, from.0.sector()));
        }
        let slot = self.replace_found(&mut directory, InodeNumber(0)).await?;
        if let Some(leaving) = &replaced {
            self.finish_removal(leaving, removal).await?;
        }
        self.shrink(&mut directory, slot).await?;
        Ok(replaced.map(|leaving| leaving.inode))
    }
}
