//! The checker.
//!
//! Each pass walks the whole tree, and maps who owns each sector of one window. An i-node is
//! inspected in the pass whose window holds it, so that it is inspected once.

mod backups;
mod claim;
mod inspect;
mod volume;
mod window;

use super::*;

/// A check in progress.
pub(crate) struct Checker<'s, R> {
    /// It is idle between passes, and a repair uses it then.
    pub(super) links: Links<'s>,
    /// The window that was mapped last.
    pub(super) owners: OwnershipMap<'s>,
    pub(super) leads: Leads,
    /// The sector after the highest that is in use.
    pub(super) used_end: SectorNumber,
    /// The entries of a valid orphan list.
    pub(super) orphans: u16,
    /// Findings are counted, but not reported.
    pub(super) is_muted: bool,
    /// The superblock's first free sector, or 0 if it does not know.
    top: SectorNumber,
    summary: CheckSummary,
    path: &'s mut [u8],
    report: R,
}

/// Takes findings.
pub(crate) trait Report: FnMut(&Finding<'_>) {}

impl<F: FnMut(&Finding<'_>)> Report for F {}

#[bisync]
impl<'s, R: Report> Checker<'s, R> {
    pub fn new(scratch: &'s mut [u8], report: R) -> Result<Self> {
        if scratch.len() < MIN_SCRATCH_LEN {
            return Err(ErrorCode::BufferTooSmall);
        }
        let eighth = scratch.len() / 8;
        let levels = eighth.times(3).min(DESCENT_BYTES.max(eighth / 2));
        let (path, rest) = scratch.split_at_mut_checked(eighth.min(PATH_BYTES)).unwrap_or_default();
        let (levels, rest) = rest.split_at_mut_checked(levels).unwrap_or_default();
        let (links, owners) = (Links::new(levels), OwnershipMap::new(rest));
        let (leads, used_end, orphans, is_muted, top, summary) = Default::default();
        Ok(Self { links, owners, leads, used_end, orphans, is_muted, top, summary, path, report })
    }

    /// Whether it has found a sector that mkbootimg left unused.
    pub fn has_spares(&self) -> bool {
        self.leads.spare_sector
    }

    /// Goes back to before the first pass.
    pub fn rewind(&mut self) {
        (self.summary, self.used_end, self.orphans, self.leads) = Default::default();
        self.owners.open(SectorNumber(0), SectorNumber(0));
    }

    /// What every pass can see is reported in this one.
    fn is_first_pass(&self) -> bool {
        self.owners.window().start.0 == 0
    }

    /// Reports something that belongs to no path.
    fn found(&mut self, problem: Problem, run: Run) {
        self.count(problem);
        self.leads.add(problem, run.start);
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

    /// Reports what is wrong with the link that the walk is at, if anything is.
    async fn found_here(&mut self, fs: &mut Fs<'_, impl ReadDevice>, flaw: Flaw) -> Result {
        let Some((sector, problem)) = flaw else { return Ok(()) };
        self.count(problem);
        match self.links.role() {
            Role::FreeList => self.leads.free_list = true,
            _ => self.leads.add(problem, sector),
        }
        if !self.is_muted {
            let has_path = self.links.role() == Role::Root;
            let path =
                if has_path { Some(self.links.path(fs.store(), self.path).await?) } else { None };
            (self.report)(&Finding { problem, sector, sectors: 1, path });
        }
        Ok(())
    }

    pub async fn check_volume(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        loss: Loss,
    ) -> Result<CheckSummary> {
        self.rewind();
        match loss {
            Loss::Nothing => {}
            Loss::Journal(sector) => self.found(Problem::Journal, Run::single(sector)),
            Loss::Superblocks => {
                self.found(Problem::NoSuperblock, SUPERBLOCK);
                return Ok(self.summary);
            }
        }
        self.check_superblocks(fs).await?;
        self.check_journal(fs).await?;
        while self.next_window(fs) {
            self.map_owners(fs, true).await?;
            self.check_window(fs).await?;
            self.summary.passes = self.summary.passes.plus(1);
        }
        if !self.leads.concern_files() {
            self.check_search_index(fs).await?;
        }
        Ok(self.summary)
    }

    /// This takes the readers that stop at damage, so the files must be sound.
    async fn check_search_index(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let Some((index, is_stale)) = search_index(&mut fs.inodes).await? else { return Ok(()) };
        if is_stale {
            self.found(Problem::StaleSearchIndex, index.run());
            return Ok(());
        }
        match Index::of(fs).index_agrees(index, self.path).await {
            // The scratch memory has no room for some path.
            Ok(true) | Err(ErrorCode::PathTooLong) => {}
            Err(ErrorCode::Device) => return Err(ErrorCode::Device),
            Ok(false) | Err(_) => self.found(Problem::SearchIndex, index.run()),
        }
        Ok(())
    }

    /// Maps the next window, without inspecting files. Returns false after the last.
    pub async fn map_next_window(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<bool> {
        let is_open = self.next_window(fs);
        if is_open {
            self.map_window_again(fs).await?;
        }
        Ok(is_open)
    }

    pub async fn map_window_again(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let window = self.owners.window();
        self.owners.open(window.start, window.end());
        self.leads = Leads::default();
        self.map_owners(fs, false).await
    }

    /// Moves the ownership map on. Returns false after the last sector in use.
    fn next_window(&mut self, fs: &Fs<'_, impl Device>) -> bool {
        let start = self.owners.window().end();
        // Without a record of free space, only a first pass tells how much is in use.
        let top = match known_space(fs).first_free {
            SectorNumber(0) if start.0 == 0 => fs.inodes.store.readable_end(),
            top => top,
        };
        let end = top.max(self.used_end).min(fs.inodes.store.readable_end());
        self.owners.open(start, end.max(SectorNumber(1)));
        self.owners.window().count != 0
    }
}
