//! Checkpoints: moving the changed sectors home, through one transaction of the specification.
//!
//! Each sector is staged in a journal slot, and the superblock is pointed at them. Then the changed
//! blocks go home, and a new anchor and superblock empty the log and the journal. A sector that
//! other drivers cannot reach yet needs no slot.

use super::*;

/// Copying so many sectors to the journal takes half of the time that a call may.
const MOST_COPIES: u8 = 13;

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

impl<D: Device, C: Config> Store<'_, D, C> {
    /// Undoes [`Self::bypass_log`] and [`Self::salvage`].
    pub fn end_whole_volume_work(&mut self) {
        if C::EDITS_ANY_VOLUME {
            self.backlog.salvage(false);
            self.backlog.bypass_log(&self.medium.geometry, false);
        }
    }

    /// Has a checkpoint take zeros for a block that cannot be read, where it would otherwise fail
    /// for good. That lasts across mounts, until [`Self::end_whole_volume_work`].
    pub fn salvage(&mut self) {
        self.backlog.salvage(true);
    }

    /// Whether the next transaction would need a checkpoint, or make one too long for a call.
    pub fn is_checkpoint_due(&self) -> bool {
        !(self.backlog.is_empty() || self.flags.is_pending)
            && (!self.has_ample_room() || self.backlog.copies() >= MOST_COPIES)
    }

    /// Forgets the changes, which are all at home.
    fn forget_changes(&mut self) {
        self.backlog.note_checkpoint(&self.medium.geometry, self.allocation.first_free);
        (self.flags.is_pending, self.flags.has_deferred) = (false, false);
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Store<'_, D, C> {
    /// Brings all that has been written home, durably. No transaction may be open.
    pub async fn checkpoint(&mut self) -> Result {
        debug_assert!(!self.flags.in_transaction);
        self.start_checkpoint(self.allocation, None).await?;
        self.prepare().await
    }

    /// Does the first and larger part of a checkpoint, and leaves the rest to the next change.
    #[forward]
    pub async fn start_early_checkpoint(&mut self) -> Result {
        self.start_checkpoint(self.allocation, None).await
    }

    /// Makes every commit a checkpoint until [`Self::end_whole_volume_work`]. Free sectors can then
    /// be written at once, and a transaction can be as long as the journal.
    pub async fn bypass_log(&mut self) -> Result {
        self.checkpoint().await?;
        self.backlog.bypass_log(&self.medium.geometry, true);
        Ok(())
    }

    /// Catches up on what a failed read or a dropped future has left: it makes sure that the card
    /// is the same, and ends a commit or a checkpoint. Everything that writes does this first.
    #[inline]
    pub async fn prepare(&mut self) -> Result {
        let is_interrupted = ASYNC && self.flags.owed != Owed::Nothing;
        if self.medium.is_suspect() || self.flags.is_pending || is_interrupted {
            self.catch_up().await
        } else {
            Ok(())
        }
    }

    /// No change may reach the device before the mark that the volume is being changed.
    pub(super) async fn prepare_change(&mut self) -> Result {
        self.prepare().await?;
        if self.flags.is_active { Ok(()) } else { Err(ErrorCode::NeedsRemount) }
    }

    #[inline(never)]
    async fn catch_up(&mut self) -> Result {
        // A superblock that was being written cannot tell whether the card is the same.
        if self.medium.is_suspect() && self.flags.owed >= Owed::Superblock {
            self.medium.trust(false);
        }
        self.backlog.confirm(&mut self.medium, &self.superblocks).await?;
        if ASYNC {
            self.settle(self.flags.owed).await?;
        }
        if self.flags.is_pending {
            self.publish(self.allocation, &|_| {}, Occasion::Checkpoint).await?;
        }
        Ok(())
    }

    /// Makes room in the backlog for what [`Backlog::add`] has just refused, and adds it.
    #[inline(never)]
    pub(super) async fn add_with_room(&mut self, at: ByteOffset, is_reused: bool) -> Result {
        if self.flags.in_transaction {
            let date = self.now().unwrap_or_default();
            self.backlog.continue_in_journal(&mut self.medium, &self.superblocks, date).await?;
        } else {
            self.checkpoint().await?;
        }
        self.backlog
            .add(&self.medium, at, is_reused)
            .then_some(())
            .ok_or(ErrorCode::JOURNAL_TOO_SMALL)
    }

    /// Makes a checkpoint that holds the open transaction too, if there is one.
    pub(super) async fn commit_by_checkpoint(
        &mut self,
        allocation: Allocation<C>,
        edit: Option<Edit<'_>>,
    ) -> Result {
        self.start_checkpoint(allocation, edit).await?;
        self.finish_checkpoint().await
    }

    /// The commit stands whatever happens here. What is left undone comes before the next write.
    pub(super) async fn finish_checkpoint(&mut self) -> Result {
        self.prepare().await.or_else(|code| if self.medium.is_lost() { Err(code) } else { Ok(()) })
    }

    /// Makes all that has been written durable, and visible to any driver that replays the journal.
    pub(super) async fn start_checkpoint(
        &mut self,
        allocation: Allocation<C>,
        edit: Option<Edit<'_>>,
    ) -> Result {
        self.prepare().await?;
        if self.backlog.is_empty() {
            self.checkpoint_in_place(allocation, edit).await?;
            self.end_transaction(allocation);
            self.forget_changes();
            return Ok(());
        }
        let (date, geometry) = (self.now().unwrap_or_default(), self.geometry());
        let journal = self.backlog.stage_all(&mut self.medium, &self.superblocks, date).await?;
        let commit = |superblock: &mut Superblock| {
            allocation.store(superblock);
            journal.store(superblock, &geometry);
            edit.inspect(|edit| edit(superblock));
        };
        self.superblocks.amend(&mut self.medium, &commit).await?;
        self.end_transaction(allocation);
        self.flags.is_pending = true;
        self.settle(Owed::Superblock).await
    }

    /// The checkpoint when no sector goes through the journal, as on a volume that has none.
    async fn checkpoint_in_place(
        &mut self,
        allocation: Allocation<C>,
        edit: Option<Edit<'_>>,
    ) -> Result {
        self.medium.write_back(Status::DIRECT).await?;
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

    /// Writes a superblock with nothing pending, and starts an empty log. Every changed sector must
    /// be at home or pending.
    pub(super) async fn publish(
        &mut self,
        allocation: Allocation<C>,
        edit: Edit<'_>,
        occasion: Occasion,
    ) -> Result {
        if self.flags.is_pending {
            self.backlog.apply(&mut self.medium).await?;
        }
        let (geometry, nonce) = (self.geometry(), self.backlog.next_nonce(&mut self.medium).await?);
        let has_anchor = nonce.is_some();
        self.superblocks.set_nonce(nonce.unwrap_or(0));
        let is_open = has_anchor && occasion != Occasion::Unmount;
        let idle = |superblock: &mut Superblock| {
            allocation.store(superblock);
            let rest = if is_open && geometry.journal.count.into() > IDLE { IDLE } else { 0 };
            (superblock.journal_head, superblock.journal_tail) = (rest.into(), rest.into());
            superblock.unmounted.set(0);
            edit(superblock);
        };
        self.superblocks.amend(&mut self.medium, &idle).await?;

        (self.flags.is_active, self.allocation) = (occasion != Occasion::Unmount, allocation);
        self.flags.wrote_in_place = self.flags.in_transaction;
        self.backlog.close_log();
        self.forget_changes();
        // Without an anchor, nothing would say that a torn backup was there.
        let first = match self.superblocks.has_backup() && occasion != Occasion::Checkpoint {
            _ if has_anchor => Owed::Anchor,
            true => Owed::Backup,
            false => Owed::Superblock,
        };
        self.settle(first).await?;
        if has_anchor && !is_open {
            let checksum = self.superblocks.write_anchor(&mut self.medium, false).await?;
            self.backlog.start_log(&geometry, self.medium.cache.block_shift(), checksum, false);
        }
        self.medium.flush().await
    }
}
