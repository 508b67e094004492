//! Switching a file's content checksums on and off.

use super::super::map::field;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::InodeNumber;
use crate::error::{Fault, Outcome};
use crate::state::Node;

/// # Content checksums
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Whether a file has content checksums, which every read verifies.
    pub async fn has_checksums(&mut self, inode: InodeNumber) -> Result<bool, D> {
        query!(self.driver, self.driver.inspect_file(inode).await.map(|it| it.mapping.checksums))
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically switches a file's content checksums on or off.
    ///
    /// Content outside the i-node is copied, so it must fit on the volume twice for a moment, and
    /// preallocated space is freed. A `boot` file that has any fails with [`crate::ErrorKind::Pinned`].
    pub async fn set_checksums(&mut self, inode: InodeNumber, on: bool) -> Result<(), D> {
        change!(self.driver, self.driver.switch_checksums(inode, on).await)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(crate) async fn switch_checksums(&mut self, inode: InodeNumber, on: bool) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, 0).await?;
        if node.mapping.checksums == on {
            return Ok(());
        }
        if node.pinned && !node.has_inline_data() {
            return Err(Fault::Pinned);
        }
        self.activate().await?;
        if node.has_inline_data() {
            node.mapping.checksums = on;
            self.save_node(&node).await?;
        } else {
            let modified = self.inode_head(inode).await?.current.modified.get();
            let mut copy = self.stage_copy(&mut node, on).await?;
            self.take_content(&mut node, &mut copy).await?;
            self.set_field(inode, field::MODIFIED, modified).await?;
        }
        self.stamp(inode, field::CHANGED).await
    }
}
