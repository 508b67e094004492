//! Finding a file whose bytes can be used where they lie.

use super::super::{Driver, ReadDevice, bisync};
use super::{Result, Volume};
use crate::FileExtent;
use crate::error::{Fault, Outcome};
use crate::state::LastLink;
use crate::state::Node;

#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The one verified extent that holds all of a regular file, or `None` if it is empty.
    #[allow(dead_code, reason = "memory is not awaited, so only the blocking form is used")]
    pub(crate) async fn sole_extent(&mut self, path: &[u8]) -> Result<Option<FileExtent>, D> {
        query!(self.driver, self.driver.sole_extent(path).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    async fn sole_extent(&mut self, path: &[u8]) -> Outcome<Option<FileExtent>> {
        let inode = self.resolve(path, LastLink::Follow).await?;
        let mut node = Node::default();
        self.take_file(&mut node, inode).await?;
        let extent = self.extent(&mut node, 0).await?;
        if extent.is_some_and(|extent| extent.len < node.size) {
            return Err(Fault::NotContiguous);
        }
        let (mut index, end) = (0, self.sector_size().sectors_for(node.size));
        while node.mapping.checksums
            && !node.has_inline_data()
            && index < end
            && let Some(run) = self.seek(&mut node, index).await?
        {
            self.verify_run(&mut node).await?;
            index = index.saturating_add(run.count);
        }
        Ok(extent)
    }
}
