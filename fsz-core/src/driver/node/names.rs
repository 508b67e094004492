//! Creating, linking, removing and renaming. Each checks what it can before it writes anything.

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use super::directory::{Directory, Found};
use crate::disk::{DirectoryEntry, FileKind, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::Node;
use crate::{Attributes, NewNode, Removal, Structure, Unsupported};

/// What a removal may remove.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expect {
    Anything,
    Directory,
    NoDirectory,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Opens a directory whose entries are to change.
    async fn parent(&mut self, inode: InodeNumber) -> Outcome<Directory> {
        if self.header.has_search_index && !cfg!(feature = "search-index") {
            return Err(Unsupported::SearchIndex.into());
        }
        let directory = self.directory(inode).await?;
        if directory.node.unlinked { Err(Fault::NotFound) } else { Ok(directory) }
    }

    /// Opens a directory that is to get a new name.
    #[inline(never)]
    async fn parent_without(&mut self, inode: InodeNumber, name: &Name) -> Outcome<Directory> {
        let mut directory = self.parent(inode).await?;
        match self.find(&mut directory, name.as_bytes()).await? {
            Some(_) => Err(Fault::AlreadyExists),
            None => self.activate().await.map(|()| directory),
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
        let mut entry =
            DirectoryEntry::new(InodeNumber(0), Name::new(name, new.kind().has_slash())?);
        let mut directory = self.parent_without(parent, &entry.name).await?;
        let vacancy = self.vacancy(&mut directory, &entry.name, 1).await?;
        let checksums = self.options.has_checksums() && matches!(new, NewNode::File);
        let inode = self.new_filled_node(new, attributes, content, checksums).await?.inode;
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
        let node = self.node(inode).await?;
        match node.kind {
            FileKind::Directory => return Err(Fault::IsADirectory),
            FileKind::Internal => return Err(Fault::InvalidInput),
            _ => {}
        }
        let entry = DirectoryEntry::new(inode, Name::new(name, node.kind.has_slash())?);
        let mut directory = self.parent_without(parent, &entry.name).await?;
        let vacancy = self.vacancy(&mut directory, &entry.name, 0).await?;
        self.insert(&mut directory, vacancy, &entry).await?;
        if node.unlinked {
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
        let mut directory = self.parent(parent).await?;
        let found = self.find(&mut directory, name).await?.ok_or(Fault::NotFound)?;
        let (node, links) = self.removable(found, expect).await?;
        self.activate().await?;
        // First, because a full orphan list must leave the name alone.
        self.drop_link(&node, links, removal).await?;
        let name = Name::unchecked(name, found.has_slash)?;
        let slot = self.replace_entry(&mut directory, &name, InodeNumber(0)).await?;
        self.finish_removal(&node, links, removal).await?;
        self.shrink(&mut directory, slot).await?;
        Ok(node.inode)
    }

    /// Loads an i-node that is to lose a name, with its number of names.
    #[inline(never)]
    async fn removable(&mut self, found: Found, expect: Expect) -> Outcome<(Node, u64)> {
        let node = self.node(found.inode).await?;
        let links = self.inode_head(found.inode).await?.links.get();
        if node.kind == FileKind::Internal || node.inode == self.header.root {
            return Err(self.corrupt(Structure::Directory, node.inode.sector()));
        }
        match (node.kind == FileKind::Directory, expect) {
            (true, Expect::NoDirectory) => return Err(Fault::IsADirectory),
            (false, Expect::Directory) => return Err(Fault::NotADirectory),
            (true, _) => {
                let mut directory = self.directory(node.inode).await?;
                if !self.is_empty(&mut directory).await? {
                    return Err(Fault::DirectoryNotEmpty);
                }
            }
            (false, _) if node.versioned && !node.may_share() && links <= 1 => {
                return Err(Unsupported::Versions.into());
            }
            (false, _) => {}
        }
        Ok((node, links))
    }

    async fn drop_link(&mut self, node: &Node, links: u64, removal: Removal) -> Outcome {
        match (links, removal) {
            (2.., _) => {}
            (_, Removal::Hold) => self.hold(node.inode).await?,
            (_, Removal::Free) => return self.doom(node).await,
        }
        self.set_links(node.inode, links.saturating_sub(1)).await
    }

    async fn finish_removal(&mut self, node: &Node, links: u64, removal: Removal) -> Outcome {
        self.commit().await?;
        if links <= 1 && removal == Removal::Free {
            self.handles.revoke(node.inode);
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
        let mut directory = self.parent(from.0).await?;
        let moved = self.find(&mut directory, from.1).await?.ok_or(Fault::NotFound)?;
        let is_directory = self.node(moved.inode).await?.kind == FileKind::Directory;
        if is_directory && (moved.inode == to.0 || ancestors.contains(&moved.inode)) {
            return Err(Fault::MoveIntoItself);
        }
        directory = self.parent(to.0).await?;
        let replaced = match self.find(&mut directory, to.1).await? {
            Some(old) if old.inode == moved.inode => return Ok(None),
            Some(old) => {
                let expect = if is_directory { Expect::Directory } else { Expect::NoDirectory };
                let (node, links) = self.removable(old, expect).await?;
                if old.has_slash != moved.has_slash {
                    return Err(if old.has_slash {
                        Fault::IsADirectory
                    } else {
                        Fault::NotADirectory
                    });
                }
                self.activate().await?;
                self.drop_link(&node, links, removal).await?;
                self.replace_entry(
                    &mut directory,
                    &Name::unchecked(to.1, old.has_slash)?,
                    moved.inode,
                )
                .await?;
                Some((node, links))
            }
            None => {
                let entry = DirectoryEntry::new(moved.inode, Name::new(to.1, moved.has_slash)?);
                self.activate().await?;
                let vacancy = self.vacancy(&mut directory, &entry.name, 0).await?;
                self.insert(&mut directory, vacancy, &entry).await?;
                None
            }
        };
        directory = self.directory(from.0).await?;
        let name = Name::unchecked(from.1, moved.has_slash)?;
        let slot = self.replace_entry(&mut directory, &name, InodeNumber(0)).await?;
        if let Some((node, links)) = &replaced {
            self.finish_removal(node, *links, removal).await?;
        }
        self.shrink(&mut directory, slot).await?;
        Ok(replaced.map(|(node, _)| node.inode))
    }
}
