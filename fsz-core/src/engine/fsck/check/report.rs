//! What a check keeps, and how it reports.

use super::*;

/// A check in progress.
pub(crate) struct Checker<'s, R> {
    pub tree: Tree<'s>,
    pub owners: OwnershipMap<'s>,
    pub(super) summary: CheckSummary,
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

impl<'s, R: Report> Checker<'s, R> {
    pub fn new(scratch: &'s mut [u8], report: R) -> Result<Self> {
        if scratch.len() < MIN_SCRATCH_LEN {
            return Err(ErrorCode::BufferTooSmall);
        }
        let eighth = scratch.len() / 8;
        let levels = eighth.times(3).min(DESCENT_BYTES.max(eighth / 2));
        let (path, rest) = scratch.split_at_mut_checked(eighth.min(PATH_BYTES)).unwrap_or_default();
        let (levels, rest) = rest.split_at_mut_checked(levels).unwrap_or_default();
        let (descent, owners) = (Descent::new(levels), OwnershipMap::new(rest));
        let (tree, (summary, used_end, orphans, leads, is_muted)) =
            (Tree::new(descent), Default::default());
        Ok(Self { tree, owners, summary, used_end, orphans, leads, is_muted, path, report })
    }

    /// Goes back to before the first pass.
    pub fn rewind(&mut self) {
        (self.summary, self.used_end, self.owners.window) = Default::default();
        (self.orphans, self.leads) = Default::default();
    }

    /// What every pass can see is reported in this one.
    pub(super) fn is_first_pass(&self) -> bool {
        self.owners.window.start.0 == 0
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
        *count = count.plus(1);
    }
}

#[bisync]
impl<R: Report> Checker<'_, R> {
    /// Reports something about the link that the walk is at.
    pub(super) async fn found_here(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        problem: Problem,
        sector: SectorNumber,
    ) -> Result {
        self.count(problem);
        match (self.tree.role, problem) {
            (Role::FreeList, _) => self.leads.free_list = true,
            (_, Problem::SecondName) => {
                _ = self.leads.second_name.get_or_insert(InodeNumber(sector.0))
            }
            _ => {}
        }
        if self.tree.role != Role::FreeList {
            self.leads.add(problem);
        }
        if self.is_muted {
            return Ok(());
        }
        let path = match self.tree.role {
            Role::Root => Some(self.tree.path(store, self.path).await?),
            _ => None,
        };
        (self.report)(&Finding { problem, sector, sectors: 1, path });
        Ok(())
    }
}
