//! Handing out sectors.

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node, Place};

/// How many runs of the free list are looked at, unless the request must be met in one piece.
const SEARCH_RUNS: u32 = 128;

/// A shorter run is left for small files while the top has room.
const WORTHWHILE_SECTORS: u64 = 16;

/// What to allocate.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// Where the run would best start.
    pub goal: SectorNumber,
    pub wanted: u64,
    /// The fewest sectors that will do.
    pub least: u64,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Allocates one sector, from the lowest free run.
    #[inline]
    pub(crate) async fn allocate_sector(&mut self) -> Outcome<SectorNumber> {
        Ok(self.allocate(Request { goal: SectorNumber(0), wanted: 1, least: 1 }).await?.start)
    }

    /// Allocates one run in the open transaction. It may commit first, so the volume must be
    /// consistent. That also makes it consistent when this fails for lack of space.
    pub(crate) async fn allocate(&mut self, request: Request) -> Outcome<Run> {
        loop {
            if self.transaction.as_ref().is_some_and(|open| open.freed || open.untidy.is_some()) {
                self.commit().await?;
            }
            self.pace().await?;
            let list = &mut Node::default();
            let has_list = self.take_free_list(list).await?;
            let is_listed = has_list && self.choose_listed(list, request).await?;
            let source = if is_listed { list.place.run } else { self.top() };
            if source.count < request.least {
                if !has_list || request.least != 1 {
                    return Err(Fault::NoSpace);
                }
                return self.allocate_from_list_itself(list).await;
            }
            let offered = source.take(request.wanted);
            if self.store.withholds(offered) {
                self.commit().await?;
                self.store.checkpoint().await?;
                continue;
            }
            let bad = self.bad_sectors_in(offered).await?.0;
            let good = bad.map_or(offered, |bad| offered.take(bad.start - offered.start));
            // A piece that is too short is taken with the bad sectors after it, and given back.
            let skipped = bad.filter(|_| good.count < request.least);
            let taken = skipped.map_or(good, |bad| offered.take(bad.end() - offered.start));
            self.take(is_listed.then_some(list), taken).await?;
            if skipped.is_none() {
                return self.store.claim(good).await.map(|()| good);
            }
            self.free(good).await?;
        }
    }

    /// Takes `run` from the start of the list's present entry, or else of the top.
    async fn take(&mut self, list: Option<&mut Node>, run: Run) -> Outcome {
        if !self.store.geometry().may_change(run)
            || (list.is_some() && run.end() > self.ledger.first_free)
        {
            return Err(self.corrupt(Structure::FreeList, self.ledger.free_list.sector()));
        }
        self.begin().await?;
        match list {
            Some(list) => self.edit_free_list(list, run.count, Run::default()).await?,
            None => self.ledger.first_free = run.end(),
        }
        Ok(())
    }

    /// Moves the list's place to the run to allocate from. Returns false to choose the top.
    #[inline(never)]
    async fn choose_listed(&mut self, list: &mut Node, request: Request) -> Outcome<bool> {
        let Request { goal, wanted, least } = request;
        let top = self.top();
        if goal == top.start && top.count >= least {
            return Ok(false);
        }
        self.seek_free(list, goal).await?;
        let (mut best, mut has_wrapped) = (Place::default(), goal.0 == 0);
        let mut budget = if least > 1 { u32::MAX } else { SEARCH_RUNS };
        while budget > 0 {
            let run = list.place.run;
            if run.count >= wanted || (run.start == goal && run.count >= least) {
                return Ok(true);
            }
            if run.count > best.run.count {
                best = list.place;
            }
            if !self.next_extent(list).await? {
                if core::mem::replace(&mut has_wrapped, true) {
                    break;
                }
                self.seek_free(list, SectorNumber(0)).await?;
            }
            budget = budget.wrapping_sub(1);
        }
        list.place = best;
        Ok(best.run.count >= WORTHWHILE_SECTORS.min(top.count).max(least))
    }

    /// With nothing else left, hands out a table of the empty free list, or at last its i-node.
    /// Freeing a table would not do: the list might need it again to list it.
    async fn allocate_from_list_itself(&mut self, list: &mut Node) -> Outcome<Run> {
        if self.seek_last(list).await? {
            return Err(self.corrupt(Structure::FreeList, list.inode.sector()));
        }
        let leaf = list.place.leaf;
        let sector = match self.prune(list, leaf).await? {
            Some(table) if !self.store.geometry().may_change(Run::new(table, 1)) => {
                return Err(self.corrupt(Structure::FreeList, table));
            }
            Some(table) => table,
            None => {
                self.wipe_inode(list.inode, Change::Atomic).await?;
                self.ledger.free_list = InodeNumber(0);
                list.inode.sector()
            }
        };
        // It is in use until the commit, so its new content must go through the journal. Without
        // one, that overwrites it, which no rollback can bring back.
        self.begin().await?.spilled |= !self.store.geometry().has_journal();
        self.store.reuse(sector).await.map(|()| Run::new(sector, 1))
    }

    /// Grows the node's tree until file sector `index` can be edited, and seeks there.
    pub(crate) async fn make_room(&mut self, node: &mut Node, index: u64) -> Outcome<Option<Run>> {
        loop {
            let run = self.seek(node, index).await?;
            if !self.is_cramped(node).await? {
                return Ok(run);
            }
            let spare = self.allocate_sector().await?;
            self.grow(node, spare).await?;
        }
    }
}
