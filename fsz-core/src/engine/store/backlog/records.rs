//! Reading the journal and the log at a mount, and appending to the log.

use super::*;

#[bisync]
impl<C: Config> Backlog<C> {
    /// Takes what a superblock with this geometry says is `pending`.
    pub fn open_journal(&mut self, geometry: &Geometry<C>, pending: Option<Journal<C>>) {
        self.empty_journal(geometry);
        self.journal = pending.filter(|it| !it.is_empty()).unwrap_or(self.journal);
    }

    /// Verifies what is pending, on a volume whose top starts at `first_free`.
    #[forward]
    pub async fn verify_journal(
        &mut self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        first_free: C::Sector,
    ) -> Result {
        self.withheld = Withheld::new(first_free);
        self.journal.verify(medium).await
    }

    /// Starts an empty log, after an anchor with this checksum. Its blocks have `1 << shift` bytes.
    pub fn start_log(&mut self, geometry: &Geometry<C>, shift: u32, checksum: u32, is_open: bool) {
        self.log = Log::new(geometry.anchor_offset(), shift, checksum);
        if is_open {
            self.log.open(geometry);
        }
    }

    pub fn close_log(&mut self) {
        self.log = Log::default();
    }

    /// Opens the log and reads it, unless the journal has something pending. See [`Log::read`].
    pub async fn read_log(
        &mut self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        allocation: &mut Allocation<C>,
    ) -> Result<bool> {
        if !self.journal.is_empty() {
            return Ok(false);
        }
        self.log.open(&medium.geometry);
        self.log.read(medium, &mut self.changes, allocation).await
    }

    /// Whether the superblock points at transactions.
    pub fn has_pending(&self) -> bool {
        !self.journal.is_empty()
    }

    /// The next anchor's nonce, unless there is no place for an anchor.
    pub async fn next_nonce(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
    ) -> Result<Option<u32>> {
        let geometry = medium.geometry;
        if geometry.journal.is_empty() || self.journal.covers_anchor(&geometry) {
            return Ok(None);
        }
        self.log.nonce(medium, geometry.anchor_offset()).await.map(Some)
    }

    /// After a failed read, makes sure that the card is the same.
    pub async fn confirm(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        superblocks: &Superblocks,
    ) -> Result {
        if medium.is_suspect() && !medium.is_lost() {
            medium.cache.discard_clean();
            let is_same = medium.has_same_size()
                && superblocks.is_unchanged(medium).await?
                && self.log.is_unchanged(medium).await?;
            medium.trust(is_same);
        }
        if medium.is_lost() { Err(ErrorCode::NeedsRemount) } else { Ok(()) }
    }

    /// Whether the log has parts that no commit follows yet.
    pub fn has_uncommitted(&self) -> bool {
        self.log.has_uncommitted()
    }

    /// Whether the log would take `blocks` blocks besides the logged ones in the cache.
    pub fn log_has_room(&self, cache: &Cache<'_>, blocks: usize) -> bool {
        let blocks = cache.count(Status::LOGGED).plus(blocks);
        !self.is_log_full
            && (self.sectors() == 0 || (self.log.has_room(blocks) && self.changes.can_log(blocks)))
    }

    /// Whether the log is still in use, and if a record `is_due`, has room for the logged blocks.
    pub fn log_takes(&mut self, cache: &Cache<'_>, is_due: bool) -> bool {
        self.is_log_full |= is_due
            && (self.bypasses_log()
                || !self.log_has_room(cache, 0)
                // A later record may end where this block lies, and it must not pass for the next.
                || cache.any_starts_with(Status::LOGGED, RecordHeader::MAGIC));
        !self.is_log_full
    }

    /// Appends the logged blocks, if there are any, as a record that counts once a commit follows
    /// it. Returns false if the log cannot take them.
    pub async fn append_part(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
    ) -> Result<bool> {
        let has_blocks = medium.cache.count(Status::LOGGED) != 0;
        let fits = self.log_takes(&medium.cache, has_blocks);
        if fits && has_blocks {
            self.log
                .append(medium, &mut self.changes, RecordKind::PART, Allocation::default())
                .await?;
        }
        Ok(fits)
    }

    /// Appends them as a commit, which the log [takes](Self::log_takes).
    #[forward]
    pub async fn append_commit(
        &mut self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        allocation: Allocation<C>,
    ) -> Result {
        self.log.append(medium, &mut self.changes, RecordKind::COMMIT, allocation).await
    }
}
