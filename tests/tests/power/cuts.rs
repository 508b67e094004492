//! Cutting a recording at every step.

use std::ops::{AddAssign, RangeInclusive};

use fsz_blockdev::blocking::ReadDevice;
use fsz_blockdev::testing::{Cut, Recording, SparseDisk, Survivors};
use fsz_blockdev::{BlockNumber, Device};
use fsz_core::{ErrorKind, Problem, ReadOnly, Structure};
use fsz_tests::Snapshot;
use fsz_tests::blocking::snapshot;

use crate::config::{Config, device};
use crate::judge::Window;
use crate::recover::{Verdict, during, judge, recover, require_no_surplus};
use crate::trial::{Trial, attempt, is_selected};

/// How hard to try. Every step is cut in any case.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The subsets of unflushed writes to try at each step, besides all and only the newest.
    pub samples: u32,
    pub tears: bool,
    /// Recovery is cut at each of its steps too, after one flush in this many.
    pub recovery_every: usize,
    /// One device call in this many fails, and the future is dropped at one await in this many.
    pub interrupt_every: usize,
}

/// How many states were mounted and judged.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub plain: usize,
    pub torn: usize,
    pub in_recovery: usize,
}

impl Tally {
    pub fn total(&self) -> usize {
        self.plain + self.torn + self.in_recovery
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.plain += other.plain;
        self.torn += other.torn;
        self.in_recovery += other.in_recovery;
    }
}

/// The cuts at some steps. One that loses the newest write leaves what an earlier cut did, so it is
/// left out unless `has_news` says that more is promised by then.
pub fn cuts(
    recording: &Recording,
    steps: RangeInclusive<usize>,
    samples: u32,
    has_news: impl Fn(usize) -> bool,
) -> impl Iterator<Item = Cut> {
    steps.flat_map(move |step| {
        let mut cuts: Vec<_> = recording.cuts_at(step, samples).collect();
        let mask = |cut: &Cut| match cut.survivors {
            Survivors::None => Some(0),
            Survivors::Mask(mask) => Some(mask),
            _ => None,
        };
        let older =
            cuts.iter().filter_map(mask).max().map_or(0, |most| (most / 2).max(most.min(1)));
        cuts.retain(|cut| has_news(step) || mask(cut).is_none_or(|mask| mask > older));
        cuts
    })
}

/// Cuts a recovery, which must show `expected` at every step.
pub fn cut_recovery(
    id: &str,
    config: &Config,
    recovery: &Recording,
    samples: u32,
    expected: &Snapshot,
) -> Verdict<usize> {
    let mut count = 0;
    for cut in cuts(recovery, 1..=recovery.steps(), samples, |_| false) {
        if is_selected(&format!("{id}/{cut}")) {
            attempt(|| recover(config, recovery.crash(cut), expected))
                .map_err(during(&format!("cut again, with FSZ_CUT={id}/{cut}")))?;
            count += 1;
        }
    }
    Ok(count)
}

impl Trial {
    /// Panics with an id at the first cut that breaks a promise.
    pub fn cut_everywhere(&self, effort: Effort) -> Tally {
        let steps = 0..=self.recording.steps();
        self.try_cuts(&self.recording, steps, effort).unwrap_or_else(|failure| panic!("{failure}"))
    }

    pub fn try_cuts(
        &self,
        recording: &Recording,
        steps: RangeInclusive<usize>,
        effort: Effort,
    ) -> Verdict<Tally> {
        let (mut tally, mut flushes) = (Tally::default(), 0);
        let has_news = |step| self.moments.iter().any(|moment| moment.at == step);
        for whole in cuts(recording, steps, effort.samples, has_news) {
            let follows_flush = recording.torn_block(whole.torn()).is_none();
            flushes += usize::from(follows_flush);
            let is_deep = follows_flush && flushes % effort.recovery_every == 0;
            let tears = effort.tears && !follows_flush && whole.survivors == Survivors::All;
            for cut in [whole].into_iter().chain(tears.then(|| whole.torn())) {
                let id = format!("{}/{cut}", self.name);
                if !is_selected(&id) {
                    continue;
                }
                let (disk, window) = (recording.crash(cut), self.window_at(cut.step));
                *if cut.torn { &mut tally.torn } else { &mut tally.plain } += 1;
                let test = || match recording.torn_block(cut) {
                    Some(block) => self.judge_torn(disk, block, window).map(|()| 0),
                    None => {
                        let (found, recovery) = judge(&self.config, disk, window)?;
                        if follows_flush && !self.script.preallocates() {
                            require_no_surplus(&self.config, recovery.end(), &found)?;
                        }
                        if is_deep {
                            cut_recovery(&id, &self.config, &recovery, effort.samples, &found)
                        } else {
                            Ok(0)
                        }
                    }
                };
                tally.in_recovery += attempt(test).map_err(|why| {
                    format!("FSZ_CUT={id} in {}:\n{why}", self.describe(cut.step))
                })?;
            }
        }
        Ok(tally)
    }

    /// A torn block does no harm, unless it is the superblock, or was being written in place for a
    /// file. Then only file content, which has no checksum, may be wrong without an error.
    fn judge_torn(&self, mut disk: SparseDisk, block: BlockNumber, window: Window<'_>) -> Verdict {
        let mut garbage = vec![0; disk.block_size().bytes()];
        disk.read(block, &mut garbage).unwrap();
        let sector = block.0 * garbage.len() as u64 / self.config.sector as u64;
        let last_sector = disk.block_count() * garbage.len() as u64 / self.config.sector as u64 - 1;
        let (mut memory, mut device) = (self.config.memory(), device(disk.clone()));
        let mut volume = memory.volume(&mut device);
        if sector == 0 {
            return match volume.remount() {
                Err(error)
                    if error.kind() == ErrorKind::NotFsz && !self.config.dialect.has_backup() =>
                {
                    Ok(())
                }
                Err(error) => Err(format!("mounting from the backup: {error}")),
                Ok(()) => match volume.info().map_err(during("reading the backup"))? {
                    info if info.from_backup && info.read_only == Some(ReadOnly::StaleBackup) => {
                        Ok(())
                    }
                    info => Err(format!("the damage went unnoticed: {info:?}")),
                },
            };
        }
        if self.config.dialect.has_backup() && sector == last_sector {
            let config = Config { excused: &[Problem::Backup], ..self.config };
            return judge(&config, disk, window).map(drop);
        }
        if !window.is_exposed() {
            return judge(&self.config, disk, window).map(drop);
        }
        volume.remount().map_err(during("mounting"))?;
        match snapshot(&mut volume) {
            Err(error)
                if error.kind() == Structure::Inode.into()
                    && error.sector().is_some_and(|at| at.0 == sector) =>
            {
                Ok(())
            }
            _ => judge(&self.config, disk, Window { garbage: Some(&garbage), ..window }).map(drop),
        }
    }
}
