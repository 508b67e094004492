//! The commit log: records of changed blocks, each of which one command appends.
//!
//! Each record's checksum goes on from that of the one before, and the first's from the anchor's.
//! So the log ends at the first record that is torn, missing or left from an earlier anchor.

use zerocopy::little_endian::U64;

use super::*;

/// The most blocks in a log, which bounds the time that a mount takes after a cut.
const MAX_BLOCKS: u16 = 512;

/// The end of the records. Positions count the log's blocks, from the anchor.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Tail {
    position: u16,
    /// Where the last record starts, or 0 if there is none.
    last: u16,
    /// That record's checksum, or the anchor's.
    checksum: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Log {
    /// Where the anchor lies, or 0 if none is known.
    start: ByteOffset,
    /// The size of its blocks, as a power of two. It is that of the device that it was written on.
    shift: u8,
    /// How many blocks it may have, or 0 if it is closed or void.
    limit: u16,
    /// How many sectors it may change: as many as one checkpoint moves.
    sectors: u8,
    /// Where the last commit ends.
    committed: u16,
    tail: Tail,
    /// The tail when the open transaction began.
    saved: Tail,
}

impl Log {
    /// A closed log, whose anchor lies at `start` and has this checksum.
    pub fn new(start: ByteOffset, shift: u32, checksum: u32) -> Self {
        let tail = Tail { position: 1, last: 0, checksum };
        Self {
            start,
            shift: shift.to_le_bytes()[0],
            limit: 0,
            sectors: 0,
            committed: 1,
            tail,
            saved: tail,
        }
    }

    /// Lets it take the sectors that the journal's transaction leaves.
    pub fn open<C: Config>(&mut self, geometry: &Geometry<C>) {
        let journal = Journal::behind_log(geometry);
        let length = geometry.bytes_in(journal.log_sectors());
        self.sectors = journal.capacity(geometry).to_le_bytes()[0];
        let blocks = u16::try_from(length.wrapping_shr(self.shift())).unwrap_or(MAX_BLOCKS);
        self.limit = blocks.min(MAX_BLOCKS);
    }

    pub fn starts_at(&self, anchor: ByteOffset) -> bool {
        self.start == anchor
    }

    pub fn shift(&self) -> u32 {
        self.shift.into()
    }

    /// Where the block at `position` lies.
    pub fn offset(&self, position: u16) -> ByteOffset {
        self.start + u64::from(u32::from(position).wrapping_shl(self.shift()))
    }

    /// Whether the next record would start at `at`.
    pub fn is_followed_by(&self, at: ByteOffset) -> bool {
        self.offset(self.tail.position) == at
    }

    /// Whether a record of `blocks` blocks fits, and the mark of a checkpoint after it.
    pub fn has_room(&self, blocks: usize) -> bool {
        usize::from(self.tail.position).plus(blocks).plus(2) <= self.limit.into()
    }

    /// Where the last commit ends.
    pub fn committed(&self) -> u16 {
        self.committed
    }

    pub fn has_uncommitted(&self) -> bool {
        self.committed != self.tail.position
    }

    pub fn begin(&mut self) {
        self.saved = self.tail;
    }

    pub fn roll_back(&mut self) {
        self.tail = self.saved;
    }

    fn advance(&mut self, header: &RecordHeader) {
        let last = self.tail.position;
        let position = last.plus(header.blocks.into()).plus(1);
        self.tail = Tail { position, last, checksum: header.checksum.get() };
        if header.kind == RecordKind::COMMIT.0 {
            self.committed = position;
        }
    }
}

#[bisync]
impl Log {
    /// Reads an open log up to its last commit, into `changes` and `allocation`. Returns whether it
    /// shows that the superblock was about to be written: it is empty, or ends in such a mark.
    pub async fn read<D: ReadDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        changes: &mut Changes<C>,
        allocation: &mut Allocation<C>,
    ) -> Result<bool> {
        let empty = *self;
        let is_marked = self.scan(medium, changes, allocation, self.limit).await?;
        let (is_empty, end) = (self.tail == empty.tail, self.committed);
        if self.has_uncommitted() {
            *self = empty;
            changes.clear();
            self.scan(medium, changes, allocation, end).await?;
        }
        Ok(is_marked || is_empty)
    }

    /// Takes in the records that start before `end`. Returns whether a checkpoint's mark follows.
    async fn scan<D: ReadDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        changes: &mut Changes<C>,
        allocation: &mut Allocation<C>,
        end: u16,
    ) -> Result<bool> {
        while self.tail.position < end
            && let Some(header) = self.next_record(medium).await?
        {
            if header.kind == RecordKind::CHECKPOINT.0 {
                return Ok(true);
            }
            if medium.cache.block_shift() > self.shift() {
                return Err(Unsupported::BlockSize.into());
            }
            let at = self.offset(self.tail.position);
            let recorded = Allocation::new(header.first_free, header.free_list);
            let mut is_sound = recorded.first_free <= medium.geometry.end;
            for block in 0..header.blocks {
                let field = at + size::<RecordHeader>() + u64::from(block).times(size::<U64>());
                let home = ByteOffset(view::<U64>(medium.bytes_at(field, 1).await?)?.get());
                let position = self.tail.position.plus(block.into()).plus(1);
                is_sound &= low_bits(home.0, self.shift()) == 0
                    && medium.geometry.may_change(Run::single(medium.geometry.sector_of(home)))
                    && self.note(medium, changes, home, position);
            }
            if !is_sound {
                return Err(medium.corrupt_at(Structure::Journal, at));
            }
            if header.kind == RecordKind::COMMIT.0 {
                *allocation = recorded;
            }
            self.advance(&header);
        }
        Ok(false)
    }

    /// Notes that the block at `position` belongs at `home`. Returns false if there is no room.
    fn note<D: ReadDevice, C: Config>(
        &self,
        medium: &Medium<'_, D, C>,
        changes: &mut Changes<C>,
        home: ByteOffset,
        position: u16,
    ) -> bool {
        let (sector, within) = (medium.geometry.sector_of(home), medium.sizes().within(home.0));
        let index = changes.add(sector, self.sectors.into());
        index.is_some_and(|index| changes.log(index, within, self.shift(), position))
    }

    /// The header of the record at the tail, if one that is intact lies there.
    async fn next_record<D: ReadDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
    ) -> Result<Option<RecordHeader>> {
        let Tail { position, checksum, .. } = self.tail;
        let (at, blocks) = (self.offset(position), self.offset(position.plus(1)));
        // Read further ahead the longer the log turns out to be.
        let ahead = (at - self.start).min(self.offset(self.limit) - at);
        let (crc, bytes) = (medium.crc, medium.bytes_at(at, narrow(ahead)).await?);
        let header: RecordHeader = *view(bytes)?;
        let end = position.plus(header.blocks.into()).plus(1);
        if header.magic != RecordHeader::MAGIC
            || header.blocks > RecordHeader::MAX_BLOCKS
            || end > self.limit
        {
            return Ok(None);
        }
        let checked = tail(head(bytes, header.len_with_homes()), RecordHeader::CHECKED_FROM);
        let (checksum, length) = (crc.update(checksum, checked), self.offset(end) - blocks);
        let checksum = medium.checksum(checksum, blocks, narrow(length)).await?;
        Ok((header.checksum == checksum).then_some(header))
    }

    /// Whether the device still has the last thing that was written to an open log.
    pub async fn is_unchanged<D: ReadDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
    ) -> Result<bool> {
        let at = self.offset(self.tail.last);
        let stored = match (self.limit, self.tail.last) {
            (0, _) => return Ok(true),
            (_, 0) => medium.superblock_at(at).await?.checksum,
            _ => view::<RecordHeader>(medium.bytes_at(at, 1).await?)?.checksum,
        };
        Ok(stored == self.tail.checksum)
    }

    /// What keeps an anchor at `start` from leading to the records that may still lie after it.
    pub async fn nonce<D: ReadDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
        start: ByteOffset,
    ) -> Result<u32> {
        if self.starts_at(start) {
            // Not linear, so that the content of a file cannot be chosen to cancel out of it.
            return Ok(self.tail.checksum.wrapping_mul(0x9E37_79B9).wrapping_add(1));
        }
        let first = start + wide(medium.cache.block_bytes());
        medium.checksum(self.tail.checksum, first, size_of::<RecordHeader>()).await
    }

    /// Appends every logged block of the cache as one record. The caller has made sure of room.
    pub async fn append<D: WriteDevice, C: Config>(
        &mut self,
        medium: &mut Medium<'_, D, C>,
        changes: &mut Changes<C>,
        kind: RecordKind,
        allocation: Allocation<C>,
    ) -> Result {
        let header = self.write_record(medium, changes, kind, allocation).await?;
        self.advance(&header);
        Ok(())
    }

    /// Marks an open log as about to be ended by a write to the superblock. No block may be dirty.
    pub async fn announce_checkpoint<D: WriteDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
        changes: &mut Changes<C>,
    ) -> Result {
        if self.tail.position < self.limit {
            self.write_record(medium, changes, RecordKind::CHECKPOINT, Allocation::default())
                .await?;
        }
        Ok(())
    }

    async fn write_record<D: WriteDevice, C: Config>(
        &self,
        medium: &mut Medium<'_, D, C>,
        changes: &mut Changes<C>,
        kind: RecordKind,
        allocation: Allocation<C>,
    ) -> Result<RecordHeader> {
        let at = self.offset(self.tail.position);
        let header = medium.blank(at, 1)?.start;
        let run = medium.cache.line_up_logged(header);
        let mut position = self.tail.position;
        for (index, slot) in run.clone().skip(1).enumerate() {
            let home = medium.cache.block(slot);
            let homes = tail_mut(medium.cache.bytes(run.clone()), size_of::<RecordHeader>());
            *items_mut(homes).get_mut(index).ok_or(ErrorCode::BufferTooSmall)? = U64::new(home.0);
            position = position.plus(1);
            let is_noted = self.note(medium, changes, home, position);
            debug_assert!(is_noted);
        }
        let (crc, block) = (medium.crc, medium.cache.block_bytes());
        let bytes = medium.cache.bytes(run.clone());
        let mut header = RecordHeader {
            magic: RecordHeader::MAGIC,
            checksum: 0.into(),
            kind: kind.0,
            blocks: run.len().minus(1).to_le_bytes()[0],
            reserved: [0; 6],
            first_free: allocation.first_free.widen().0.into(),
            free_list: allocation.free_list.widen().0.into(),
        };
        *view_mut(bytes)? = header;
        let checked = tail(head(bytes, header.len_with_homes()), RecordHeader::CHECKED_FROM);
        header
            .checksum
            .set(crc.update(crc.update(self.tail.checksum, checked), tail(bytes, block)));
        *view_mut(bytes)? = header;
        medium.write_dirty(run.clone(), at).await?;
        medium.cache.discard(at, medium.cache.bytes_in(run.len()));
        Ok(header)
    }
}
