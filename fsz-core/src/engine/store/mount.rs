//! Opening a volume, recovering it, and the marks that it is being changed or has been unmounted.

use super::*;

impl<D: Device, C: Config> Store<'_, D, C> {
    /// Forgets the volume, and checks that the buffer has `slots` blocks of cache.
    pub fn reset(&mut self, slots: usize) -> Result {
        self.flags = Flags::default();
        (self.allocation, self.superblocks) = Default::default();
        self.epoch = self.epoch.wrapping_add(1);
        self.backlog.reset(&self.medium.geometry);
        self.medium.reset(slots)
    }

    /// Shows the sectors as they are at home, for a journal that is damaged.
    pub fn ignore_journal(&mut self) {
        self.medium.cache.discard_clean();
        self.backlog.forget(&self.medium.geometry);
    }

    /// Lets a volume be written that has no superblock yet. Nothing is allocated, so every
    /// transaction goes in place.
    pub fn start_blank(&mut self) {
        self.medium.geometry.journal = Run::EMPTY;
        (self.flags.is_active, self.allocation) = (true, Allocation::default());
    }

    /// Says whether the backup that was read is known to describe this volume.
    pub fn vouch_for_source(&mut self, is_own: bool) {
        self.superblocks.vouch_for_source(is_own);
    }

    pub fn keep_backup(&mut self, has_backup: bool) {
        self.superblocks.keep_backup(has_backup);
    }
}

#[bisync]
impl<D: ReadDevice, C: Config> Store<'_, D, C> {
    /// Finds the superblock, or a copy if it is damaged.
    #[forward]
    pub async fn locate_superblock(&mut self) -> Result<SuperblockCopy> {
        find_superblock(&mut self.medium).await
    }

    /// The copy of the superblock that counts. [`Self::allocation`] may be newer.
    #[forward]
    pub async fn superblock(&mut self) -> Result<&Superblock> {
        self.superblock_at(self.superblocks.source().at).await
    }

    #[forward]
    pub async fn superblock_at(&mut self, at: ByteOffset) -> Result<&Superblock> {
        self.medium.superblock_at(at).await
    }

    /// Whether the sector after the usable ones holds a copy of this volume's superblock.
    #[forward]
    pub async fn has_backup(&mut self) -> Result<bool> {
        Superblocks::finds_backup(&mut self.medium).await
    }

    /// Takes the volume to be as `source` says, which is intact.
    pub async fn read_superblock(&mut self, source: SuperblockCopy) -> Result {
        if source.sector_size.shift() < self.medium.cache.block_shift() {
            return Err(Unsupported::SectorSize.into());
        }
        let (crc, device_end) = (self.medium.crc, self.medium.end());
        let superblock = self.medium.superblock_at(source.at).await?;
        let tag = superblock.anchor_tag(crc);
        if tag.is_none() && superblock.is_encrypted() {
            return Err(Unsupported::Encryption.into());
        }
        let geometry = Geometry::of(superblock, source.sector_size, device_end)?;
        // What the journal held when a backup was written is long gone.
        let pending = source.is_primary().then(|| Journal::pending(superblock, &geometry));
        let checksum = tag.map_or(superblock.checksum, |tag| tag.superblock);
        self.superblocks = Superblocks::new(source, superblock, checksum.get());
        self.allocation = Allocation::new(superblock.first_free.low, superblock.free_list.low);
        self.set_geometry(geometry);
        self.backlog.open_journal(&geometry, pending);
        Ok(())
    }

    /// Verifies the journal and the log, and has reads see what they hold.
    pub async fn read_journal(&mut self) -> Result {
        self.backlog.verify_journal(&mut self.medium, self.allocation.first_free).await?;
        let (source, start) = (self.superblocks.source(), self.anchor_offset());
        let is_readable = self.offset_of(self.journal().end()) <= self.medium.end();
        if self.journal().is_empty() || !is_readable || !(source.is_primary() || source.is_anchor())
        {
            return Ok(());
        }
        let crc = self.medium.crc;
        let anchor = match self.medium.superblock_at(start).await {
            // A volume that was unmounted needs nothing from its log.
            Err(ErrorCode::Device) if self.superblocks.was_clean() => return Ok(()),
            anchor => anchor?,
        };
        let anchor_end = number(anchor.end.low);
        let Some(tag) = anchor.anchor_tag(crc) else { return Ok(()) };
        let (shift, checksum) = (u32::from(tag.block_shift), anchor.checksum.get());
        self.backlog.start_log(&self.medium.geometry, shift, checksum, false);
        let has_room = self.end().get() == anchor_end && self.backup_offset() < self.medium.end();
        if !self.superblocks.take_anchor(tag, has_room) {
            return Ok(());
        }
        if source.is_anchor() && shift < self.medium.cache.block_shift() {
            return Err(Unsupported::BlockSize.into());
        }
        if shift <= self.sizes().shift() {
            let mut allocation = self.allocation;
            if self.backlog.read_log(&mut self.medium, &mut allocation).await? {
                self.superblocks.note_torn();
            }
            self.allocation = allocation;
        }
        if source.is_anchor() {
            // Looking for it has read i-nodes as they lie at home.
            self.medium.cache.discard_clean();
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Store<'_, D, C> {
    /// Brings home what the journal or the log holds. After a cut it only has to run again.
    pub async fn recover(&mut self) -> Result {
        // If the last mount ended with the power on, what this one read may not be durable yet.
        if !self.superblocks.was_clean() {
            self.medium.assume_unflushed();
        }
        self.medium.flush().await?;
        if self.superblocks.source().is_anchor() {
            self.superblocks.restore(&mut self.medium).await?;
        }
        if self.superblocks.has_backup() && !self.has_backup().await? {
            // Only the anchor says that it was there, and the next write may tear that.
            let end = self.end();
            self.superblocks.write_backup_at(&mut self.medium, end.widen()).await?;
        }
        if !self.backlog.is_empty() {
            self.flags.is_pending = self.backlog.has_pending();
            self.checkpoint().await?;
            log!(info, "replayed the journal");
        }
        Ok(())
    }

    /// Marks the volume as being changed by a new mount. The orphan list counts only while the
    /// mount's time stays, so a mount gets a time of its own unless it `keeps_orphans`.
    pub async fn mark_active(&mut self, keeps_orphans: bool) -> Result {
        let later = Timestamp(self.superblocks.mounted().0.wrapping_add(1));
        let mounted = if keeps_orphans {
            self.superblocks.mounted()
        } else {
            self.now().map_or(later, |now| now.max(later))
        };
        self.checkpoint_with(&|superblock| superblock.note_mount(mounted), Occasion::Mount).await
    }

    /// Brings everything home and refreshes the backup. Unless `is_clean`, the volume stays marked
    /// as being changed.
    pub async fn mark_unmounted(&mut self, is_clean: bool) -> Result {
        let now =
            if is_clean { self.now().unwrap_or(self.superblocks.mounted()).0.max(1) } else { 0 };
        let occasion = if is_clean { Occasion::Unmount } else { Occasion::Mount };
        self.checkpoint_with(&|superblock| superblock.unmounted.set(now), occasion).await
    }

    /// A checkpoint whose last superblock gets `edit`.
    async fn checkpoint_with(&mut self, edit: Edit<'_>, occasion: Occasion) -> Result {
        self.start_checkpoint(self.allocation, None).await?;
        self.publish(self.allocation, edit, occasion).await
    }

    /// Writes the backup of a volume that is about to end at `end`.
    pub async fn write_backup_at(&mut self, end: C::Sector) -> Result {
        self.checkpoint().await?;
        self.superblocks.write_backup_at(&mut self.medium, end.widen()).await
    }
}
