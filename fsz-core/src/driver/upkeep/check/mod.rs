//! The checker.
//!
//! Each pass walks the whole tree, and takes a census of one window of sectors. An i-node is
//! inspected in the pass whose window holds it, so that it is inspected once.

mod census;
mod directory;
mod inode;
mod volume;

use super::survey::{Loss, Role, Tree};
use super::{Driver, ReadDevice, bisync};
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::{Census, Leads, Owner, Scratch};
use crate::{CheckSummary, Finding, Problem, Severity};

/// A check in progress.
pub(crate) struct Audit<'s, R> {
    pub tree: Tree<'s>,
    pub census: Census<'s>,
    pub summary: CheckSummary,
    /// The sector after the highest that is in use.
    pub used_end: SectorNumber,
    /// The entries of a valid orphan list.
    pub orphans: u16,
    pub leads: Leads,
    /// Findings are counted, but not reported.
    pub is_muted: bool,
    path: &'s mut [u8],
    report: R,
}

/// Takes findings.
pub(crate) trait Report: FnMut(&Finding<'_>) {}

impl<F: FnMut(&Finding<'_>)> Report for F {}

impl<'s, R: Report> Audit<'s, R> {
    pub fn new(scratch: &'s mut [u8], report: R) -> Outcome<Self> {
        let Scratch { path, descent, census } = Scratch::new(scratch)?;
        let (tree, (summary, used_end, orphans, leads, is_muted)) =
            (Tree::new(descent), Default::default());
        Ok(Self { tree, census, summary, used_end, orphans, leads, is_muted, path, report })
    }

    /// Goes back to before the first pass.
    pub fn rewind(&mut self) {
        (self.summary, self.used_end, self.census.window) = Default::default();
        (self.orphans, self.leads) = Default::default();
    }

    /// What every pass can see is reported in this one.
    fn is_first_pass(&self) -> bool {
        self.census.window.start.0 == 0
    }

    /// Reports something that belongs to no path.
    fn found(&mut self, problem: Problem, run: Run) {
        self.count(problem);
        self.leads.add(problem);
        if !self.is_muted {
            (self.report)(&Finding { problem, sector: run.start, sectors: run.count, path: None });
        }
    }

    fn count(&mut self, problem: Problem) {
        let count = match problem.severity() {
            Severity::Note => &mut self.summary.notes,
            Severity::Damage => &mut self.summary.damage,
        };
        *count = count.wrapping_add(1);
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn check_unmounted(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
    ) -> Outcome<CheckSummary> {
        let loss = self.open_damaged(1).await?;
        self.check_volume(audit, loss).await
    }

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
        Ok(audit.summary)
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

    /// Moves the census on. Returns false, and rewinds it, after the last sector in use.
    fn next_window(&self, audit: &mut Audit<'_, impl Report>) -> bool {
        let start = audit.census.window.end();
        let end = self.ledger.first_free.max(audit.used_end).min(self.readable_end());
        if start < end || start.0 == 0 {
            audit.census.open(start, self.readable_end().max(SectorNumber(1)));
        } else {
            audit.census.window = Run::default();
        }
        audit.census.window.count != 0
    }

    /// Reports something about the link that the walk is at.
    async fn found_here(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        problem: Problem,
        sector: SectorNumber,
    ) -> Outcome {
        audit.count(problem);
        match (audit.tree.role, problem) {
            (Role::FreeList, _) => audit.leads.free_list = true,
            (_, Problem::SecondName) => {
                _ = audit.leads.second_name.get_or_insert(InodeNumber(sector.0))
            }
            _ => {}
        }
        if audit.tree.role != Role::FreeList {
            audit.leads.add(problem);
        }
        if audit.is_muted {
            return Ok(());
        }
        let path = match audit.tree.role {
            Role::Root => Some(self.link_path_in(&audit.tree, audit.path).await?),
            _ => None,
        };
        (audit.report)(&Finding { problem, sector, sectors: 1, path });
        Ok(())
    }

    /// Finds what only a complete census shows.
    async fn check_window(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        for (owner, problem) in
            [(Owner::Nobody, Problem::Lost), (Owner::Spare, Problem::SpareSector)]
        {
            let mut from = SectorNumber(0);
            while let Some(run) = audit.census.next_run(owner, from, self.known_space().first_free)
            {
                audit.found(problem, run);
                from = run.end();
            }
        }
        let mut from = SectorNumber(0);
        while let Some((inode, _)) = self.next_miscounted(audit, from).await? {
            audit.found(Problem::LinkCount, Run::new(inode.sector(), 1));
            from = inode.sector() + 1;
        }
        Ok(())
    }

    /// The next i-node of the window whose count of links is wrong, and the right count.
    pub(crate) async fn next_miscounted(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        mut from: SectorNumber,
    ) -> Outcome<Option<(InodeNumber, u64)>> {
        while let Some(sector) = audit.census.find(Owner::Inode, from) {
            let inode = InodeNumber(sector.0);
            let names = match audit.census.names(inode) {
                Some(names) => names,
                None => self.count_names(&mut audit.tree, inode).await?,
            };
            if self.inode_head(inode).await?.links.get() != names {
                return Ok(Some((inode, names)));
            }
            from = sector + 1;
        }
        Ok(None)
    }

    /// Counts the names of an i-node that has more than a census can count.
    async fn count_names(&mut self, tree: &mut Tree<'_>, inode: InodeNumber) -> Outcome<u64> {
        let mut names = 0u64;
        tree.restart();
        while let Some(link) = self.next_link(tree).await? {
            names = names.wrapping_add((link.inode == inode).into());
            if self.follow_link(tree, &link).await?.is_ok_and(|record| record.is_directory()) {
                tree.descent.push(link.inode)?;
            }
        }
        Ok(names)
    }
}
