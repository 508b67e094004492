//! What `front` asks of a driver on behalf of versions and unions, which this one does not know.

use fsz_blockdev::Device;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::InodeNumber;
use crate::error::Outcome;
use crate::state::tiny::{Node, Sector};

impl<D: Device> Driver<'_, D> {
    pub(crate) fn root(&self) -> InodeNumber {
        self.header.root.inode()
    }

    pub(crate) fn start_call(&mut self) {
        self.store.start_call();
    }

    pub(crate) fn is_being_edited(&self, _: InodeNumber) -> bool {
        false
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn inspect_version(&mut self, inode: InodeNumber) -> Outcome<&Node> {
        self.inspect(inode).await
    }

    pub(crate) async fn lookup_listed(
        &mut self,
        directory: InodeNumber,
        name: &[u8],
    ) -> Outcome<Option<InodeNumber>> {
        self.lookup(directory.into(), name).await.map(Sector::found)
    }

    pub(crate) async fn require_listable(&mut self, inode: InodeNumber) -> Outcome {
        self.inspect(inode).await?.kind.require_directory()
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Makes all that has been written durable.
    pub(crate) async fn flush(&mut self) -> Outcome {
        self.save_size().await?;
        self.store.flush().await
    }

    pub(crate) async fn checkpoint(&mut self) -> Outcome {
        self.save_size().await?;
        self.store.checkpoint().await
    }

    pub(crate) async fn finish_edit(&mut self, _: InodeNumber) -> Outcome {
        Ok(())
    }
}
