//! Checkpoints: moving the changed sectors home, through one transaction of the specification.
//!
//! Each sector is staged in a journal slot, and the superblock is pointed at them. Then the changed
//! blocks go home, and a new anchor and superblock empty the log and the journal. A sector that
//! other drivers cannot reach yet needs no slot.

use fsz_blockdev::Device;

use super::super::{WriteDevice, bisync};
use super::journal::{IDLE, Journal, Pending, Walk};
use super::log::Log;
use super::medium::Condition;
use super::superblock::{Superblocks, backup_offset};
use super::{Edit, Store};
use crate::bytes::{head, wide};
use crate::disk::{ByteOffset, SectorNumber, Superblock};
use crate::error::{Fault, Outcome};
use crate::state::store::{
    Allocation, Entry, Geometry, MAX_SECTORS, Status, SuperblockCopy, Withheld,
};

/// What a new superblock is written for, which decides what becomes of its copies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    Checkpoint,
    /// A mount starts to change the volume, or leaves it in need of a check. The backup is written
    /// even if there is no anchor.
    Mount,
    /// The backup is written too, and then the anchor is closed.
    Unmount,
}

impl<D: Device> Store<'_, D> {
    /// Takes the volume to be laid out so, without asking or telling the device. A journal may be
    /// replaced only while the log is bypassed, and before a transaction begins.
    pub fn set_geometry(&mut self, geometry: Geometry) {
        self.medium.geometry = geometry;
    }

    /// Has commits go to the log again.
    pub fn use_log(&mut self) {
        match (core::mem::take(&mut self.flags.bypasses_log), self.has_backlog()) {
            // The slots that are in use lie where the log would grow.
            (true, true) => self.flags.is_log_full = true,
            (true, false) => self.empty_journal(),
            (false, _) => {}
        }
    }

    /// Has a checkpoint take zeros for a block that cannot be read, where it would otherwise fail
    /// for good. That lasts across mounts, until it is switched off.
    pub fn salvage(&mut self, salvages: bool) {
        self.salvages = salvages;
    }

    pub fn bypasses_log(&self) -> bool {
        self.flags.bypasses_log
    }

    /// Forgets what the journal's slots hold.
    pub(super) fn empty_journal(&mut self) {
        self.flags.is_log_full = false;
        self.journal = match self.flags.bypasses_log {
            true => Journal::behind_anchor(),
            false => Journal::behind_log(self.geometry()),
        };
    }

    /// Forgets the changes, which are all at home.
    fn forget_changes(&mut self) {
        self.changes.clear();
        self.empty_journal();
        self.withheld = Withheld::new(self.allocation.first_free);
        (self.flags.is_pending, self.flags.has_deferred) = (false, false);
        self.flags.has_unflushed_content = false;
    }

    pub(super) fn anchor_offset(&self) -> ByteOffset {
        self.medium.sizes().offset_of(self.journal().start)
    }

    /// A changed sector that has a dirty block.
    pub(super) fn dirty_sector(&self) -> Option<usize> {
        let block = self.medium.cache.next_with(Status::LOGGED, ByteOffset(0))?;
        self.changes.find(self.medium.sizes().sector_of(block)).map(|(index, _)| index)
    }
}

#[bisync]
impl<D: WriteDevice> Store<'_, D> {
    /// Brings all that has been written home, durably. No transaction may be open.
    pub async fn checkpoint(&mut self) -> Outcome {
        debug_assert!(!self.flags.in_transaction);
        self.start_checkpoint(self.allocation, None).await?;
        self.prepare().await
    }

    /// Makes every commit a checkpoint until [`Self::use_log`], for work on the whole volume: free
    /// sectors can then be written at once, and a transaction can be as long as the journal.
    pub async fn bypass_log(&mut self) -> Outcome {
        self.checkpoint().await?;
        self.flags.bypasses_log = true;
        self.empty_journal();
        Ok(())
    }

    /// Catches up on what a failed read has left to do: it makes sure that the card is the same,
    /// and ends a checkpoint. Everything that writes does this first.
    #[inline]
    pub async fn prepare(&mut self) -> Outcome {
        if self.is_suspect() || self.flags.is_pending { self.catch_up().await } else { Ok(()) }
    }

    /// No change may reach the device before the mark that the volume is being changed.
    pub(super) async fn prepare_change(&mut self) -> Outcome {
        self.prepare().await?;
        if self.flags.is_active { Ok(()) } else { Err(Fault::NeedsRemount) }
    }

    /// After a failed read, makes sure that the card is the same.
    pub(super) async fn confirm(&mut self) -> Outcome {
        if self.medium.condition == Condition::Suspect {
            self.medium.cache.discard_clean();
            let is_same = self.medium.has_same_size()
                && self.superblocks.is_unchanged(&mut self.medium).await?
                && self.log.is_unchanged(&mut self.medium).await?;
            self.medium.condition = if is_same { Condition::Sound } else { Condition::Lost };
        }
        if self.is_lost() { Err(Fault::NeedsRemount) } else { Ok(()) }
    }

    #[inline(never)]
    async fn catch_up(&mut self) -> Outcome {
        self.confirm().await?;
        if self.flags.is_pending {
            self.publish(self.allocation, &|_| {}, Occasion::Checkpoint).await?;
        }
        Ok(())
    }

    /// The index of `sector` among the changed ones, to which it is added if it is new.
    pub(super) async fn enlist(&mut self, sector: SectorNumber) -> Outcome<usize> {
        let listed = self.changes.sectors().len();
        if listed >= self.journal.capacity(self.geometry()) && self.changes.find(sector).is_none() {
            if !self.flags.in_transaction {
                self.checkpoint().await?;
            } else if self.flags.bypasses_log
                && self.journal.with(listed).capacity(self.geometry()) != 0
            {
                self.journal = self.write_transaction().await?;
                self.changes.clear();
            }
        }
        self.changes
            .add(sector, self.journal.capacity(self.geometry()))
            .ok_or(Fault::JOURNAL_TOO_SMALL)
    }

    /// Makes a checkpoint that holds the open transaction too, if there is one.
    pub(super) async fn commit_by_checkpoint(
        &mut self,
        allocation: Allocation,
        edit: Option<Edit<'_>>,
    ) -> Outcome {
        self.start_checkpoint(allocation, edit).await?;
        // The commit stands whatever happens now. What is left undone comes before the next write.
        self.prepare().await.or_else(|fault| if self.is_lost() { Err(fault) } else { Ok(()) })
    }

    /// Makes all that has been written durable, and visible to any driver that replays the journal.
    pub(super) async fn start_checkpoint(
        &mut self,
        allocation: Allocation,
        edit: Option<Edit<'_>>,
    ) -> Outcome {
        self.prepare().await?;
        if !self.has_backlog() {
            self.checkpoint_in_place(allocation, edit).await?;
            self.end_transaction(allocation);
            self.forget_changes();
            return Ok(());
        }
        let (journal, geometry) = (self.write_transaction().await?, *self.geometry());
        // Where the transaction leaves no room for that, the log is empty, which says the same.
        if !self.log.is_followed_by(journal.header_offset(&geometry)) {
            self.log.announce_checkpoint(&mut self.medium, &mut self.changes).await?;
        }
        let commit = |superblock: &mut Superblock| {
            allocation.store(superblock);
            journal.store(superblock, &geometry);
            edit.inspect(|edit| edit(superblock));
        };
        self.superblocks.amend(&mut self.medium, &commit).await?;
        Superblocks::write(&mut self.medium, SuperblockCopy::PRIMARY).await?;
        self.end_transaction(allocation);
        self.flags.is_pending = true;
        Ok(())
    }

    /// The checkpoint when no sector goes through the journal, as on a volume that has none.
    async fn checkpoint_in_place(
        &mut self,
        allocation: Allocation,
        edit: Option<Edit<'_>>,
    ) -> Outcome {
        self.write_back(Status::DIRECT).await?;
        // Without a journal, a cut should leak sectors rather than hand them out twice.
        if allocation.first_free <= self.allocation.first_free {
            self.write_back_in_order().await?;
        }
        if edit.is_some() || allocation != self.allocation {
            self.medium.flush().await?;
            self.publish(allocation, edit.unwrap_or(&|_| {}), Occasion::Checkpoint).await?;
        }
        self.write_back_in_order().await?;
        self.medium.flush().await
    }

    /// Stages the changed sectors, and writes the header that lists them. Returns the journal as it
    /// is with that transaction.
    async fn write_transaction(&mut self) -> Outcome<Journal> {
        self.flags.is_log_full = true;
        self.write_back(Status::DIRECT).await?;
        let (mut checksums, mut done) = ([0; MAX_SECTORS], 0u32);
        let count = self.changes.sectors().len();
        // Those with dirty blocks go first, which leaves the whole cache to the others.
        while let Some(index) =
            self.dirty_sector().or((0..count).find(|index| done >> (index & 31) & 1 == 0))
        {
            done |= 1 << (index & 31);
            if self.can_go_straight_home(index) {
                self.send_home(index).await?;
                continue;
            }
            let checksum = match self.stage(index).await? {
                Some(checksum) => checksum,
                None => self.slot_checksum(index).await?,
            };
            let slot = self.changes.sectors().get(index).and_then(Entry::slot);
            slot.and_then(|slot| checksums.get_mut(slot)).into_iter().for_each(|it| *it = checksum);
        }
        let (staged, date) = (self.changes.staged(), self.now().unwrap_or_default());
        let checksums = head(&checksums, staged);
        self.journal.write_header(&mut self.medium, &self.changes, checksums, date).await?;
        Ok(self.journal.with(staged))
    }

    /// Whether no other driver can reach a changed sector yet, and the log can restore every block
    /// that writing its changes may tear.
    fn can_go_straight_home(&self, index: usize) -> bool {
        // Encryption turns data journaling on where it chains blocks, which a wrapper may not say.
        let tears_neighbours = self.superblocks.journals_data || self.device().chains_blocks();
        let is_new =
            |entry: &Entry| entry.slot().is_none() && self.withheld.is_unseen(entry.home());
        // The first is always staged, so that there is a transaction to carry the allocation.
        index != 0
            && !tears_neighbours
            && self.dirty_sector().is_none()
            && self.changes.sectors().get(index).is_some_and(is_new)
            && self.changes.is_logged_before(index, self.log.committed())
    }

    /// Writes the blocks that the log has of a changed sector in place, and no others.
    async fn send_home(&mut self, index: usize) -> Outcome {
        let (home, block) = (self.home_offset(index), wide(self.block_bytes()));
        let (mut start, mut at) = (home, home);
        while start - home < wide(self.medium.sizes().bytes()) {
            let is_inside = at - home < wide(self.medium.sizes().bytes());
            if !is_inside || self.logged_at(index, at).is_none() {
                self.transfer(start, start, at - start, None).await?;
                start = at + block;
            }
            at += block;
        }
        Ok(())
    }

    fn home_offset(&self, index: usize) -> ByteOffset {
        let home = self.changes.sectors().get(index).map(|entry| entry.home());
        self.medium.sizes().offset_of(home.unwrap_or_default())
    }

    async fn slot_checksum(&mut self, index: usize) -> Outcome<u32> {
        self.checksum(0, self.home_offset(index), wide(self.medium.sizes().bytes())).await
    }

    /// Brings the journal slot of a changed sector up to date. No block may be direct. Returns the
    /// sector's checksum if all of it had to be written.
    pub(super) async fn stage(&mut self, index: usize) -> Outcome<Option<u32>> {
        let (home, length) = (self.home_offset(index), wide(self.medium.sizes().bytes()));
        let own = self.changes.sectors().get(index).and_then(Entry::slot);
        let (slot, mut checksum) = (self.slot_offset(own.unwrap_or(self.changes.staged())), None);
        if own.is_none() {
            let state = checksum.insert(0);
            match self.transfer(home, slot, length, Some(state)).await {
                Err(Fault::Device) if self.salvages => {
                    *state = self.stage_readable(home, slot).await?
                }
                outcome => outcome?,
            }
            self.changes.mark_staged(index);
        }
        while let Some(block) =
            self.medium.cache.next_with(Status::LOGGED, home).filter(|&it| it - home < length)
        {
            let limit = self.medium.cache.blocks_for(block, self.medium.sizes().rest(block));
            let row = self.medium.cache.clean_run(block, limit);
            if checksum.is_none() {
                self.medium.write_row(row, slot + (block - home)).await?;
            }
        }
        Ok(checksum)
    }

    /// Copies a sector to a slot, with zeros for each block that cannot be read. Returns the checksum.
    async fn stage_readable(&mut self, home: ByteOffset, slot: ByteOffset) -> Outcome<u32> {
        let (block, mut checksum) = (self.block_bytes(), 0);
        for done in (0..self.medium.sizes().bytes()).step_by(block).map(wide) {
            self.confirm().await?;
            let row = match self.load_row(home + done, block).await {
                Err(Fault::Device) => {
                    self.confirm().await?;
                    self.medium.blank(slot + done, block)?
                }
                row => row?,
            };
            checksum = self.medium.crc.update(checksum, self.medium.cache.bytes(row.clone()));
            self.medium.write_row(row, slot + done).await?;
        }
        Ok(checksum)
    }

    /// Writes what the superblock points at home.
    async fn apply(&mut self) -> Outcome {
        let (mut walk, sizes) = (Walk::default(), self.medium.sizes());
        while let Some(Pending { home, slot }) =
            self.journal.next(&mut self.medium, &mut walk).await?
        {
            let (from, to) = (sizes.offset_of(slot), sizes.offset_of(home));
            self.transfer(from, to, wide(sizes.bytes()), None).await?;
        }
        let mut index = 0;
        while let Some(&entry) = self.changes.sectors().get(index) {
            if entry.slot().is_some() {
                let (skip, length) = entry.changed();
                let at = sizes.offset_of(entry.home()) + wide(skip);
                self.transfer(at, at, wide(length), None).await?;
            }
            index = index.wrapping_add(1);
        }
        Ok(())
    }

    /// Writes a superblock with nothing pending, and starts an empty log. Every changed sector must
    /// be at home or pending.
    pub(super) async fn publish(
        &mut self,
        allocation: Allocation,
        edit: Edit<'_>,
        occasion: Occasion,
    ) -> Outcome {
        if self.flags.is_pending {
            self.apply().await?;
        }
        let (geometry, start) = (*self.geometry(), self.anchor_offset());
        let has_anchor = geometry.has_journal() && !self.journal.covers_anchor(&geometry);
        let nonce = if has_anchor { self.log.nonce(&mut self.medium, start).await? } else { 0 };
        let is_open = has_anchor && occasion != Occasion::Unmount;
        let idle = |superblock: &mut Superblock| {
            allocation.store(superblock);
            let rest = if is_open && geometry.journal.count > IDLE { IDLE } else { 0 };
            (superblock.journal_head, superblock.journal_tail) = (rest.into(), rest.into());
            superblock.unmounted.set(0);
            edit(superblock);
        };
        let (medium, superblocks) = (&mut self.medium, &mut self.superblocks);
        superblocks.amend(medium, &idle).await?;
        self.log = Log::default();
        if has_anchor {
            let checksum = superblocks.write_anchor(medium, start, nonce, true).await?;
            self.log = Log::new(start, medium.cache.block_shift(), checksum);
        }
        // The backup goes first, so that another driver finds a sound volume through it if the
        // superblock is torn. Without an anchor, nothing would say that a torn backup was there.
        if superblocks.has_backup && (has_anchor || occasion != Occasion::Checkpoint) {
            Superblocks::write(medium, backup_offset(geometry.sector_size, geometry.end)).await?;
        }
        Superblocks::write(medium, SuperblockCopy::PRIMARY).await?;
        if is_open {
            self.log.open(&geometry);
        } else if has_anchor {
            let checksum = superblocks.write_anchor(medium, start, nonce, false).await?;
            self.log = Log::new(start, medium.cache.block_shift(), checksum);
            medium.flush().await?;
        }
        (self.flags.is_active, self.allocation) = (occasion != Occasion::Unmount, allocation);
        self.forget_changes();
        Ok(())
    }
}
