//! The checker.
//!
//! Each pass walks the whole tree, and maps who owns each sector of one window. An i-node is
//! inspected in the pass whose window holds it, so that it is inspected once.

mod backups;
mod claim;
mod inspect;
mod volume;
mod window;
mod windows;

pub(super) use self::windows::Windows;
use super::*;

/// What a check has found.
#[derive(Clone, Copy, Default)]
pub(crate) struct Verdict {
    pub summary: CheckSummary,
    pub leads: Leads,
    /// The sector after the highest that is in use.
    pub used_end: SectorNumber,
    /// The entries of a valid orphan list.
    pub orphans: u16,
}

pub(crate) struct Checker<'c, 's, R = fn(&Finding<'_>)> {
    scratch: &'c mut Scratch<'s>,
    /// Without it, findings are only counted.
    report: Option<&'c mut R>,
    verdict: Verdict,
    /// The superblock's first free sector, or 0 if it does not know.
    top: SectorNumber,
}

/// Takes findings.
pub(crate) trait Report: FnMut(&Finding<'_>) {}

impl<F: FnMut(&Finding<'_>)> Report for F {}

impl<'c, 's> Checker<'c, 's> {
    pub fn without_report(scratch: &'c mut Scratch<'s>) -> Self {
        Self::new(scratch, None)
    }
}

#[bisync]
impl<'c, 's, R: Report> Checker<'c, 's, R> {
    pub fn new(scratch: &'c mut Scratch<'s>, report: Option<&'c mut R>) -> Self {
        Self { scratch, report, verdict: Verdict::default(), top: SectorNumber(0) }
    }

    /// What every pass can see is reported in this one.
    fn is_first_pass(&self) -> bool {
        self.scratch.owners.window().start.0 == 0
    }

    /// Reports something that belongs to no path.
    fn found(&mut self, problem: Problem, run: Run) {
        self.count(problem);
        self.verdict.leads.add(problem, run.start);
        if let Some(report) = &mut self.report {
            report(&Finding { problem, sector: run.start, sectors: run.count, path: None });
        }
    }

    fn count(&mut self, problem: Problem) {
        let count = match problem.severity() {
            Severity::Note => &mut self.verdict.summary.notes,
            Severity::Damage => &mut self.verdict.summary.damage,
        };
        *count = count.plus(1);
    }

    /// Reports what is wrong with the link that the walk is at, if anything is.
    async fn found_here(&mut self, fs: &mut Fs<'_, impl ReadDevice>, flaw: Flaw) -> Result {
        let Some((sector, problem)) = flaw else { return Ok(()) };
        self.count(problem);
        match self.scratch.links.role() {
            Role::FreeList => self.verdict.leads.free_list = true,
            _ => self.verdict.leads.add(problem, sector),
        }
        if let Some(report) = &mut self.report {
            let Scratch { links, path, .. } = self.scratch;
            let has_path = links.role() == Role::Root;
            let path = if has_path { Some(links.path(fs.store(), path).await?) } else { None };
            report(&Finding { problem, sector, sectors: 1, path });
        }
        Ok(())
    }

    pub async fn check_volume(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        loss: Loss,
    ) -> Result<Verdict> {
        self.verdict = Verdict::default();
        match loss {
            Loss::Nothing => {}
            Loss::Journal(sector) => self.found(Problem::Journal, Run::single(sector)),
            Loss::Superblocks => {
                self.found(Problem::NoSuperblock, SUPERBLOCK);
                return Ok(self.verdict);
            }
        }
        self.check_superblocks(fs).await?;
        self.check_journal(fs).await?;
        let mut start = SectorNumber(0);
        while self.open_window(fs, start) {
            self.map_owners(fs, true).await?;
            self.check_window(fs).await?;
            self.verdict.summary.passes = self.verdict.summary.passes.plus(1);
            start = self.scratch.owners.window().end();
        }
        if !self.verdict.leads.concern_files() {
            self.check_search_index(fs).await?;
        }
        Ok(self.verdict)
    }

    /// This takes the readers that stop at damage, so the files must be sound.
    async fn check_search_index(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let Some((index, is_stale)) = search_index(&mut fs.inodes).await? else { return Ok(()) };
        if is_stale {
            self.found(Problem::StaleSearchIndex, index.run());
            return Ok(());
        }
        match Index::of(fs).index_agrees(index, self.scratch.path).await {
            // The scratch memory has no room for some path.
            Ok(true) | Err(ErrorCode::PathTooLong) => {}
            Err(ErrorCode::Device) => return Err(ErrorCode::Device),
            Ok(false) | Err(_) => self.found(Problem::SearchIndex, index.run()),
        }
        Ok(())
    }

    /// Has the ownership map start at a sector. Returns false after the last that is in use.
    fn open_window(&mut self, fs: &Fs<'_, impl Device>, start: SectorNumber) -> bool {
        // Without a record of free space, only a first pass tells how much is in use.
        let top = match known_space(fs).first_free {
            SectorNumber(0) if start.0 == 0 => fs.inodes.store.readable_end(),
            top => top,
        };
        let end = top.max(self.verdict.used_end).min(fs.inodes.store.readable_end());
        self.scratch.owners.open(start, end.max(SectorNumber(1)));
        self.scratch.owners.window().count != 0
    }
}
