//! What a check keeps, and how it reports.

use super::super::survey::{Role, Tree};
use super::super::{Driver, ReadDevice, bisync};
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::{Census, Leads, Scratch};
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
    pub(super) path: &'s mut [u8],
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
    pub(super) fn is_first_pass(&self) -> bool {
        self.census.window.start.0 == 0
    }

    /// Reports something that belongs to no path.
    pub(super) fn found(&mut self, problem: Problem, run: Run) {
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
    /// Reports something about the link that the walk is at.
    pub(super) async fn found_here(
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
}
