//! The specification's journal: transactions of whole sectors, which the superblock points at.

use zerocopy::FromBytes;

use super::*;

/// The sectors that any one transaction of a driver may change.
pub(crate) const TRANSACTION_SECTORS: usize = 15;

/// Where the head and the tail rest while the log is open. Another driver that replays the journal
/// moves them, and so voids the log even if it leaves the rest of the superblock as it was.
pub(crate) const IDLE: u64 = 1;

/// The complete transactions in the journal. They are pending since before the mount, or they are
/// the first parts of one that has more sectors than the list of changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Journal<C: Config> {
    /// Where they start, and how many sectors they take. The next transaction follows them.
    head: C::Count,
    length: C::Count,
}

/// Goes through the pending sectors in the order that they were written.
/// Positions count sectors from the journal's head.
#[derive(Default)]
pub(crate) struct Cursor<C: Config> {
    /// The current transaction's header, the next of its extents, and how many it has.
    record: C::Count,
    extent: C::Count,
    extents: C::Count,
    /// What is left of the current extent, and the checksum of all of it.
    run: Run<C::Sector>,
    checksum: u32,
    /// The next sector of data, or the next header.
    position: C::Count,
    /// An extent that has its checksum is invalid, which no tear explains.
    is_forged: bool,
}

/// A sector, and the journal's copy of it.
pub(crate) struct Pending<C: Config> {
    pub home: C::Sector,
    pub slot: C::Sector,
}

impl<C: Config> Journal<C> {
    /// What a superblock with this geometry says is pending.
    pub fn pending(superblock: &Superblock, geometry: &Geometry<C>) -> Self {
        let (head, tail): (C::Count, C::Count) =
            (number(superblock.journal_head), number(superblock.journal_tail));
        let length = tail
            .checked_sub(head)
            .unwrap_or_else(|| geometry.journal.count.saturating_sub(head.minus(tail)));
        Self { head, length: if geometry.journal.is_empty() { Count::ZERO } else { length } }
    }

    /// An empty one whose transaction lies at the end, and leaves the sectors before it to the log.
    /// What the journal has beyond the shortest length is shared evenly between the two.
    pub fn behind_log(geometry: &Geometry<C>) -> Self {
        let sectors = geometry.journal.count;
        let spare = sectors.to_usize().saturating_sub(TRANSACTION_SECTORS + 2) / 2;
        let slots = Count::from_usize(TRANSACTION_SECTORS.plus(spare).min(MAX_SECTORS).plus(1));
        Self { head: sectors.saturating_sub(slots).max(Count::clamped(IDLE)), length: Count::ZERO }
    }

    /// An empty one that leaves only the anchor's sector to the log.
    pub fn behind_anchor() -> Self {
        Self { head: Count::clamped(IDLE), length: Count::ZERO }
    }

    /// The sectors before it.
    pub fn log_sectors(&self) -> C::Count {
        self.head
    }

    pub fn is_empty(&self) -> bool {
        self.length.is_zero()
    }

    /// Whether another driver's transaction lies where the anchor would.
    pub fn covers_anchor(&self, geometry: &Geometry<C>) -> bool {
        let wraps = self.head.saturating_add(self.length) > geometry.journal.count;
        !self.is_empty() && (self.head.is_zero() || wraps)
    }

    /// How many sectors the next transaction can change.
    pub fn capacity(&self, geometry: &Geometry<C>) -> usize {
        let header = self.head.saturating_add(self.length);
        geometry.journal.count.saturating_sub(header).to_usize().saturating_sub(1).min(MAX_SECTORS)
    }

    /// Where the first transaction starts.
    pub fn header_offset(&self, geometry: &Geometry<C>) -> ByteOffset {
        geometry.offset_of(self.sector(geometry, Count::ZERO))
    }

    /// Where the next transaction has its slot number `index`.
    pub fn slot(&self, geometry: &Geometry<C>, index: usize) -> C::Sector {
        self.sector(geometry, self.length.plus(Count::from_usize(index.plus(1))))
    }

    /// The journal once the next transaction, of `sectors` sectors, is complete.
    pub fn with(self, sectors: usize) -> Self {
        let added = if sectors == 0 { 0 } else { sectors.plus(1) };
        Self { length: self.length.plus(Count::from_usize(added)), ..self }
    }

    /// Has a superblock say that the complete transactions are pending.
    pub fn store(&self, superblock: &mut Superblock, geometry: &Geometry<C>) {
        superblock.journal_head.set(self.head.into());
        superblock.journal_tail.set(self.wrapped(geometry, self.length).into());
    }

    /// How far into the journal a position lies.
    fn wrapped(&self, geometry: &Geometry<C>, position: C::Count) -> C::Count {
        let offset = self.head.saturating_add(position);
        offset.checked_sub(geometry.journal.count).unwrap_or(offset)
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    fn sector(&self, geometry: &Geometry<C>, position: C::Count) -> C::Sector {
        geometry.journal.start.after(self.wrapped(geometry, position))
    }
}

#[bisync]
impl<C: Config> Journal<C> {
    /// Where the complete transactions have their last copy of `sector`.
    #[inline(never)]
    pub async fn find<D: ReadDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        sector: C::Sector,
    ) -> Result<Option<C::Sector>> {
        let (mut cursor, mut latest) = (Cursor::default(), None);
        while let Some(pending) = self.next(medium, &mut cursor).await? {
            if pending.home == sector {
                latest = Some(pending.slot);
            }
        }
        Ok(latest)
    }

    /// Checks every pending sector before any is used. A torn transaction after a good one ends the
    /// journal. With no good one it is refused, because it may have been replayed in part.
    pub async fn verify<D: ReadDevice>(&mut self, medium: &mut Medium<'_, D, C>) -> Result {
        let ring = medium.geometry.journal;
        // The specification can be read to count the head from the start of the volume.
        let absolute = self.head.checked_sub(ring.start.get());
        let mut result = Ok(());
        for head in [Some(self.head), absolute].into_iter().flatten().filter(|&it| it < ring.count)
        {
            let (journal, mut cursor, mut sound) =
                (Self { head, ..*self }, Cursor::default(), C::Count::ZERO);
            match journal.verify_each(medium, &mut cursor, &mut sound).await {
                Err(code) if !code.is_corrupt() => return Err(code),
                Err(code) if sound.is_zero() || cursor.is_forged => result = Err(code),
                _ => {
                    *self = Self { head, length: sound };
                    return Ok(());
                }
            }
        }
        result
    }

    /// Counts the sectors of the transactions that are `sound`, up to the first that is not.
    async fn verify_each<D: ReadDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        cursor: &mut Cursor<C>,
        sound: &mut C::Count,
    ) -> Result {
        let (mut checksum, sizes) = (0, medium.sizes());
        while let Some(Pending { slot, .. }) = self.next(medium, cursor).await? {
            checksum =
                medium.checksum(checksum, medium.geometry.offset_of(slot), sizes.bytes()).await?;
            if cursor.run.is_empty() && core::mem::take(&mut checksum) != cursor.checksum {
                return Err(medium.corrupt(Structure::Journal, slot));
            }
            if cursor.run.is_empty() && cursor.extent == cursor.extents {
                *sound = cursor.position;
            }
        }
        *sound = self.length;
        Ok(())
    }

    pub async fn next<D: ReadDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        cursor: &mut Cursor<C>,
    ) -> Result<Option<Pending<C>>> {
        while cursor.run.is_empty() {
            let is_sound = if cursor.extent < cursor.extents {
                self.read_extent(medium, cursor).await?
            } else if cursor.position < self.length {
                self.read_header(medium, cursor).await?
            } else {
                return Ok(None);
            };
            if !is_sound {
                let header = self.sector(&medium.geometry, cursor.record);
                return Err(medium.corrupt(Structure::Journal, header));
            }
        }
        let slot = self.sector(&medium.geometry, cursor.position);
        let pending = Pending { home: cursor.run.start, slot };
        (cursor.run, cursor.position) = (cursor.run.skip(Count::ONE), cursor.position.next());
        Ok(Some(pending))
    }

    /// Starts on the transaction at the cursor's position. Returns false if it is damaged.
    async fn read_header<D: ReadDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        cursor: &mut Cursor<C>,
    ) -> Result<bool> {
        (cursor.record, cursor.extent) = (cursor.position, Count::ZERO);
        let header: TransactionHeader = *view(self.item(medium, cursor, Count::ZERO).await?)?;
        cursor.extents = number(header.extents);
        let length = cursor.extents.next().into().saturating_mul(size::<Extent>());
        cursor.position = cursor.record.saturating_add(medium.geometry.sectors_for(length));
        if header.magic != TransactionHeader::MAGIC || cursor.position > self.length {
            return Ok(false);
        }
        let mut checksum = medium.crc.of(tail(header.as_bytes(), TransactionHeader::CHECKED_FROM));
        let (crc, mut item) = (medium.crc, C::Count::ZERO);
        while item < cursor.extents {
            item = item.next();
            checksum = crc.update(checksum, self.item(medium, cursor, item).await?);
        }
        Ok(checksum == header.checksum.get())
    }

    async fn read_extent<D: ReadDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        cursor: &mut Cursor<C>,
    ) -> Result<bool> {
        cursor.extent = cursor.extent.next();
        let extent: Extent = *view(self.item(medium, cursor, cursor.extent).await?)?;
        (cursor.run, cursor.checksum) =
            (Run::narrow(extent.run().unwrap_or_default().into()), extent.checksum.get());
        let left = self.length.minus(cursor.position);
        cursor.is_forged = cursor.run.count > left || !medium.geometry.may_change(cursor.run);
        Ok(!cursor.is_forged)
    }

    /// The header (item 0) or an extent of the current transaction.
    async fn item<'m, D: ReadDevice>(
        &self,
        medium: &'m mut Medium<'_, D, C>,
        cursor: &Cursor<C>,
        item: C::Count,
    ) -> Result<&'m [u8]> {
        let offset = item.into().times(size::<Extent>());
        let position = cursor.record.plus(medium.geometry.sector_of(ByteOffset(offset)).get());
        let start = medium.geometry.offset_of(self.sector(&medium.geometry, position));
        let at = start + wide(medium.sizes().within(offset));
        Ok(head(medium.bytes_at(at, 1).await?, size_of::<Extent>()))
    }

    /// Writes the header of the next transaction, whose slots have these checksums.
    pub async fn write_header<D: WriteDevice>(
        &self,
        medium: &mut Medium<'_, D, C>,
        changes: &Changes<C>,
        checksums: &[u32],
        date: Timestamp,
    ) -> Result {
        let at = medium.geometry.offset_of(self.sector(&medium.geometry, self.length));
        let length = checksums.len().plus(1).times(size_of::<Extent>());
        let (run, crc) = (medium.blank(at, length)?, medium.crc);
        let (header, rest) = TransactionHeader::mut_from_prefix(medium.cache.bytes(run.clone()))
            .map_err(|_| ErrorCode::BufferTooSmall)?;
        header.magic = TransactionHeader::MAGIC;
        header.extents.set(wide(checksums.len()));
        header.date.set(date.0);
        let mut checksum = crc.of(tail(header.as_bytes(), TransactionHeader::CHECKED_FROM));
        for (slot, (extent, &sum)) in items_mut(rest).iter_mut().zip(checksums).enumerate() {
            *extent = Extent::new(
                Run::single(changes.home_of(slot).unwrap_or_default()).widen().into(),
                sum,
            );
            checksum = crc.update(checksum, extent.as_bytes());
        }
        header.checksum.set(checksum);
        medium.write_slots(run, at).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn geometry(sectors: u64) -> Geometry {
        let journal = Run::new(SectorNumber(3), sectors);
        Geometry { journal, ..Geometry::new(SectorSize::DEFAULT, SectorNumber(1000)) }
    }

    #[test]
    fn the_log_gets_what_the_longest_transaction_leaves() {
        let shares = [17, 32, 96].map(|sectors| {
            let journal = Journal::behind_log(&geometry(sectors));
            (journal.log_sectors(), journal.capacity(&geometry(sectors)))
        });
        assert_eq!(shares, [(1, TRANSACTION_SECTORS), (9, 22), (65, MAX_SECTORS)]);
    }

    #[test]
    fn a_transaction_goes_round_the_end() {
        let (geometry, mut superblock) = (geometry(17), Superblock::new_zeroed());
        Journal { head: 15, length: 0 }.with(4).store(&mut superblock, &geometry);
        let pending = Journal::pending(&superblock, &geometry);
        assert_eq!((superblock.journal_tail.get(), pending.length), (3, 5));
        assert!(pending.covers_anchor(&geometry));
    }
}
