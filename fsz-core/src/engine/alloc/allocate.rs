//! Handing out sectors.

use super::*;

/// How many runs of the free list are looked at, unless the request must be met in one piece.
pub(super) const SEARCH_RUNS: u32 = 128;
/// A shorter run is left for small files while the top has room.
const WORTHWHILE_SECTORS: u64 = 16;

/// What to allocate.
#[derive(Clone, Copy)]
pub(crate) struct Request<S: Sector = SectorNumber> {
    /// Where the run would best start.
    goal: S,
    wanted: S::Count,
    /// The fewest sectors that will do.
    least: S::Count,
}

impl<S: Sector> Request<S> {
    pub fn exactly(count: S::Count, goal: S) -> Self {
        Self { goal, wanted: count, least: count }
    }

    pub fn up_to(wanted: S::Count, goal: S) -> Self {
        Self { goal, wanted, least: Count::ONE }
    }
}

#[bisync]
impl<C: Config> Allocator<C> {
    /// Allocates one run in the open transaction. `None` asks for a checkpoint and another try.
    #[inline(never)]
    pub async fn allocate(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        request: Request<C::Sector>,
    ) -> Result<Option<Run<C::Sector>>> {
        debug_assert!(!self.needs_commit());
        let (top, mut list, mut source) = (self.top(&inodes.store), None, None);
        if let Some(stored) = self.list(inodes).await? {
            let list = list.insert(*stored);
            if Self::choose(&mut inodes.store, list, top, request).await? {
                let [listed, top] = [list.extents.run(), top].map(|run| run.take(request.wanted));
                // What was freed lately would cost a checkpoint.
                let backlog = inodes.store.backlog();
                let is_dearer = backlog.withholds(listed)
                    && !(listed.count == Count::ONE && backlog.has(listed.start))
                    && top.count == request.wanted
                    && !backlog.withholds(top);
                source = Some(list).filter(|_| !is_dearer);
            } else if top.is_empty() && request.least == Count::ONE {
                return self.allocate_from_list_itself(inodes, list).await.map(Some);
            }
        }
        let offered = source.as_ref().map_or(top, |list| list.extents.run()).take(request.wanted);
        if offered.count < request.least {
            return Err(ErrorCode::NoSpace);
        } else if offered.count > Count::ONE && inodes.store.backlog().withholds(offered) {
            return Ok(None);
        }
        let bad = if C::EDITS_ANY_VOLUME {
            C::if_full(bad_sectors_in(inodes, offered)).await?.lowest
        } else {
            None
        };
        let good = bad.map_or(offered, |bad| Run::between(offered.start, bad.start));
        // A piece that is too short is taken with the bad sectors after it, and given back.
        let skipped = bad.filter(|_| good.count < request.least);
        let taken = skipped.map_or(good, |bad| Run::between(offered.start, bad.end()));
        if !inodes.store.may_change(taken) || (source.is_some() && taken.end() > top.start) {
            return Err(inodes.store.corrupt(Structure::FreeList, self.free_list().sector()));
        }
        inodes.store.begin().await?;
        match source {
            Some(list) => {
                self.edit_list(inodes, list, taken.count, Run::EMPTY).await?;
                list.extents.forget_bases();
                inodes.keep(list);
            }
            None => self.state.first_free = taken.end(),
        }
        match skipped {
            None => inodes.store.claim(good).await.map(|()| Some(good)),
            Some(_) => self.free(inodes, good).await.map(|()| None),
        }
    }

    /// Moves the list's cursor to the run to allocate from. Returns false to choose the top.
    #[inline(never)]
    async fn choose(
        store: &mut Store<'_, impl ReadDevice, C>,
        list: &mut Inode<C>,
        top: Run<C::Sector>,
        request: Request<C::Sector>,
    ) -> Result<bool> {
        let Request { goal, wanted, least } = request;
        if goal == top.start && top.count >= least {
            return Ok(false);
        }
        Self::seek_free(store, list, goal).await?;
        let (mut best, mut longest, mut has_wrapped) =
            (list.extents.cursor(), Count::ZERO, goal == Sector::HOLE);
        for _ in 0..if least > Count::ONE { u32::MAX } else { SEARCH_RUNS } {
            let run = list.extents.run();
            if run.count >= wanted || (run.start == goal && run.count >= least) {
                return Ok(true);
            }
            if run.count > longest {
                (best, longest) = (list.extents.cursor(), run.count);
            }
            if !list.extents.next_extent(store).await? {
                if core::mem::replace(&mut has_wrapped, true) {
                    break;
                }
                Self::seek_free(store, list, Sector::HOLE).await?;
            }
        }
        list.extents.return_to(best);
        Ok(longest >= top.count.min(Count::clamped(WORTHWHILE_SECTORS)).max(least))
    }

    /// With nothing else left, hands out a table of the empty free list, or at last its i-node.
    /// Freeing a table would not do: the list might need it again to list it.
    async fn allocate_from_list_itself(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        list: &mut Inode<C>,
    ) -> Result<Run<C::Sector>> {
        let has_run = list.extents.seek_last(&mut inodes.store).await?;
        let table = if has_run { None } else { list.prune(inodes, list.extents.leaf()).await? };
        let run = table.unwrap_or(list.number().run());
        if has_run || !inodes.store.may_change(run) {
            return Err(inodes.store.corrupt(Structure::FreeList, run.start));
        }
        if table.is_none() {
            inodes.wipe(list.number(), Change::Atomic).await?;
            self.state.free_list = Ino::NONE;
        }
        inodes.store.reuse(run.start).await.map(|()| run)
    }
}
