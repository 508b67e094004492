//! Creating, linking, removing and renaming. Each checks what it can before it writes anything.

mod path;
mod remove;
mod rest;
mod trail;

pub(super) use self::path::{LastLink, Target, lookup_merged, resolve};
pub(super) use self::remove::Expect;
#[cfg(feature = "unions")]
pub(super) use self::rest::MAX_NESTED_LINKS;
pub(super) use self::rest::Rest;
pub(super) use self::trail::Trail;
use super::dir::{Directory, Found, Vacancy, lookup};
use super::file::{NewInode, activate};
use super::fs::Fs;
use super::hooks::Hooks;
use super::inode::{Inode, Inodes, field};
use super::prelude::*;

/// A directory, and a name in it without a slash.
pub(super) type Entry<'n, C = Full> = (<C as Config>::Inode, &'n [u8]);

/// The names of a volume that is being changed. Any call may commit.
pub(crate) struct Namespace<'c, 'a, D: Device, C: Config = Full> {
    fs: &'c mut Fs<'a, D, C>,
}

#[bisync]
impl<'c, 'a, D: WriteDevice, C: Hooks> Namespace<'c, 'a, D, C> {
    pub fn of(fs: &'c mut Fs<'a, D, C>) -> Self {
        Self { fs }
    }

    /// Loads an unread directory, and looks up a name that is to change.
    async fn find(
        &mut self,
        directory: &mut Directory<C>,
        name: &[u8],
    ) -> Result<Option<Found<C>>> {
        directory.load(&mut self.fs.inodes).await?;
        if C::EDITS_ANY_VOLUME && self.fs.inodes.special.has_search_index && !C::KEEPS_INDEX {
            return Err(Unsupported::SearchIndex.into());
        }
        directory.require_editable(self.fs.sizes())?;
        directory.find(self.fs.store(), name, true).await
    }

    async fn insert(
        &mut self,
        directory: &mut Directory<C>,
        vacancy: Vacancy,
        entry: &DirectoryEntry,
    ) -> Result {
        directory.insert(&mut self.fs.inodes, vacancy, entry).await?;
        let inode = Ino::narrow(InodeNumber(entry.inode.low.get()));
        C::name_changed(self.fs, (directory.number(), entry.name.as_bytes()), Ino::NONE, inode)
            .await
    }

    async fn repoint(
        &mut self,
        directory: &mut Directory<C>,
        name: &[u8],
        old: Found<C>,
        new: C::Inode,
    ) -> Result {
        if old.has_slash {
            self.fs.inodes.last_path.forget();
        }
        directory.replace(&mut self.fs.inodes, old, new).await?;
        C::name_changed(self.fs, (directory.number(), name), old.inode, new).await
    }

    pub async fn create(
        &mut self,
        entry: Entry<'_, C>,
        node: NewNode<'_>,
        attributes: &Attributes,
    ) -> Result<C::Inode> {
        let content = node.check(&self.fs.store().layout())?;
        self.create_filled(entry, NewInode { content, ..NewInode::empty(node, attributes) }, false)
            .await
    }

    /// Creates something that appears with all of its content, or not at all. It `replaces` a file
    /// whose i-node is known to be damaged, or else needs a name that is free.
    pub async fn create_filled(
        &mut self,
        (parent, name): Entry<'_, C>,
        mut new: NewInode<'_>,
        replaces: bool,
    ) -> Result<C::Inode> {
        let mut entry = DirectoryEntry::new_zeroed();
        entry.name.set_new(name, new.node.kind().has_slash())?;
        new.has_checksums = self.fs.checksums_new_files() && matches!(new.node, NewNode::File);
        let mut directory = Directory::unread(self.fs.inodes.take(parent).await?);
        let old = self.find(&mut directory, name).await?;
        if old.is_some_and(|old| old.has_slash || !replaces) {
            return Err(ErrorCode::AlreadyExists);
        }
        activate(self.fs).await?;
        let place = match old {
            Some(old) => Err(old),
            None => Ok(directory.vacancy(self.fs, &entry.name, Count::ONE).await?),
        };
        let inode = new.create(self.fs).await?;
        entry.inode.low.set(inode.widen().0);
        match place {
            Ok(vacancy) => {
                self.insert(&mut directory, vacancy, &entry).await?;
                directory.close(&mut self.fs.inodes);
            }
            Err(old) => {
                self.repoint(&mut directory, name, old, inode).await?;
                self.finish_removal(old.inode, None, Removal::Free).await?;
            }
        }
        Ok(inode)
    }

    /// Gives an i-node another name, or a held one its first.
    pub async fn link(&mut self, number: C::Inode, (parent, name): Entry<'_, C>) -> Result {
        let &Inode { kind, is_unlinked, .. } = self.fs.inodes.get(number).await?;
        kind.require_linkable()?;
        let entry = DirectoryEntry::new(number.widen(), Name::new(name, kind.has_slash())?);
        let mut directory = Directory::unread(self.fs.inodes.take(parent).await?);
        if self.find(&mut directory, name).await?.is_some() {
            return Err(ErrorCode::AlreadyExists);
        }
        activate(self.fs).await?;
        let vacancy = directory.vacancy(self.fs, &entry.name, Count::ZERO).await?;
        self.insert(&mut directory, vacancy, &entry).await?;
        let Fs { orphans, inodes, .. } = self.fs;
        if is_unlinked {
            orphans.remove(&mut inodes.store, number).await?;
        }
        let links = inodes.head(number).await?.links.get();
        inodes.set_links(number, links.saturating_add(1)).await
    }
}
