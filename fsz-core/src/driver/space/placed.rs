//! Finding and taking free sectors at a chosen place, for work on the volume as a whole.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{InodeNumber, OrphanFate, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::{Node, Place};

/// How many runs are looked at before a request is met in part.
const SEARCH_RUNS: u32 = 128;

/// The free runs inside a range, from the lowest, without bad sectors.
pub(crate) struct FreeRuns {
    list: Option<Node>,
    /// The part of the range that is still to come.
    range: Run,
    /// What is left of the present run.
    rest: Run,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The sectors from `start` to the end of the volume.
    pub(crate) fn sectors_from(&self, start: SectorNumber) -> Run {
        Run::between(start, self.store.end())
    }

    async fn is_free_list_tidy(&mut self, mut list: Node) -> Outcome<bool> {
        let (mut index, mut end) = (0u64, SectorNumber(0));
        while let Some(run) = self.seek(&mut list, index).await? {
            if run.start <= end {
                return Ok(false);
            }
            (index, end) = (index.saturating_add(run.count), run.end());
        }
        Ok(true)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees every orphan, puts the free list in order and bypasses the log, which all else here
    /// relies on.
    pub(crate) async fn settle_space(&mut self) -> Outcome {
        self.activate().await?;
        self.drain(OrphanFate::Held).await?;
        self.store.bypass_log().await?;
        if let Some(list) = self.free_list().await?
            && !self.is_free_list_tidy(list).await?
        {
            self.doom(list.inode, list.sectors).await?;
            self.ledger.free_list = InodeNumber(0);
            self.drain(OrphanFate::Held).await?;
        }
        self.top_was_lowered().await?;
        self.commit().await?;
        self.store.flush().await
    }

    /// Has the commit join the free list's last run with the top, if they now touch.
    pub(crate) async fn top_was_lowered(&mut self) -> Outcome {
        let transaction = self.begin().await?;
        (transaction.freed, transaction.lowered) = (true, true);
        Ok(())
    }

    pub(crate) async fn free_runs(&mut self, range: Run) -> Outcome<FreeRuns> {
        let mut list = self.free_list().await?;
        if let Some(list) = &mut list {
            self.seek_free(list, range.start).await?;
            list.place = Place::at_leaf(list.place.leaf, list.place.table, 0);
        }
        Ok(FreeRuns { list, range, rest: Run::default() })
    }

    pub(crate) async fn next_free(&mut self, runs: &mut FreeRuns) -> Outcome<Option<Run>> {
        while runs.rest.count != 0 || runs.range.count != 0 {
            if runs.rest.count == 0 {
                let mut run = self.top();
                if let Some(list) = &mut runs.list
                    && self.next_extent(list).await?
                {
                    run = list.place.run;
                }
                runs.rest = run.overlap(runs.range);
                runs.range = runs.range.overlap(self.sectors_from(run.end()));
            }
            let rest = runs.rest;
            let bad = self.bad_sectors_in(rest).await?.0.unwrap_or(Run::new(rest.end(), 0));
            runs.rest = Run::between(bad.end(), rest.end());
            if rest.start < bad.start {
                return Ok(Some(Run::between(rest.start, bad.start)));
            }
        }
        Ok(None)
    }

    /// The lowest `count` free sectors in a row inside `range`.
    pub(crate) async fn find_whole(&mut self, range: Run, count: u64) -> Outcome<Option<Run>> {
        let found = self.find_longest(range, count, u32::MAX).await?;
        Ok(found.filter(|run| run.count == count))
    }

    /// Like [`Self::find_whole`], but it makes do with fewer.
    pub(crate) async fn find_some(&mut self, range: Run, count: u64) -> Outcome<Option<Run>> {
        self.find_longest(range, count, SEARCH_RUNS).await
    }

    async fn find_longest(&mut self, range: Run, count: u64, tries: u32) -> Outcome<Option<Run>> {
        let (mut runs, mut best) = (self.free_runs(range).await?, Run::default());
        for _ in 0..tries {
            match self.next_free(&mut runs).await? {
                Some(run) if run.count >= count => return Ok(Some(run.take(count))),
                Some(run) if run.count > best.count => best = run,
                Some(_) => {}
                None => break,
            }
        }
        Ok((best.count != 0).then_some(best))
    }

    /// Allocates `run`, which is free, in the open transaction. It never commits.
    pub(crate) async fn take_run(&mut self, run: Run) -> Outcome {
        self.begin().await?;
        // What is free just before it is taken too, and given back.
        let mut before = Run::between(self.ledger.first_free, run.start);
        if run.start >= self.ledger.first_free {
            self.ledger.first_free = run.end();
        } else {
            let mut list = self.free_list().await?.ok_or(Structure::FreeList)?;
            let earlier = self.seek_free(&mut list, run.start).await?;
            if earlier.contains(run.start) {
                self.seek_free(&mut list, earlier.start).await?;
            }
            if list.place.run.overlap(run) != run {
                return Err(self.corrupt(Structure::FreeList, list.inode.sector()));
            }
            before = Run::between(list.place.run.start, run.start);
            let taken = run.end() - before.start;
            self.edit_free_list(&mut list, taken, Run::default()).await?;
        }
        self.store.claim(run).await?;
        while before.count != 0 {
            let bad = self.bad_sectors_in(before).await?.0.unwrap_or(Run::new(run.start, 0));
            self.free(Run::between(before.start, bad.start)).await?;
            before = Run::between(bad.end(), run.start);
        }
        Ok(())
    }
}
