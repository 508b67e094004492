//! The volume's own files that the superblock points at, and that exist only once they are needed.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::Unsupported;
use crate::disk::{InodeNumber, Superblock, Wide};
use crate::error::Outcome;

/// A field of the superblock that points at an i-node.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    LabelKeys,
    SearchIndex,
}

impl Anchor {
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
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn anchored(&mut self, anchor: Anchor) -> Outcome<Option<InodeNumber>> {
        let number =
            anchor.get(self.store.superblock().await?).get().ok_or(Unsupported::WideNumber)?;
        Ok((number != 0).then_some(InodeNumber(number)))
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Commits the open transaction and points `anchor` at `inode`, both or neither.
    pub(super) async fn commit_anchored(&mut self, anchor: Anchor, inode: InodeNumber) -> Outcome {
        let edit = |superblock: &mut Superblock| anchor.set(superblock, inode);
        self.tidy_free_list().await?;
        self.commit_with(&edit).await
    }
}
