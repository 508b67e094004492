//! What happens before and after things are moved.

use super::super::check::Audit;
use super::super::survey::{Loss, Tree};
use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Descent;
use crate::{Finding, FormatOptions, Problem};

/// The shortest journal, with its i-node.
const SCAFFOLD_SECTORS: u64 = FormatOptions::MIN_JOURNAL_SECTORS + 1;

/// Sectors that mkbootimg left neither in use nor free. They would be in the way.
pub(super) type Spares = heapless::Vec<Run, 16>;

pub(super) struct Job<'s> {
    pub tree: Tree<'s>,
    /// A second walk, for the other names of a file.
    pub names: Tree<'s>,
    /// The sectors that have been moved, without the free list's.
    pub moved: u64,
    /// The journal is there for this job only.
    pub has_scaffold: bool,
    /// The volume may not reach its new size if a mapping keeps a table that it can do without.
    pub needs_every_sector: bool,
}

impl<'s> Job<'s> {
    pub fn new(scratch: &'s mut [u8], has_scaffold: bool) -> Self {
        let (first, second) = scratch.split_at_mut_checked(scratch.len() / 2).unwrap_or_default();
        let [tree, names] = [first, second].map(|half| Tree::new(Descent::new(half)));
        Self { tree, names, moved: 0, has_scaffold, needs_every_sector: false }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Moving relies on every count and reference, and must not give damage a fresh checksum.
    pub(super) async fn require_sound(&mut self, scratch: &mut [u8]) -> Outcome<Spares> {
        let mut spares = Spares::new();
        let mut audit = Audit::new(scratch, |finding: &Finding<'_>| {
            if finding.problem == Problem::SpareSector {
                _ = spares.push(Run::new(finding.sector, finding.sectors));
            }
        })?;
        let summary = self.check_volume(&mut audit, Loss::Nothing).await?;
        if summary.is_clean() { Ok(spares) } else { Err(Fault::NeedsRepair) }
    }

    /// Readies a sound volume. One without a journal gets one, so that each move is atomic.
    pub(super) async fn start_job<'s>(
        &mut self,
        mut spares: Spares,
        scratch: &'s mut [u8],
    ) -> Outcome<Job<'s>> {
        let has_scaffold = self.store.journal().count == 0;
        if has_scaffold {
            // This fails before anything is written.
            self.scaffold_place(SectorNumber(0)).await?.ok_or(Fault::NoContiguousSpace)?;
        }
        self.header.needs_check = false;
        self.release_all().await?;
        self.recent.clear();
        if has_scaffold {
            let place = self.scaffold_place(SectorNumber(0)).await?;
            self.replace_journal(place.ok_or(Fault::NoContiguousSpace)?).await?;
        }
        while !spares.is_empty() {
            for &run in &spares {
                self.free(run).await?;
                self.commit().await?;
            }
            spares =
                if spares.is_full() { self.require_sound(scratch).await? } else { Spares::new() };
        }
        Ok(Job::new(scratch, has_scaffold))
    }

    /// At the very end it is in nobody's way. Otherwise it goes anywhere `from` a sector on.
    async fn scaffold_place(&mut self, from: SectorNumber) -> Outcome<Option<Run>> {
        for start in [SectorNumber(self.store.end().0.saturating_sub(SCAFFOLD_SECTORS)), from] {
            let range = self.sectors_from(start);
            if let Some(place) = self.find_whole(range, SCAFFOLD_SECTORS).await? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    /// Moves a scaffold that takes sectors before `end` out of the way. Returns whether it did.
    pub(super) async fn raise_scaffold(
        &mut self,
        job: &Job<'_>,
        end: SectorNumber,
    ) -> Outcome<bool> {
        if job.has_scaffold
            && self.journal_place().is_some_and(|old| old.start < end)
            && let Some(place) = self.scaffold_place(end).await?
        {
            return self.replace_journal(place).await.map(|()| true);
        }
        Ok(false)
    }

    /// Ends a job whose work had this outcome.
    pub(super) async fn finish_job(&mut self, job: &Job<'_>, outcome: Outcome) -> Outcome {
        self.verified.clear();
        if outcome.is_err_and(|kind| kind == Fault::Device || !self.roll_back()) {
            return outcome;
        }
        if job.has_scaffold {
            self.remove_journal().await?;
        }
        // A bad sector may lie in the top, so it need not keep that up.
        while self.is_bad(self.ledger.first_free - 1).await? {
            self.top_was_lowered().await?;
            self.ledger.first_free = self.ledger.first_free - 1;
            self.commit().await?;
        }
        outcome
    }
}
