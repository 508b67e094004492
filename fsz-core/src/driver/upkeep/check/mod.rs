//! The checker.
//!
//! Each pass walks the whole tree, and takes a census of one window of sectors. An i-node is
//! inspected in the pass whose window holds it, so that it is inspected once.

mod audit;
mod backups;
mod census;
mod directory;
mod inode;
mod volume;
mod window;

pub(super) use audit::{Audit, Report};

use super::survey::Loss;
use super::{Driver, ReadDevice, bisync};
use crate::disk::{Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Leads;
use crate::{CheckSummary, Problem};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn check_volume(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        loss: Loss,
    ) -> Outcome<CheckSummary> {
        audit.rewind();
        match loss {
            Loss::Nothing => {}
            Loss::Journal(sector) => audit.found(Problem::Journal, Run::new(sector, 1)),
            Loss::Superblocks => {
                audit.found(Problem::NoSuperblock, Run::new(SectorNumber(0), 1));
                return Ok(audit.summary);
            }
        }
        self.check_superblocks(audit).await?;
        self.check_journal(audit).await?;
        while self.next_window(audit) {
            self.take_census(audit, true).await?;
            self.check_window(audit).await?;
            audit.summary.passes = audit.summary.passes.wrapping_add(1);
        }
        if !audit.leads.concern_files() {
            self.check_search_index(audit).await?;
        }
        Ok(audit.summary)
    }

    /// This takes the driver's own readers, so the files must be sound.
    async fn check_search_index(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        let Some((index, is_stale)) = self.search_index().await? else { return Ok(()) };
        let own = Run::new(index.sector(), 1);
        if is_stale {
            audit.found(Problem::StaleSearchIndex, own);
            return Ok(());
        }
        match self.index_agrees(index, audit.path).await {
            // The scratch memory has no room for some path.
            Ok(true) | Err(Fault::PathTooLong) => {}
            Err(Fault::Device) => return Err(Fault::Device),
            Ok(false) | Err(_) => audit.found(Problem::SearchIndex, own),
        }
        Ok(())
    }

    /// Takes the census of the next window, without inspecting files. Returns false after the last.
    pub(crate) async fn next_census(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
    ) -> Outcome<bool> {
        let is_open = self.next_window(audit);
        if is_open {
            self.repeat_census(audit).await?;
        }
        Ok(is_open)
    }

    pub(crate) async fn repeat_census(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        let window = audit.census.window;
        audit.census.open(window.start, window.end());
        audit.leads = Leads::default();
        self.take_census(audit, false).await
    }

    /// Moves the census on. Returns false after the last sector in use.
    fn next_window(&self, audit: &mut Audit<'_, impl Report>) -> bool {
        let start = audit.census.window.end();
        // Without a record of free space, only a first pass tells how much is in use.
        let top = match self.known_space().first_free {
            SectorNumber(0) if start.0 == 0 => self.readable_end(),
            top => top,
        };
        let end = top.max(audit.used_end).min(self.readable_end());
        audit.census.open(start, end.max(SectorNumber(1)));
        audit.census.window.count != 0
    }
}
