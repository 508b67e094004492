//! The superblock and its two copies: the backup, and the one in the log's anchor.
//!
//! They are written one at a time from one cached block, with a flush after each, so a cut tears
//! one at most. The anchor goes first.

mod find;

use zerocopy::little_endian::U32;

pub(super) use self::find::find_superblock;
use super::*;

const PRIMARY: ByteOffset = SuperblockCopy::PRIMARY;

/// The boot code before the superblock is as long as the superblock.
const RECORD: usize = size_of::<Superblock>();

/// Where formatting puts the journal's i-node.
pub(crate) const USUAL_JOURNAL: SectorNumber = SectorNumber(2);

/// A change to the superblock.
pub(crate) type Edit<'e> = &'e (dyn Fn(&mut Superblock) + Sync);

#[derive(Clone, Copy, Default)]
pub(crate) struct Superblocks {
    /// The copy that counts. It is the primary once that has been written.
    source: SuperblockCopy,
    /// The backup is written when the volume is marked. Before that, it is known only if the log
    /// says so, and then a cut may have torn it.
    has_backup: bool,
    journals_data: bool,
    /// The volume had been unmounted when it was mounted.
    was_clean: bool,
    /// The log shows that the superblock was being written when the power went.
    was_torn: bool,
    /// When the last mount that changed the volume began.
    mounted: Timestamp,
    /// The checksum of the source, and of the one before it.
    checksum: u32,
    previous: u32,
    /// The checksum of the boot code, once it is known whether there is a backup too.
    boot: Option<U32>,
    /// That of the next anchor.
    nonce: u32,
    /// The amended superblock is being written as an anchor.
    is_turned: bool,
}

/// Where the backup lies if the usable sectors end at `end`.
fn backup_offset(sizes: SectorSize, end: SectorNumber) -> ByteOffset {
    sizes.offset_of(end) + Superblock::OFFSET
}

/// Turns the block with the superblock into the anchor's, or back. The anchor comes first.
fn turn(block: &mut [u8]) -> Result<&mut Superblock> {
    let (first, rest) = block.split_at_mut_checked(RECORD).unwrap_or_default();
    swap(first, rest);
    view_mut(first)
}

impl Superblocks {
    /// `superblock` lies at `source`, and has this checksum, or is a copy of one that has.
    pub fn new(source: SuperblockCopy, superblock: &Superblock, checksum: u32) -> Self {
        let (was_clean, mounted) = (superblock.unmounted != 0, Timestamp(superblock.mounted.get()));
        let journals_data = superblock.journals_data();
        Self { source, journals_data, was_clean, mounted, checksum, ..Self::default() }
    }

    pub fn source(&self) -> SuperblockCopy {
        self.source
    }

    pub fn has_backup(&self) -> bool {
        self.has_backup
    }

    pub fn journals_data(&self) -> bool {
        self.journals_data
    }

    pub fn was_clean(&self) -> bool {
        self.was_clean
    }

    pub fn mounted(&self) -> Timestamp {
        self.mounted
    }

    /// Whether a cut tore the superblock, and the log stands in for it.
    pub fn is_torn(&self) -> bool {
        self.was_torn && !self.source.is_primary()
    }

    /// Whether a copy was read because the superblock is damaged, and no cut explains that.
    pub fn is_from_backup(&self) -> bool {
        !self.source.is_primary() && !self.was_torn
    }

    /// Whether a copy was read that may not describe the volume as it is now.
    pub fn is_stale(&self) -> bool {
        self.is_from_backup() && !(self.was_clean && self.source.is_own)
    }

    /// Says whether the backup that was read is known to describe this volume.
    pub fn vouch_for_source(&mut self, is_own: bool) {
        self.source.is_own = is_own;
    }

    pub fn keep_backup(&mut self, has_backup: bool) {
        self.has_backup = has_backup;
    }

    /// Takes in what the log's anchor says. Returns whether the log follows from the source.
    pub fn take_anchor(&mut self, tag: AnchorTag, has_room_for_backup: bool) -> bool {
        let is_open = tag.is_open != 0;
        if is_open && (tag.superblock == self.checksum || tag.previous == self.checksum) {
            // The superblock may say that it is clean while one of its copies is being written.
            self.was_clean = false;
            self.has_backup = tag.has_backup != 0 && has_room_for_backup;
        }
        is_open && tag.superblock == self.checksum
    }

    /// The log shows that the superblock was about to be written.
    pub fn note_torn(&mut self) {
        self.was_torn = true;
    }

    pub fn set_nonce(&mut self, nonce: u32) {
        self.nonce = nonce;
    }

    /// The slot with what [`Self::amend`] has just prepared.
    fn amended<D: Device, C: Config>(medium: &mut Medium<'_, D, C>) -> Result<Slots> {
        let slot = medium.cache.find(PRIMARY).ok_or(ErrorCode::BufferTooSmall)?;
        Ok(slot..slot.plus(1))
    }

    /// Gives the amended superblock a status in the cache, and its own form if it had the anchor's.
    pub fn hold<D: Device, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        status: Status,
    ) -> Result {
        let run = Self::amended(medium)?;
        medium.cache.set_status(run.clone(), status);
        if core::mem::take(&mut self.is_turned) {
            let block = medium.cache.bytes(run);
            view_mut::<Superblock>(block)?.leave_anchor();
            turn(block)?;
        }
        Ok(())
    }
}

#[bisync]
impl Superblocks {
    /// Whether the sector after the usable ones holds a copy of this volume's superblock.
    /// Where it does not, it may belong to something else.
    pub async fn finds_backup<D: ReadDevice, C: Config>(
        medium: &mut Medium<'_, D, C>,
    ) -> Result<bool> {
        let (sizes, end, crc) = (medium.sizes(), medium.geometry.end.widen(), medium.crc);
        let at = medium.geometry.backup_offset();
        Ok(at < medium.end() && medium.superblock_at(at).await?.is_backup_at(end, sizes, crc))
    }

    /// Whether the device still has the superblock that was read or written last.
    pub async fn is_unchanged<D: ReadDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
    ) -> Result<bool> {
        let (crc, superblock) = (medium.crc, medium.superblock_at(self.source.at).await?);
        Ok(superblock.check(crc).is_ok() && superblock.checksum == self.checksum)
    }

    /// Writes a torn superblock again from the anchor, which stays as it is.
    pub async fn restore<D: WriteDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
    ) -> Result {
        let (at, slot) = (self.source.at, medium.load(self.source.at, 1).await?);
        let block = medium.cache.bytes_from(slot, at);
        view_mut::<Superblock>(block)?.leave_anchor();
        turn(block)?;
        medium.write_slots(slot..slot.plus(1), medium.cache.block_start(PRIMARY)).await?;
        medium.cache.discard(at, 1);
        self.source.at = PRIMARY;
        log!(info, "restored the superblock from the log");
        medium.flush().await
    }

    /// Prepares the next superblock in the cache. Nothing may be read before it is written.
    pub async fn amend<D: WriteDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        edit: Edit<'_>,
    ) -> Result {
        if self.boot.is_none() {
            self.has_backup |= Self::finds_backup(medium).await?;
            self.boot = Some(medium.checksum(0, ByteOffset(0), RECORD).await?.into());
        }
        let (crc, source) = (medium.crc, self.source.at);
        if medium.superblock_at(source).await?.check(crc).is_err() {
            return Err(medium.corrupt_at(Structure::Superblock, source));
        }
        if source != PRIMARY {
            if medium.cache.find(PRIMARY).is_none() {
                let kept = medium.cache.block_start(source)..source + 1;
                medium.fetch(PRIMARY, PRIMARY, 1, kept).await?;
            }
            medium.cache.copy(source, PRIMARY, RECORD).ok_or(ErrorCode::BufferTooSmall)?;
        }
        let superblock: &mut Superblock = view_mut(medium.bytes_at(PRIMARY, 1).await?)?;
        edit(superblock);
        superblock.seal(crc);
        (self.journals_data, self.mounted) =
            (superblock.journals_data(), Timestamp(superblock.mounted.get()));
        (self.previous, self.checksum) = (self.checksum, superblock.checksum.get());
        self.source = SuperblockCopy::primary(medium.sizes());
        Ok(())
    }

    /// Writes the amended superblock as the anchor, and returns the anchor's checksum.
    pub async fn write_anchor<D: WriteDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        is_open: bool,
    ) -> Result<u32> {
        let tag = AnchorTag {
            previous: self.previous.into(),
            nonce: self.nonce.into(),
            boot: self.boot.unwrap_or_default(),
            is_open: is_open.into(),
            has_backup: self.has_backup.into(),
            block_shift: medium.cache.block_shift().to_le_bytes()[0],
            ..AnchorTag::new_zeroed()
        };
        let run = Self::amended(medium)?;
        let anchor = turn(medium.cache.bytes(run.clone()))?;
        anchor.become_anchor(tag, medium.crc);
        let checksum = anchor.checksum.get();
        self.is_turned = true;
        medium.write_slots(run, medium.geometry.anchor_offset()).await?;
        self.hold(medium, Status::CLEAN).map(|()| checksum)
    }

    /// Writes the amended superblock at `at` once all before it is durable, and waits for it.
    pub async fn write<D: WriteDevice, C: Config>(
        medium: &mut Medium<'_, D, C>,
        at: ByteOffset,
    ) -> Result {
        medium.flush().await?;
        let run = Self::amended(medium)?;
        medium.write_slots(run, medium.cache.block_start(at)).await?;
        medium.flush().await
    }

    /// Writes the backup of a volume that is about to end at `end`. The superblock stays as it is.
    pub async fn write_backup_at<D: WriteDevice, C: Config>(
        mut self,
        medium: &mut Medium<'_, D, C>,
        end: SectorNumber,
    ) -> Result {
        self.amend(medium, &|superblock| superblock.end = Wide::new(end.0)).await?;
        Self::write(medium, backup_offset(medium.sizes(), end)).await?;
        medium.cache.discard(medium.cache.block_start(PRIMARY), 1);
        Ok(())
    }
}
