//! Moves that can touch any number of sectors, and must still be atomic.
//!
//! One that does not fit the journal is made again through a longer one. Meanwhile the volume's own
//! journal is an orphan, so that a power cut leaves the longer one in its place and loses no space.

use super::*;

/// The shortest journal that is borrowed.
const LONG_JOURNAL_SECTORS: u64 = 64;

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Moves as much of `movable` as fits into `to`. Returns where it went, unless there is no room.
    pub(super) async fn move_atomically(
        &mut self,
        movable: Movable,
        to: Run,
    ) -> Result<Option<Run>> {
        let mut result = self.attempt(movable, to).await;
        let mut sectors =
            LONG_JOURNAL_SECTORS.max(self.fs.store().journal().count.saturating_mul(2));
        while result == Err(ErrorCode::JOURNAL_TOO_SMALL) {
            let (own, place) =
                (journal_place(self.fs.store()), self.find_aside(to, sectors).await?);
            let (Some(own), Some(place)) = (own, place) else { return Ok(None) };
            self.borrow_journal(own, place).await?;
            result = self.attempt(movable, to).await;
            if result == Err(ErrorCode::Device) || self.fs.store().in_transaction() {
                return result;
            }
            self.return_journal(own, place).await?;
            sectors = sectors.saturating_mul(2);
        }
        result
    }

    /// Makes the move, or leaves all as it was.
    async fn attempt(&mut self, movable: Movable, to: Run) -> Result<Option<Run>> {
        let (count, whole) = (movable.run.count, movable.part == Part::Labels);
        let found = self.fs.allocator.find(&mut self.fs.inodes, to, count, whole).await?;
        let Some(target) = found else { return Ok(None) };
        match self.move_to(Movable { run: movable.run.take(target.count), ..movable }, target).await
        {
            Ok(()) => Ok(Some(target)),
            Err(code) if code == ErrorCode::Device || !self.fs.roll_back() => Err(code),
            Err(ErrorCode::FileTooLarge) => Ok(None),
            Err(code) => Err(code),
        }
    }

    /// Room for a journal of `sectors` sectors, if possible outside `range`.
    async fn find_aside(&mut self, range: Run, sectors: u64) -> Result<Option<Run>> {
        let [after, all] = [range.end(), START].map(|start| self.fs.store().sectors_from(start));
        for range in [after, Run::between(START, range.start), all] {
            if let Some(place) = self.fs.find_whole(range, sectors.saturating_add(1)).await? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    async fn borrow_journal(&mut self, own: Run, place: Run) -> Result {
        let inode = InodeNumber(own.start.0);
        start_journal(self.fs, place).await?;
        self.fs.inodes.set_field(inode, field::LINKS, 0).await?;
        self.fs.orphans.hold(&mut self.fs.inodes.store, inode).await?;
        commit_journal(self.fs, None).await
    }

    async fn return_journal(&mut self, own: Run, place: Run) -> Result {
        switch_journal(self.fs.store(), own.skip(1)).await?;
        // The orphan list goes with the borrowed journal.
        self.fs.orphans.abandon_list();
        self.fs.inodes.set_field(InodeNumber(own.start.0), field::LINKS, 1).await?;
        commit_journal(self.fs, Some(place)).await
    }
}
