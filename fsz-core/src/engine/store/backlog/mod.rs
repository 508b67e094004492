//! What has changed since the last checkpoint, and where the log or the journal has it.
//!
//! Nothing here writes the superblock, or decides that a checkpoint is made.

mod changes;
mod journal;
mod locate;
mod log;
mod records;
mod stage;
mod withheld;

use self::changes::{Changes, Entry, MAX_SECTORS};
use self::journal::{Cursor, Pending};
pub(super) use self::journal::{IDLE, Journal, TRANSACTION_SECTORS};
use self::log::Log;
use self::withheld::Withheld;
use super::*;

#[derive(Default)]
pub(crate) struct Backlog<C: Config> {
    /// The log has taken all that it can. Changes go to journal slots, and the next commit is a
    /// checkpoint.
    is_log_full: bool,
    /// Every commit is a checkpoint, and may take the whole journal.
    bypasses_log: bool,
    /// A checkpoint takes zeros for a block that cannot be read.
    salvages: bool,
    checkpoints: u8,
    log: Log,
    journal: Journal<C>,
    withheld: Withheld<C>,
    changes: Changes<C>,
}

/// What the parts above the store may ask.
impl<C: Config> Backlog<C> {
    /// Whether everything is at home.
    pub fn is_empty(&self) -> bool {
        self.journal.is_empty() && self.sectors() == 0
    }

    /// How many sectors have changed.
    pub fn sectors(&self) -> u8 {
        self.changes.sectors().len().to_le_bytes()[0]
    }

    /// How many of them a checkpoint would copy to the journal.
    pub fn copies(&self) -> u8 {
        self.changes.sectors().iter().fold(0, |sum, entry| sum.plus((!entry.is_hidden()).into()))
    }

    /// Whether `sector` has changed, so that more changes to it cost little.
    pub fn has(&self, sector: C::Sector) -> bool {
        self.changes.find(sector).is_some()
    }

    /// Whether `run` is free, but can be allocated only after a checkpoint, or if it is one sector,
    /// through the log.
    pub fn withholds(&self, run: Run<C::Sector>) -> bool {
        self.withheld.overlaps(run)
    }

    /// Counts the checkpoints, and wraps.
    pub fn checkpoints(&self) -> u8 {
        self.checkpoints
    }

    pub fn bypasses_log(&self) -> bool {
        C::EDITS_ANY_VOLUME && self.bypasses_log
    }
}

impl<C: Config> Backlog<C> {
    /// Forgets the volume.
    pub(super) fn reset(&mut self, geometry: &Geometry<C>) {
        (self.bypasses_log, self.withheld) = Default::default();
        self.forget(geometry);
    }

    /// Shows the sectors as they are at home.
    pub(super) fn forget(&mut self, geometry: &Geometry<C>) {
        self.close_log();
        self.changes.clear();
        self.empty_journal(geometry);
    }

    /// A checkpoint has brought everything home, and has left `first_free` at the top.
    pub(super) fn note_checkpoint(&mut self, geometry: &Geometry<C>, first_free: C::Sector) {
        self.changes.clear();
        self.empty_journal(geometry);
        self.withheld = Withheld::new(first_free);
        self.checkpoints = self.checkpoints.wrapping_add(1);
    }

    /// Forgets what the journal's slots hold.
    fn empty_journal(&mut self, geometry: &Geometry<C>) {
        self.is_log_full = false;
        self.journal = match self.bypasses_log() {
            true => Journal::behind_anchor(),
            false => Journal::behind_log(geometry),
        };
    }

    /// Starts or stops giving the whole journal to transactions. To start, it must be empty.
    pub(super) fn bypass_log(&mut self, geometry: &Geometry<C>, bypasses: bool) {
        match (core::mem::replace(&mut self.bypasses_log, bypasses), bypasses) {
            (false, false) => {}
            // The slots that are in use lie where the log would grow.
            (true, false) if !self.is_empty() => self.is_log_full = true,
            _ => self.empty_journal(geometry),
        }
    }

    pub(super) fn salvage(&mut self, salvages: bool) {
        self.salvages = salvages;
    }

    /// Starts what [`Self::roll_back`] can undo. No sector may be staged.
    pub(super) fn begin(&mut self) {
        self.changes.begin();
        self.log.begin();
    }

    pub(super) fn commit(&mut self) {
        self.changes.commit();
    }

    pub(super) fn roll_back(&mut self, geometry: &Geometry<C>) {
        self.changes.roll_back();
        self.log.roll_back();
        self.empty_journal(geometry);
    }

    /// Whether `sectors` more can change before a checkpoint.
    pub(super) fn has_room(&self, geometry: &Geometry<C>, sectors: usize) -> bool {
        let listed = self.changes.sectors().len();
        listed == 0 || listed.plus(sectors) <= self.journal.capacity(geometry)
    }

    /// Notes that the block at `at` is about to change, or that nothing of its sector may be written
    /// in place, since that `is_reused`. Returns false if there is no room for that.
    pub(super) fn add(
        &mut self,
        medium: &Medium<'_, impl Device, C>,
        at: ByteOffset,
        is_reused: bool,
    ) -> bool {
        let (sizes, cache, limit) =
            (medium.sizes(), &medium.cache, self.journal.capacity(&medium.geometry));
        let sector = medium.geometry.sector_of(at);
        let Some(index) = self.changes.add(sector, limit) else { return false };
        self.changes.mark(index, is_reused, self.withheld.is_hidden(sector));
        if !is_reused {
            self.changes.mark_changed(
                index,
                sizes.within(cache.block_start(at).0),
                cache.block_shift(),
            );
        }
        true
    }

    /// What is free, and what other drivers cannot see.
    pub(super) fn withheld(&mut self) -> &mut Withheld<C> {
        &mut self.withheld
    }

    pub(super) fn is_unseen(&self, sector: C::Sector) -> bool {
        self.withheld.is_unseen(sector)
    }

    /// Under deferred durability, changes to a sector that nothing durable points at wait in the
    /// cache only while they might be undone. After that they go in place, and take no room.
    pub(super) fn drop_unseen(&mut self, medium: &mut Medium<'_, impl Device, C>) {
        for index in (1..self.changes.sectors().len()).rev() {
            let (home, geometry) = (self.home(index), &medium.geometry);
            if self.is_unseen(home) && self.changes.remove_unwritten(index) {
                let sector = geometry.offset_of(home)..geometry.offset_of(home.next());
                medium.cache.reroute(sector, Status::LOGGED, Status::DIRECT);
            }
        }
    }

    /// One block of content costs less in the commit's record than in a command and a flush of its
    /// own, if the checkpoint has its sector to deal with anyway.
    pub(super) fn adopt_lone_block(&mut self, medium: &mut Medium<'_, impl Device, C>) {
        let (sizes, cache) = (medium.sizes(), &mut medium.cache);
        if cache.count(Status::DIRECT) == 1
            && cache.count(Status::LOGGED) != 0
            && let Some(block) = cache.next_with(Status::DIRECT, ByteOffset(0))
            && let Some((index, _)) = self.changes.find(medium.geometry.sector_of(block))
        {
            self.changes.mark_changed(index, sizes.within(block.0), cache.block_shift());
            cache.reroute(block..block + 1, Status::DIRECT, Status::LOGGED);
        }
    }

    /// The changed sector number `index`.
    fn home(&self, index: usize) -> C::Sector {
        self.changes.sectors().get(index).map(Entry::home).unwrap_or_default()
    }
}
