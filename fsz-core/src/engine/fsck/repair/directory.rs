//! Rebuilding a directory from the entries that are still valid, in place.

use super::*;

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    pub(super) async fn has_invalid_entry(&mut self, record: &Record) -> Result<bool> {
        let mut directory = Directory::lenient(&mut self.fs.inodes, record.inode).await?;
        for slot in 1..directory.slots() {
            let entry = *directory.entry(self.fs.store(), slot, true).await?;
            if !entry.is_gap() && self.valid_entry(&entry, record.role, false).await?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The entry as it should be, if it names something. A wrong slash is corrected only if the
    /// rest is trusted: otherwise it is more likely that the i-node's number is wrong.
    pub(super) async fn valid_entry(
        &mut self,
        entry: &DirectoryEntry,
        role: Role,
        is_trusted: bool,
    ) -> Result<Option<DirectoryEntry>> {
        let link = Link::of_entry(role, entry);
        let Ok(record) = self.probe().target(&link).await? else { return Ok(None) };
        let has_slash = match link.name_problem(record.kind) {
            None => entry.name.has_slash(),
            Some(Problem::TrailingSlash) if is_trusted => record.kind.has_slash(),
            Some(_) => return Ok(None),
        };
        let name = Name::unchecked(entry.name.as_bytes(), has_slash).ok();
        Ok(name.map(|name| DirectoryEntry::new(link.inode, name)))
    }

    /// The size, the header and the mapping each tell how long a directory is, and a power cut can
    /// leave any of them behind. Reading too far only repeats entries.
    pub(super) async fn likely_size(&mut self, inode: InodeNumber) -> Result<u64> {
        let (sizes, mut pieces) = (self.fs.sizes(), self.fs.inodes.walk(inode, CURRENT).await?);
        let mut mapped = 0u64;
        while let Some(piece) = pieces.next(self.fs.store()).await? {
            if piece.index == Some(sizes.whole_sectors(mapped)) {
                mapped = mapped.saturating_add(sizes.bytes_in(piece.run.count));
            }
        }
        let header = self.probe().own_header(inode).await?;
        let claimed = pieces.size().max(header.map_or(SLOT_BYTES, |header| header.size()));
        let size = if pieces.has_inline_data() {
            claimed.min(wide(self.fs.store().inline_capacity()))
        } else if sizes.whole_sectors(mapped) == sizes.sectors_for(claimed).saturating_add(1) {
            mapped
        } else {
            claimed.min(mapped)
        };
        Ok((size / SLOT_BYTES).times(SLOT_BYTES))
    }

    pub(super) async fn rebuild(&mut self, record: &Record, is_trusted: bool) -> Result {
        let (inode, crc) = (record.inode, self.fs.store().crc());
        let mut header = DirectoryHeader::new(inode, &[], crc);
        header.display = self.probe().own_header(inode).await?.unwrap_or(header).display;
        let directory = &mut Directory::lenient(&mut self.fs.inodes, inode).await?;
        let (mut end, is_sorted) = self.pack(record, directory.slots(), is_trusted).await?;
        if !is_sorted {
            self.sort(directory, end).await?;
            (end, _) = self.pack(record, end, is_trusted).await?;
        }
        let (store, size) = (self.fs.store(), wide(end).times(SLOT_BYTES));
        header.seal(wide(end.minus(1)), directory.checksum_of(store, SLOT_BYTES..size).await?, crc);
        let at = directory.slot_offset(store, 0).await?;
        self.fs.commit().await?;
        self.fs.store().write_metadata(at, header.as_bytes()).await?;
        self.edit_inode(inode, |head| head.current.size = Wide::new(size)).await
    }

    /// Moves the valid entries before `old_end` to the front. Returns where they end, and whether
    /// they are in order. Of those in order, it keeps one of each name.
    async fn pack(
        &mut self,
        record: &Record,
        old_end: usize,
        is_trusted: bool,
    ) -> Result<(usize, bool)> {
        let reader = &mut Directory::lenient(&mut self.fs.inodes, record.inode).await?;
        let writer = &mut Directory::lenient(&mut self.fs.inodes, record.inode).await?;
        let (mut order, mut is_sorted, mut end) = (NameOrder::new(), true, 1);
        for slot in 1..old_end {
            let entry = *reader.entry(self.fs.store(), slot, true).await?;
            let Some(entry) = self.valid_entry(&entry, record.role, is_trusted).await? else {
                continue;
            };
            match order.next(&entry.name) {
                Some(Problem::DuplicateName) => continue,
                problem => is_sorted &= problem.is_none(),
            }
            let at = writer.slot_offset(self.fs.store(), end).await?;
            // An entry must be durable in its new place before its old one is overwritten.
            self.next_edit(at.0.is_multiple_of(wide(self.fs.inodes.store.medium().block_bytes())))
                .await?;
            self.fs.store().write_metadata(at, entry.as_bytes()).await?;
            end = end.plus(1);
        }
        Ok((end, is_sorted))
    }

    /// Shell's sort, which needs no memory and moves little in a directory that is nearly in order.
    async fn sort(&mut self, low: &mut Directory, end: usize) -> Result {
        let high = &mut Directory::lenient(&mut self.fs.inodes, low.number()).await?;
        let mut gap = end;
        while gap > 1 {
            gap = (gap / 3) | 1;
            for mut slot in gap..end {
                while let Some(before @ 1..) = slot.checked_sub(gap) {
                    let left = *low.entry(self.fs.store(), before, true).await?;
                    let right = *high.entry(self.fs.store(), slot, true).await?;
                    if left.name <= right.name {
                        break;
                    }
                    self.next_edit(true).await?;
                    for (directory, slot, entry) in [(&mut *low, before, right), (high, slot, left)]
                    {
                        let at = directory.slot_offset(self.fs.store(), slot).await?;
                        self.fs.store().write_metadata(at, entry.as_bytes()).await?;
                    }
                    slot = before;
                }
            }
        }
        self.next_edit(true).await
    }

    /// Makes room in the transaction. Without a journal, only a commit keeps edits in order.
    async fn next_edit(&mut self, must_follow: bool) -> Result {
        match must_follow && !self.fs.inodes.store.has_journal() {
            true => self.fs.commit().await,
            false => self.fs.commit_if_full().await,
        }
    }
}
