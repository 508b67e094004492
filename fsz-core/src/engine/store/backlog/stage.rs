//! Getting the changed sectors into the journal's slots, and from there home.

use super::*;

#[bisync]
impl<C: Config> Backlog<C> {
    /// Gets the logged blocks out of the cache: to the log, or else to their journal slots.
    pub async fn spill(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
    ) -> Result {
        if !self.append_part(medium).await? {
            medium.write_back(Status::DIRECT).await?;
            while let Some(index) = self.dirty_sector(medium) {
                self.stage(medium, superblocks, index).await?;
            }
        }
        Ok(())
    }

    /// Makes the changed sectors a transaction of the journal, and has the log say so. Returns what
    /// the superblock must point at.
    pub async fn stage_all(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
        date: Timestamp,
    ) -> Result<Journal<C>> {
        let journal = self.write_transaction(medium, superblocks, date).await?;
        // Where the transaction leaves no room for that, the log is empty, which says the same.
        if !self.log.is_followed_by(journal.header_offset(&medium.geometry)) {
            self.log.announce_checkpoint(medium, &mut self.changes).await?;
        }
        Ok(journal)
    }

    /// Makes room for more changes, if the log is bypassed and the journal holds another transaction.
    pub async fn continue_in_journal(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
        date: Timestamp,
    ) -> Result {
        let after = self.journal.with(self.sectors().into());
        if self.bypasses_log() && after.capacity(&medium.geometry) != 0 {
            self.journal = self.write_transaction(medium, superblocks, date).await?;
            self.changes.clear();
        }
        Ok(())
    }

    /// Writes what the superblock points at home.
    pub async fn apply(&self, medium: &mut Medium<'_, impl WriteDevice, C>) -> Result {
        let (mut cursor, sizes) = (Cursor::default(), medium.sizes());
        while let Some(Pending { home, slot }) = self.journal.next(medium, &mut cursor).await? {
            let (from, to) = (medium.geometry.offset_of(slot), medium.geometry.offset_of(home));
            self.transfer(medium, from, to, wide(sizes.bytes()), None).await?;
        }
        for entry in self.changes.sectors().iter().filter(|entry| entry.slot().is_some()) {
            let at = medium.geometry.offset_of(entry.home()) + wide(entry.changed().start);
            self.transfer(medium, at, at, wide(entry.changed().len()), None).await?;
        }
        Ok(())
    }

    /// A changed sector that has a dirty block.
    fn dirty_sector(&self, medium: &Medium<'_, impl Device, C>) -> Option<usize> {
        let block = medium.cache.next_with(Status::LOGGED, ByteOffset(0))?;
        self.changes.find(medium.geometry.sector_of(block)).map(|(index, _)| index)
    }

    /// Stages the changed sectors, and writes the header that lists them. Returns the journal as it
    /// is with that transaction.
    async fn write_transaction(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
        date: Timestamp,
    ) -> Result<Journal<C>> {
        self.is_log_full = true;
        medium.write_back(Status::DIRECT).await?;
        // Encryption turns data journaling on where it chains blocks, which a wrapper may not say.
        let tears_neighbours = superblocks.journals_data() || medium.device.chains_blocks();
        let (mut checksums, mut done) = ([0; MAX_SECTORS], 0u32);
        let count = self.changes.sectors().len();
        // Those with dirty blocks go first, which leaves the whole cache to the others.
        while let Some(index) =
            self.dirty_sector(medium).or((0..count).rfind(|index| done >> (index & 31) & 1 == 0))
        {
            done |= 1 << (index & 31);
            if !tears_neighbours
                && self.dirty_sector(medium).is_none()
                && self.can_go_straight_home(index)
            {
                self.send_home(medium, index).await?;
                continue;
            }
            let fresh = self.stage(medium, superblocks, index).await?;
            let slot = self.changes.sectors().get(index).and_then(Entry::slot).unwrap_or(0);
            let checksum = match fresh {
                Some(checksum) => checksum,
                None => self.checksum_of(medium, index).await?,
            };
            checksums.get_mut(slot).into_iter().for_each(|it| *it = checksum);
        }
        let staged = self.changes.staged();
        self.journal.write_header(medium, &self.changes, head(&checksums, staged), date).await?;
        Ok(self.journal.with(staged))
    }

    /// Whether no other driver can reach a changed sector yet, and the log can restore every block
    /// that writing its changes may tear.
    fn can_go_straight_home(&self, index: usize) -> bool {
        let is_new = |entry: &Entry<C>| {
            entry.slot().is_none() && (entry.is_hidden() || self.withheld.is_unseen(entry.home()))
        };
        // One is always staged, so that there is a transaction to carry the allocation.
        (index != 0 || self.changes.staged() != 0)
            && self.changes.sectors().get(index).is_some_and(is_new)
            && self.changes.is_logged_before(index, self.log.committed())
    }

    /// Writes the blocks that the log has of a changed sector in place, and no others.
    async fn send_home(
        &self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        index: usize,
    ) -> Result {
        let (sizes, block) = (medium.sizes(), wide(medium.cache.block_bytes()));
        let home = medium.geometry.offset_of(self.home(index));
        let (mut start, mut at) = (home, home);
        while start - home < wide(sizes.bytes()) {
            if at - home >= wide(sizes.bytes()) || self.logged_at(sizes, index, at).is_none() {
                self.transfer(medium, start, start, at - start, None).await?;
                start = at + block;
            }
            at += block;
        }
        Ok(())
    }

    /// The checksum of a changed sector.
    #[forward]
    async fn checksum_of(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        index: usize,
    ) -> Result<u32> {
        let (at, length) = (medium.geometry.offset_of(self.home(index)), medium.sizes().bytes());
        self.checksum(medium, 0, at, wide(length)).await
    }

    /// Brings the journal slot of a changed sector up to date. No block may be direct. Returns the
    /// sector's checksum if all of it had to be written.
    async fn stage(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
        index: usize,
    ) -> Result<Option<u32>> {
        let (home, length) =
            (medium.geometry.offset_of(self.home(index)), wide(medium.sizes().bytes()));
        let own = self.changes.sectors().get(index).and_then(Entry::slot);
        let slot = self.slot_offset(&medium.geometry, own.unwrap_or(self.changes.staged()));
        let mut checksum = None;
        if own.is_none() {
            let state = checksum.insert(0);
            match self.transfer(medium, home, slot, length, Some(state)).await {
                Err(ErrorCode::Device) if C::EDITS_ANY_VOLUME && self.salvages => {
                    *state =
                        C::if_full(self.stage_readable(medium, superblocks, home, slot)).await?
                }
                result => result?,
            }
            self.changes.mark_staged(index);
        }
        while let Some(block) =
            medium.cache.next_with(Status::LOGGED, home).filter(|&it| it - home < length)
        {
            let limit = medium.cache.blocks_for(block, medium.sizes().rest(block));
            let run = medium.cache.line_up_dirty(block, limit);
            match checksum {
                None => medium.write_dirty(run, slot + (block - home)).await?,
                Some(_) => medium.cache.set_status(run, Status::CLEAN),
            }
        }
        Ok(checksum)
    }

    /// Copies a sector to a slot, with zeros for each block that cannot be read. Returns the checksum.
    async fn stage_readable(
        &self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        superblocks: &Superblocks,
        home: ByteOffset,
        slot: ByteOffset,
    ) -> Result<u32> {
        let (block, mut checksum) = (medium.cache.block_bytes(), 0);
        for done in (0..medium.sizes().bytes()).step_by(block).map(wide) {
            self.confirm(medium, superblocks).await?;
            let run = match self.load_slots(medium, home + done, block).await {
                Err(ErrorCode::Device) => {
                    self.confirm(medium, superblocks).await?;
                    medium.blank(slot + done, block)?
                }
                run => run?,
            };
            checksum = medium.crc.update(checksum, medium.cache.bytes(run.clone()));
            medium.write_slots(run, slot + done).await?;
        }
        Ok(checksum)
    }
}
