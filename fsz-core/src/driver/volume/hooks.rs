//! What `front` asks of a driver, where this one has more to do than the tiny one.

use fsz_blockdev::Device;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::wide;
use crate::disk::{FileKind, InodeNumber};
use crate::error::Outcome;
use crate::state::Node;
use crate::{Attributes, DirCursor, NewNode};

impl<D: Device> Driver<'_, D> {
    pub(crate) fn root(&self) -> InodeNumber {
        self.header.root
    }

    pub(crate) fn start_call(&mut self) {
        self.store.start_call();
    }

    /// Whether the file's old content has become a version since it was opened.
    #[cfg_attr(not(feature = "versions"), allow(unused_variables))]
    pub(crate) fn is_being_edited(&self, inode: InodeNumber) -> bool {
        #[cfg(feature = "versions")]
        return self.edits.contains(inode);
        #[cfg(not(feature = "versions"))]
        false
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Looks up a name that a listing of `directory` would show.
    pub(crate) async fn lookup_listed(
        &mut self,
        directory: InodeNumber,
        name: &[u8],
    ) -> Outcome<Option<InodeNumber>> {
        #[cfg(feature = "unions")]
        let found =
            self.lookup_merged(&mut crate::state::Trail::new(directory, None), name, false).await?;
        #[cfg(not(feature = "unions"))]
        let found = self.lookup(directory, name, false).await?;
        Ok(found.map(|found| found.inode))
    }

    pub(crate) async fn require_listable(&mut self, inode: InodeNumber) -> Outcome {
        match self.inspect(inode).await?.kind {
            FileKind::Union if cfg!(feature = "unions") => Ok(()),
            kind => kind.require_directory(),
        }
    }

    #[inline]
    pub(crate) async fn next_listed(
        &mut self,
        cursor: &mut DirCursor,
    ) -> Outcome<Option<InodeNumber>> {
        #[cfg(feature = "unions")]
        let entry = self.next_merged(cursor).await?;
        #[cfg(not(feature = "unions"))]
        let entry = self.next_entry(cursor).await?;
        Ok(entry.map(|entry| entry.inode))
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Has the file's next change make a new version.
    #[cfg_attr(not(feature = "versions"), allow(unused_variables))]
    pub(crate) async fn finish_edit(&mut self, inode: InodeNumber) -> Outcome {
        #[cfg(feature = "versions")]
        self.end_edit(inode).await?;
        Ok(())
    }

    /// Makes all that has been written durable.
    pub(crate) async fn flush(&mut self) -> Outcome {
        self.commit().await?;
        self.store.flush().await
    }

    pub(crate) async fn checkpoint(&mut self) -> Outcome {
        self.commit().await?;
        self.store.checkpoint().await
    }

    /// Makes `data` the whole content of a file.
    pub(crate) async fn replace_whole(&mut self, inode: InodeNumber, data: &[u8]) -> Outcome {
        let mut file = Node::default();
        self.take_changeable(&mut file, inode, 0).await?;
        self.activate().await?;
        let has_journal = self.store.geometry().has_journal();
        if has_journal && !file.versioned && self.fits_inline(&file, wide(data.len())) {
            self.write_metadata(self.layout.inline_offset(inode), data).await?;
            file.size = wide(data.len());
            return self.save_size(&file).await;
        }
        let staged = self
            .new_filled_node(NewNode::File, &Attributes::NONE, data, file.mapping.checksums)
            .await?;
        let mut staged = self.node(staged).await?;
        self.take_content(&mut file, &mut staged).await
    }
}
