//! Reading the free list and the list of bad sectors.

use super::super::{Driver, ReadDevice, bisync};
use crate::disk::{FileKind, InodeNumber, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Node;
use crate::{Space, Structure};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Returns false if there is no free list.
    pub(crate) async fn take_free_list(&mut self, list: &mut Node) -> Outcome<bool> {
        let exists = self.inspect_list(self.ledger.free_list).await?.is_some();
        if exists {
            self.take_inspected(list);
        }
        Ok(exists)
    }

    /// Like [`Self::take_free_list`], where the stack is not short.
    pub(crate) async fn free_list(&mut self) -> Outcome<Option<Node>> {
        let mut list = Node::default();
        Ok(self.take_free_list(&mut list).await?.then_some(list))
    }

    /// The i-node of a list of sectors, unless its number is 0.
    pub(super) async fn inspect_list(&mut self, inode: InodeNumber) -> Outcome<Option<&Node>> {
        if inode.0 == 0 {
            return Ok(None);
        }
        if self.inspect(inode).await?.kind != FileKind::Internal {
            return Err(self.corrupt(Structure::FreeList, inode.sector()));
        }
        Ok(Some(&self.recent.latest().node))
    }

    pub(super) fn top(&self) -> Run {
        Run::new(self.ledger.first_free, self.store.end() - self.ledger.first_free)
    }

    /// The lowest listed bad sectors inside `range`, and how many there are in all.
    #[inline(never)]
    pub(crate) async fn bad_sectors_in(&mut self, range: Run) -> Outcome<(Option<Run>, u64)> {
        let (mut lowest, mut total) = (None::<Run>, 0u64);
        if self.inspect_list(self.header.bad_list).await?.is_none() {
            return Ok((None, 0));
        }
        let mut list = Node::default();
        self.take_inspected(&mut list);
        let (mut index, length) =
            (0, self.sector_size().sectors_for(list.size).min(self.readable_end().0));
        while index < length
            && !list.has_inline_data()
            && let Some(bad) = self.seek(&mut list, index).await?
        {
            let (start, end) = (bad.start.max(range.start), bad.end().min(range.end()));
            if !bad.is_hole() && start < end {
                total = total.saturating_add(end - start);
                lowest =
                    lowest.filter(|old| old.start < start).or(Some(Run::new(start, end - start)));
            }
            index = index.saturating_add(bad.count);
        }
        Ok((lowest, total))
    }

    /// The free list's own sectors count as free, because they are handed out in the end.
    pub(crate) async fn space(&mut self) -> Outcome<Space> {
        let total = self.store.end().0;
        if self.ledger.first_free == SectorNumber(0) {
            return Ok(Space { total, free: 0 });
        }
        let listed = self
            .inspect_list(self.ledger.free_list)
            .await?
            .map_or(0, |list| list.sectors.saturating_add(1));
        let top = self.top().count.saturating_sub(self.bad_sectors_in(self.top()).await?.1);
        let free = top.saturating_add(listed).saturating_add(self.ledger.doomed_sectors);
        Ok(Space { total, free: free.min(total) })
    }
}
