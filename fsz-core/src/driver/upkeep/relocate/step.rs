//! Moves that can touch any number of sectors, and must still be atomic.
//!
//! One that does not fit the journal is made again through a longer one. Meanwhile the volume's own
//! journal is an orphan, so that a power cut leaves the longer one in its place and loses no space.

use super::super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use super::inode::Entry;
use super::job::Job;
use crate::disk::{InodeNumber, Run, SectorNumber, Superblock, Wide};
use crate::error::{Fault, Outcome};

/// The shortest journal that is borrowed.
const LONG_JOURNAL_SECTORS: u64 = 64;

#[derive(Clone, Copy)]
pub(super) enum Cargo {
    /// An i-node, and the entry that it was found by, if any.
    Inode(InodeNumber, Option<Entry>),
    /// Sectors that one or more of an i-node's versions point at, or as many of them as fit.
    Sectors(InodeNumber, Run),
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Moves `cargo` into `to`. Returns where it went, or `None` if there is no room to do so.
    pub(super) async fn carry(
        &mut self,
        job: &mut Job<'_>,
        cargo: Cargo,
        to: Run,
    ) -> Outcome<Option<Run>> {
        let mut outcome = self.attempt(job, cargo, to).await;
        let mut sectors = LONG_JOURNAL_SECTORS.max(self.store.journal().count.saturating_mul(2));
        while outcome == Err(Fault::JOURNAL_TOO_SMALL) {
            let (Some(own), Some(place)) =
                (self.journal_place(), self.find_aside(to, sectors).await?)
            else {
                return Ok(None);
            };
            self.borrow_journal(own, place).await?;
            outcome = self.attempt(job, cargo, to).await;
            if outcome == Err(Fault::Device) || self.transaction.is_some() {
                return outcome;
            }
            self.return_journal(own, place).await?;
            sectors = sectors.saturating_mul(2);
        }
        outcome
    }

    /// Makes the move, or leaves all as it was.
    async fn attempt(&mut self, job: &mut Job<'_>, cargo: Cargo, to: Run) -> Outcome<Option<Run>> {
        let count = if let Cargo::Sectors(_, run) = cargo { run.count } else { 1 };
        let Some(target) = self.find_some(to, count).await? else { return Ok(None) };
        let header = self.header;
        let outcome = match cargo {
            Cargo::Inode(inode, entry) => {
                self.move_inode(&mut job.names, inode, entry, InodeNumber(target.start.0)).await
            }
            Cargo::Sectors(inode, run) => self.move_shared(inode, run.start, target).await,
        };
        match outcome {
            Ok(()) => Ok(Some(target)),
            Err(kind) if kind == Fault::Device || !self.roll_back() => Err(kind),
            Err(kind) => {
                self.header = header;
                if kind == Fault::FileTooLarge { Ok(None) } else { Err(kind) }
            }
        }
    }

    /// Commits a move. Where the superblock points at i-node `old`, it gets `new`.
    pub(super) async fn commit_move(&mut self, old: InodeNumber, new: InodeNumber) -> Outcome {
        self.tidy_free_list().await?;
        let end = self.store.end();
        self.commit_with(&|superblock| point_anew(superblock, old, new, end)).await
    }

    /// Room for a journal of `sectors` sectors, if possible outside `range`.
    async fn find_aside(&mut self, range: Run, sectors: u64) -> Outcome<Option<Run>> {
        let before = Run::between(SectorNumber(0), range.start);
        for range in [self.sectors_from(range.end()), before, self.sectors_from(before.start)] {
            if let Some(place) = self.find_whole(range, sectors.saturating_add(1)).await? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    async fn borrow_journal(&mut self, own: Run, place: Run) -> Outcome {
        let inode = InodeNumber(own.start.0);
        self.start_journal(place).await?;
        self.set_field(inode, field::LINKS, 0).await?;
        self.hold(inode).await?;
        self.commit_journal(None).await
    }

    async fn return_journal(&mut self, own: Run, place: Run) -> Outcome {
        self.switch_journal(own.skip(1)).await?;
        // The orphan list goes with the borrowed journal.
        self.ledger.orphans = 0;
        self.set_field(InodeNumber(own.start.0), field::LINKS, 1).await?;
        self.commit_journal(Some(place)).await
    }
}

pub(super) fn point_anew(
    superblock: &mut Superblock,
    old: InodeNumber,
    new: InodeNumber,
    end: SectorNumber,
) {
    let Superblock { root, bad_list, search_index, label_keys, .. } = superblock;
    for anchor in [root, bad_list, search_index, label_keys] {
        if anchor.get() == Some(old.0) {
            *anchor = Wide::new(new.0);
        }
    }
    superblock.end = Wide::new(end.0);
}
