//! Repair.
//!
//! It keeps nothing that the volume itself does not show, so after a power cut it only has to run
//! again. Each round first makes the free space trustworthy, and then mends one kind of damage.
//! No step frees anything: what it leaves behind is found unowned by the next round.

mod directory;
mod gather;
mod inode;
mod leftovers;
mod links;
mod mend;
mod remap;
mod rescue;
mod revive;
mod scan;
mod space;
mod strays;
mod superblock;
mod tables;

use self::remap::Moved;
use self::space::Unowned;
pub(crate) use self::space::free_spares;
use self::tables::Candidate;
use super::*;

/// A few rounds mend any damage that has been seen. This ends the work if steps undo each other.
const MAX_ROUNDS: u32 = 32;

/// Leaves the volume to be mounted again. If it `is_changing`, what has been written is kept.
#[bisync]
pub(crate) async fn repair<R: Report>(
    fs: &mut Fs<'_, impl WriteDevice>,
    scratch: &mut Scratch<'_>,
    report: &mut R,
    is_changing: bool,
) -> Result<RepairSummary> {
    if is_changing {
        fs.store().flush().await?;
    }
    let mut checker = Checker::new(scratch, Some(report));
    let (loss, mut verdict) = checker.open_and_check(fs, 2).await?;
    Mender::of(fs).require_undisputed().await?;
    if loss == Loss::Superblocks {
        Mender::of(fs).rebuild_superblock().await?;
        let earlier = verdict.summary.damage;
        verdict = checker.open_and_check(fs, 2).await?.1;
        verdict.summary.damage = verdict.summary.damage.plus(earlier);
    }
    // Left alone, such a sector would count as lost once its file is changed or removed.
    let is_writable = mount::lasting_restriction(fs).is_none();
    let frees_spares = is_writable && verdict.leads.has_spares;
    let lacks_backup =
        is_writable && !fs.store().has_backup().await? && Opener::of(fs).had_backup().await?;
    let is_sound = |it: &Verdict| it.summary.is_clean() && !frees_spares && !lacks_backup;
    if is_sound(&verdict) && !Mender::of(fs).record_clean_check().await? {
        verdict = checker.open_and_check(fs, 2).await?.1;
    }
    let found = verdict.summary;
    let mut summary = RepairSummary { found, remaining: found, recovered: 0 };
    if is_sound(&verdict) {
        return Ok(summary);
    }
    let is_current = fs.store().superblocks().was_clean() && !fs.store().superblocks().is_stale();
    Mender::of(fs).begin_repair(&verdict).await?;
    if is_current && verdict.leads.concern_superblocks_only() && !frees_spares {
        Mender::of(fs).record_check().await?;
        summary.remaining.damage = 0;
    } else {
        summary.recovered = Repairer::new(fs, scratch, verdict.leads).mend_in_rounds().await?;
        Mender::of(fs).record_check().await?;
        // With the same type as before, firmware has the checker once.
        let mut checker = Checker::<R>::new(scratch, None);
        summary.remaining = checker.check_volume(fs, Loss::Nothing).await?.summary;
    }
    Mender::of(fs).mark_checked(summary.remaining.is_clean()).await.map(|()| summary)
}

/// The steps of a repair that need nothing but the volume.
struct Mender<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
}

impl<'c, 'a, D: WriteDevice> Mender<'c, 'a, D> {
    fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { fs }
    }

    fn probe(&mut self) -> Probe<'_, 'a, D> {
        Probe::of(self.fs)
    }
}

/// Mends what takes a walk over the tree, or a map of who owns the sectors.
struct Repairer<'c, 'a, 's, D: Device> {
    fs: &'c mut Fs<'a, D>,
    scratch: &'c mut Scratch<'s>,
    /// What the check saw before anything was mended.
    leads: Leads,
    /// The sectors among which all the i-nodes lie that have no name.
    strays: Range<u64>,
    /// A step has succeeded in this round.
    has_changed: bool,
}

#[bisync]
impl<'c, 'a, 's, D: WriteDevice> Repairer<'c, 'a, 's, D> {
    fn new(fs: &'c mut Fs<'a, D>, scratch: &'c mut Scratch<'s>, leads: Leads) -> Self {
        Self { fs, scratch, leads, strays: 0..0, has_changed: true }
    }

    fn probe(&mut self) -> Probe<'_, 'a, D> {
        Probe::of(self.fs)
    }

    fn mender(&mut self) -> Mender<'_, 'a, D> {
        Mender::of(self.fs)
    }

    /// Returns how many i-nodes got a new name.
    async fn mend_in_rounds(&mut self) -> Result<u64> {
        self.wipe_leftovers().await?;
        let mut recovered = 0u64;
        for _ in 0..MAX_ROUNDS {
            self.revive_tree().await?;
            self.rebuild_free_space().await?;
            if !core::mem::take(&mut self.has_changed) {
                break;
            }
            let may_be_shared = self.drop_second_names().await? || !self.strays.is_empty();
            self.mend_tree(may_be_shared).await?;
            // Each of these relies on the ones before it having nothing left to do.
            if !self.has_changed {
                self.correct_links().await?;
                self.separate_files().await?;
            }
            if !self.has_changed {
                recovered = recovered.plus(self.adopt_strays().await?);
            }
        }
        Ok(recovered)
    }

    /// Ends a step, and returns whether it succeeded. One that lacks room, or meets damage that is
    /// still there, is given up, and the final check reports what it was for.
    async fn end_step(&mut self, result: Result) -> Result<bool> {
        let lacks_room =
            [ErrorCode::NoSpace, ErrorCode::FileTooLarge, ErrorCode::JOURNAL_TOO_SMALL];
        match result {
            Ok(()) => self.has_changed = true,
            Err(code) if lacks_room.contains(&code) || code.is_corrupt() => _ = self.fs.roll_back(),
            Err(code) => return Err(code),
        }
        drain(self.fs, OrphanFate::Held).await.map(|()| result.is_ok())
    }
}
