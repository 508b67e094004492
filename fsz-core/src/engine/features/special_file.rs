//! The volume's own files that the superblock points at, and that exist only once they are needed.

use super::fs::Fs;
use super::prelude::*;
use super::store::Store;

/// A field of the superblock that points at an i-node.
#[derive(Clone, Copy)]
pub(super) enum SpecialFile {
    LabelKeys,
    SearchIndex,
}

impl SpecialFile {
    fn get(self, superblock: &Superblock) -> Wide {
        match self {
            Self::LabelKeys => superblock.label_keys,
            Self::SearchIndex => superblock.search_index,
        }
    }

    fn set(self, superblock: &mut Superblock, inode: InodeNumber) {
        *match self {
            Self::LabelKeys => &mut superblock.label_keys,
            Self::SearchIndex => &mut superblock.search_index,
        } = Wide::new(inode.0);
    }
}

#[bisync]
pub(super) async fn special_file(
    store: &mut Store<'_, impl ReadDevice>,
    file: SpecialFile,
) -> Result<Option<InodeNumber>> {
    let number = file.get(store.superblock().await?).get().ok_or(Unsupported::WideNumber)?;
    Ok((number != 0).then_some(InodeNumber(number)))
}

/// Commits the open transaction and points `file` at `inode`, both or neither.
#[bisync]
pub(super) async fn commit_special_file(
    fs: &mut Fs<'_, impl WriteDevice>,
    file: SpecialFile,
    inode: InodeNumber,
) -> Result {
    let edit = |superblock: &mut Superblock| file.set(superblock, inode);
    fs.commit_with(&edit).await
}
