//! Moving what only one reference points at: labels, and the content of a file without versions.

use super::super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use super::Route;
use crate::disk::{InodeNumber, Scheme};
use crate::error::Outcome;
use crate::state::Node;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Returns how many sectors were moved, as the others here do.
    pub(super) async fn move_labels(&mut self, inode: InodeNumber, route: Route) -> Outcome<u64> {
        let labels = self.label_run(inode).await?;
        if labels.overlap(route.from).count == 0 {
            return Ok(0);
        }
        let Some(target) = self.find_whole(route.to, labels.count).await? else { return Ok(0) };
        self.store.copy_sectors(labels, target.start).await?;
        self.take_run(target).await?;
        self.set_field(inode, field::LABELS, target.start.0).await?;
        self.free(labels).await?;
        self.commit().await.map(|()| target.count)
    }

    /// Moves the sectors in file order. Not for content that is inline, or a single sector.
    pub(super) async fn move_content(&mut self, node: &mut Node, route: Route) -> Outcome<u64> {
        let (mut index, mut moved) = (0u64, 0u64);
        while index != u64::MAX
            && let Some(run) = self.seek(node, index).await?
        {
            let source = run.take(run.allocated()).overlap(route.from);
            if source.count == 0 || source.start != run.start {
                let passed = if source.count == 0 { run.count } else { source.start - run.start };
                index = index.saturating_add(passed);
                continue;
            }
            let Some(target) = self.find_some(route.to, source.count).await? else { break };
            let splits =
                node.mapping.scheme == Scheme::Extents && target.count < node.place.run.count;
            if splits && self.is_cramped(node).await? {
                let Some(table) = self.find_some(route.tables, 1).await? else { break };
                self.take_run(table).await?;
                self.grow(node, table.start).await?;
            } else {
                let source = source.take(target.count);
                self.verify_run(node).await?;
                self.store.copy_sectors(source, target.start).await?;
                self.take_run(target).await?;
                self.remap(node, index, target).await?;
                self.free(source).await?;
                (index, moved) =
                    (index.saturating_add(source.count), moved.wrapping_add(source.count));
            }
            self.commit().await?;
        }
        Ok(moved)
    }
}
