//! The format's optional features. A call that firmware does not make costs it nothing, and
//! whatever the engine reaches through a hook is behind a cargo feature.

#[cfg(feature = "data-journal")]
mod atomic;
mod attributes;
mod labels;
mod search;
#[cfg(feature = "unions")]
mod unions;
#[cfg(feature = "versions")]
mod versions;

pub(super) use self::attributes::*;
pub(super) use self::labels::Labels;
pub(super) use self::search::{Index, PathBuffer, search_index};
#[cfg(feature = "unions")]
pub(super) use self::unions::Unions;
#[cfg(feature = "versions")]
pub(super) use self::versions::Versions;
use super::dir::{Ancestors, Directory, Level, Tree, lookup, next_named};
use super::file::{Content, NewInode, activate, stage_content};
use super::fs::Fs;
use super::hooks::Hooks;
use super::inode::{Inode, Inodes, field};
use super::namespace::Namespace;
use super::prelude::*;
use super::store::{Change, Store};

/// One of the volume's own files.
const PRIVATE_FILE: NewInode<'_> = NewInode::empty(NewNode::File, &Attributes::PRIVATE);

/// What the features keep in memory.
#[derive(Default)]
pub(crate) struct State {
    #[cfg(feature = "search-index")]
    indexing: search::Indexing,
    #[cfg(feature = "versions")]
    edits: versions::Edits,
}

impl State {
    /// Has the next change to any file make a new version.
    pub fn end_edits(&mut self) {
        #[cfg(feature = "versions")]
        core::mem::take(&mut self.edits);
    }
}

#[bisync]
impl Hooks for Full {
    #[cfg(feature = "versions")]
    async fn before_write(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        offset: u64,
        length: u64,
    ) -> Result {
        Versions::of(fs).before_write(file, offset, length).await
    }

    #[cfg(feature = "versions")]
    async fn before_preallocate(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        length: u64,
    ) -> Result {
        Versions::of(fs).before_preallocate(file, length).await
    }

    #[cfg(feature = "versions")]
    async fn before_resize(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        length: u64,
    ) -> Result<bool> {
        Versions::of(fs).before_resize(file, length).await
    }

    #[cfg(feature = "versions")]
    async fn supersede(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        spent: &mut Inode,
    ) -> Result {
        Versions::of(fs).supersede(file, spent).await
    }

    #[cfg(feature = "versions")]
    async fn before_trim(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        all: bool,
    ) -> Result<bool> {
        Versions::of(fs).free_void_versions(file, all).await
    }

    #[cfg(feature = "versions")]
    async fn shared_tail(
        inodes: &mut Inodes<'_, impl ReadDevice>,
        file: &mut Inode,
        end: u64,
        run: Run,
    ) -> Result<(u64, bool)> {
        versions::shared_tail(inodes, file, end, run).await
    }

    #[cfg(feature = "versions")]
    fn is_being_edited(features: &State, file: InodeNumber) -> bool {
        features.edits.contains(file)
    }

    #[cfg(feature = "versions")]
    async fn end_edit(fs: &mut Fs<'_, impl WriteDevice>, file: InodeNumber) -> Result {
        Versions::of(fs).end_edit(file).await
    }

    #[cfg(feature = "data-journal")]
    async fn write_atomically(
        fs: &mut Fs<'_, impl WriteDevice>,
        file: &mut Inode,
        offset: u64,
        data: &[u8],
    ) -> Result<bool> {
        atomic::write_atomically(fs, file, offset, data).await
    }

    #[cfg(feature = "search-index")]
    async fn name_changed(
        fs: &mut Fs<'_, impl WriteDevice>,
        (directory, name): (InodeNumber, &[u8]),
        old: InodeNumber,
        new: InodeNumber,
    ) -> Result {
        let name = Name::unchecked(name, false)?;
        Index::of(fs).tell_index(search::IndexChange::Entry { directory, name, old, new }).await
    }

    #[cfg(feature = "search-index")]
    async fn after_call(fs: &mut Fs<'_, impl WriteDevice>, has_succeeded: bool) -> Result {
        Index::of(fs).update_index(has_succeeded).await
    }

    /// If the call has left the index stale, the next change finds that and rebuilds it.
    #[cfg(feature = "search-index")]
    fn abandon_call(features: &mut State) {
        features.indexing = Default::default();
    }

    #[cfg(feature = "search-index")]
    async fn before_unmount(fs: &mut Fs<'_, impl WriteDevice>) -> Result {
        Index::of(fs).mend_index(true).await
    }

    #[cfg(feature = "unions")]
    async fn lookup_in_union(
        inodes: &mut Inodes<'_, impl ReadDevice>,
        trail: &mut super::namespace::Trail,
        name: &[u8],
    ) -> Result<Option<super::dir::Found>> {
        Unions::of(inodes).lookup_in_union(trail, name).await
    }

    #[cfg(feature = "unions")]
    async fn next_in_union(
        inodes: &mut Inodes<'_, impl ReadDevice>,
        cursor: &mut DirCursor,
    ) -> Result<Option<InodeNumber>> {
        Unions::of(inodes).next_in_union(cursor).await
    }
}
