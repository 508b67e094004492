//! Transactions: changes that reach the device entirely or not at all.
//!
//! One starts with no dirty block in the cache, so undoing it is a matter of forgetting. Committing
//! it appends one record to the log, after the content that it points at is durable.

use super::*;

/// About the most blocks that freeing one run changes, if it splits a table of the free list.
const STEP_BLOCKS: usize = 20;

impl<D: Device, C: Config> Store<'_, D, C> {
    pub fn in_transaction(&self) -> bool {
        self.flags.in_transaction
    }

    /// Whether changes wait for a flush.
    pub fn defers(&self) -> bool {
        self.defers && self.has_journal() && !self.backlog.bypasses_log()
    }

    /// Whether the open transaction has room for fewer than `sectors` more.
    #[inline]
    pub fn lacks_room(&self, sectors: usize) -> bool {
        self.flags.in_transaction && !self.backlog.has_room(&self.medium.geometry, sectors)
    }

    /// Notes that the open transaction frees `run`.
    pub fn release(&mut self, run: Run<C::Sector>) {
        if self.has_journal() {
            self.backlog.withheld().insert(run);
        }
    }

    /// Notes that the open transaction frees an i-node that had no name at the last checkpoint. Its
    /// sectors need not be [released](Self::release), so nothing may follow before that is durable.
    pub fn release_hidden(&mut self, inode: C::Inode) {
        self.hide(inode.run());
        self.flags.is_urgent = true;
    }

    /// Notes that the last checkpoint has left nothing of value in `run`, so the next need not copy
    /// its changes to the journal.
    pub fn hide(&mut self, run: Run<C::Sector>) {
        self.backlog.withheld().hide(run);
    }

    /// Whether there is room for all that a transaction may change.
    pub fn has_ample_room(&self) -> bool {
        self.backlog.has_room(&self.medium.geometry, TRANSACTION_SECTORS)
    }

    /// Whether the log can take one more step of work that can wait.
    pub fn has_room_for_step(&self) -> bool {
        !self.flags.is_pending && self.backlog.log_has_room(&self.medium.cache, STEP_BLOCKS)
    }

    /// Undoes the open transaction, if there is one. Returns false if it is too late for that.
    pub fn roll_back(&mut self) -> bool {
        if self.flags.in_transaction && !self.flags.wrote_in_place {
            self.medium.cache.clear();
            self.backlog.roll_back(&self.medium.geometry);
            self.flags.in_transaction = false;
        }
        !self.flags.in_transaction
    }

    /// Notes that the open transaction has done what cannot be undone.
    pub fn forbid_roll_back(&mut self) {
        debug_assert!(self.flags.in_transaction);
        self.flags.wrote_in_place = true;
    }

    pub(super) fn end_transaction(&mut self, allocation: Allocation<C>) {
        (self.flags.in_transaction, self.flags.wrote_in_place) = (false, false);
        self.flags.is_urgent = false;
        self.allocation = allocation;
        self.backlog.commit();
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Store<'_, D, C> {
    /// Opens a transaction, unless one is open.
    #[inline]
    pub async fn begin(&mut self) -> Result {
        if self.flags.in_transaction {
            Ok(())
        } else {
            self.open_transaction(TRANSACTION_SECTORS).await
        }
    }

    /// Opens a transaction that has room for `sectors`.
    #[inline(never)]
    pub async fn open_transaction(&mut self, sectors: usize) -> Result {
        self.prepare_change().await?;
        self.write_back_in_order().await?;
        let has_room = self.backlog.has_room(&self.medium.geometry, sectors);
        if !(has_room && self.backlog.append_part(&mut self.medium).await?) {
            self.checkpoint().await?;
        }
        self.backlog.begin();
        (self.flags.in_transaction, self.fresh) = (true, Run::EMPTY);
        self.epoch = self.epoch.wrapping_add(1);
        Ok(())
    }

    /// Notes that a transaction allocates `run`. Of what is withheld, only one sector can be.
    pub async fn claim(&mut self, run: Run<C::Sector>) -> Result {
        self.begin().await?;
        self.fresh = run;
        if self.backlog.withholds(run) {
            debug_assert!(run.count == Count::ONE);
            return self.reuse(run.start).await;
        }
        self.hide(run);
        Ok(())
    }

    /// Has all that is written to `sector` go through the journal until the next checkpoint, because
    /// a cut could give it back to its last owner. A transaction must be open.
    pub async fn reuse(&mut self, sector: C::Sector) -> Result {
        let at = self.offset_of(sector);
        if !self.has_journal() {
            // Without a journal, that overwrites what no rollback can bring back.
            self.forbid_roll_back();
        } else if !self.backlog.add(&self.medium, at, true) {
            self.add_with_room(at, true).await?;
        }
        Ok(())
    }

    /// Has a new i-node go to the log, if that is cheaper. It is about to change again, and the
    /// checkpoint will then write it anyway.
    pub async fn log_new(&mut self, inode: C::Inode) -> Result {
        let is_cheaper = C::TAKES_SHORT_CUTS
            && self.has_journal()
            && !self.medium.has_small_cache()
            && !(self.defers || self.backlog.bypasses_log());
        if is_cheaper { self.reuse(inode.sector()).await } else { Ok(()) }
    }

    /// Ends the open transaction, which leaves the allocator as `allocation`. It is then durable,
    /// unless the store defers that. After a failure it is still open, or the store is lost.
    pub async fn commit(&mut self, allocation: Allocation<C>) -> Result {
        if !self.defers() || self.flags.is_urgent {
            return self.make_durable(allocation).await;
        }
        if self.backlog.sectors() == 0 && allocation != self.allocation {
            return self.commit_by_checkpoint(allocation, None).await;
        }
        self.end_transaction(allocation);
        self.backlog.drop_unseen(&mut self.medium);
        self.flags.has_deferred = true;
        Ok(())
    }

    /// Like [`Self::commit`], but always durable, and the superblock gets `edit` at the same moment.
    /// No transaction need be open.
    pub async fn commit_with(&mut self, allocation: Allocation<C>, edit: Edit<'_>) -> Result {
        self.flags.edits_superblock = true;
        let result = self.commit_by_checkpoint(allocation, Some(edit)).await;
        self.flags.edits_superblock = false;
        result
    }

    /// Makes all that has been written durable. No transaction may be open.
    pub async fn flush(&mut self) -> Result {
        debug_assert!(!self.flags.in_transaction);
        match self.flags.lends_places {
            true => self.checkpoint().await,
            false => self.make_durable(self.allocation).await,
        }
    }

    /// Makes the transactions that have ended durable, ahead of a write that must not pass them.
    pub async fn flush_deferred(&mut self) -> Result {
        let is_due = self.flags.has_deferred && !self.flags.in_transaction;
        if is_due { self.make_durable(self.allocation).await } else { Ok(()) }
    }

    async fn make_durable(&mut self, allocation: Allocation<C>) -> Result {
        self.prepare().await?;
        self.backlog.adopt_lone_block(&mut self.medium);
        self.medium.write_back(Status::DIRECT).await?;
        let is_news = self.medium.cache.count(Status::LOGGED) != 0
            || allocation != self.allocation
            || self.backlog.has_uncommitted()
            || self.flags.has_deferred;
        // A log without blocks must say nothing new, so that a new anchor can always replace it.
        if self.backlog.sectors() == 0 || !self.backlog.log_takes(&self.medium.cache, is_news) {
            self.start_checkpoint(allocation, None).await?;
            return if self.medium.has_worked_enough() && !self.backlog.bypasses_log() {
                Ok(())
            } else {
                self.finish_checkpoint().await
            };
        }
        self.end_transaction(allocation);
        self.flags.has_deferred = false;
        if self.defers {
            self.backlog.withheld().raise(allocation.first_free);
        }
        self.settle(if is_news { Owed::Record } else { Owed::Flush }).await
    }
}
