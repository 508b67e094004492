//! Labels (extended attributes): each i-node's are in one block of consecutive sectors.

use zerocopy::{FromZeros, IntoBytes};

use super::super::map::field;
use super::super::space::Request;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::label_keys::KeyBuffer;
use crate::Structure;
use crate::bytes::{narrow, size, view, wide};
use crate::disk::{ByteOffset, InodeNumber, LabelHeader, LabelRecord, Run, Wide};
use crate::error::{Fault, Outcome};
use crate::state::Change;

const HEADER: u64 = size::<LabelHeader>();
const RECORD: u64 = size::<LabelRecord>();

/// A block of up to this many sectors is changed through the journal, which needs no free space.
const MAX_JOURNALED_SECTORS: u64 = 4;

/// A verified block, or the lack of one.
#[derive(Clone, Copy)]
struct Block {
    run: Run,
    count: u16,
    size: u64,
}

/// One label. Its offsets count from the start of the block.
#[derive(Clone, Copy)]
struct Label {
    key: u16,
    start: u64,
    end: u64,
}

impl Label {
    fn value_len(self) -> usize {
        narrow(self.end.wrapping_sub(self.start).wrapping_sub(RECORD))
    }
}

/// # Labels
///
/// A label is an extended attribute: a key of up to 255 bytes, and a value of any bytes.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Reads the value of a label into `buffer`, and returns the part that it fills.
    /// Fails with [`crate::ErrorKind::NoSuchLabel`] or [`crate::ErrorKind::BufferTooSmall`].
    pub async fn label<'b>(
        &mut self,
        inode: InodeNumber,
        key: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], D> {
        query!(self.driver, self.driver.read_label(inode.current(), key.as_ref(), buffer).await)
    }

    /// The length of a label's value.
    pub async fn label_len(
        &mut self,
        inode: InodeNumber,
        key: impl AsRef<[u8]>,
    ) -> Result<usize, D> {
        let (_, label) =
            query!(self.driver, self.driver.label(inode.current(), key.as_ref()).await)?;
        Ok(label.value_len())
    }

    /// Calls `visit` with the key and the value's length of each label.
    pub async fn list_labels(
        &mut self,
        inode: InodeNumber,
        mut visit: impl FnMut(&[u8], usize),
    ) -> Result<(), D> {
        query!(self.driver, self.driver.list_labels(inode.current(), &mut visit).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically adds a label, or replaces its value.
    pub async fn set_label(
        &mut self,
        inode: InodeNumber,
        key: impl AsRef<[u8]>,
        value: &[u8],
    ) -> Result<(), D> {
        change!(self.driver, self.driver.set_label(inode, key.as_ref(), value).await)
    }

    /// Atomically removes a label. Fails with [`crate::ErrorKind::NoSuchLabel`] if there is none.
    pub async fn remove_label(
        &mut self,
        inode: InodeNumber,
        key: impl AsRef<[u8]>,
    ) -> Result<(), D> {
        change!(self.driver, self.driver.remove_label(inode, key.as_ref()).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    async fn label_block(&mut self, inode: InodeNumber) -> Outcome<Block> {
        self.node(inode).await?;
        let run = self.label_run(inode).await?;
        if run.count == 0 {
            return Ok(Block { run, count: 0, size: HEADER });
        }
        let header: &LabelHeader = view(self.store.bytes_at(self.offset_of(run.start), 1).await?)?;
        let (count, size) = (header.count.get(), header.size.get().into());
        if size < HEADER {
            return Err(self.corrupt(Structure::Labels, run.start));
        }
        Ok(Block { run, count, size })
    }

    async fn label_at(&mut self, block: Block, start: u64) -> Outcome<Label> {
        let mut record = LabelRecord::new_zeroed();
        self.store.read(self.offset_of(block.run.start) + start, record.as_mut_bytes()).await?;
        let end = start.wrapping_add(RECORD).wrapping_add(record.length.get().into());
        if end > block.size {
            return Err(self.corrupt(Structure::Labels, block.run.start));
        }
        Ok(Label { key: record.key.get(), start, end })
    }

    /// Finds a label, and ends the block at its last record.
    async fn find_label(&mut self, block: &mut Block, key: Option<u16>) -> Outcome<Option<Label>> {
        let (mut end, mut found) = (HEADER, None);
        for _ in 0..block.count {
            let label = self.label_at(*block, end).await?;
            (end, found) = (label.end, found.or((Some(label.key) == key).then_some(label)));
        }
        block.size = end;
        Ok(found)
    }

    async fn label(&mut self, inode: InodeNumber, key: &[u8]) -> Outcome<(Block, Label)> {
        let mut block = self.label_block(inode).await?;
        let mut keys = if block.count == 0 { None } else { self.label_keys().await? };
        let number = self.key_number(keys.as_mut(), key).await?;
        let label = self.find_label(&mut block, number).await?;
        Ok((block, label.ok_or(Fault::NoSuchLabel)?))
    }

    async fn read_label<'b>(
        &mut self,
        inode: InodeNumber,
        key: &[u8],
        buffer: &'b mut [u8],
    ) -> Outcome<&'b [u8]> {
        let (block, label) = self.label(inode, key).await?;
        let value = buffer.get_mut(..label.value_len()).ok_or(Fault::BufferTooSmall)?;
        self.store.read(self.offset_of(block.run.start) + label.start + RECORD, value).await?;
        Ok(value)
    }

    pub(crate) async fn list_labels(
        &mut self,
        inode: InodeNumber,
        visit: &mut impl FnMut(&[u8], usize),
    ) -> Outcome {
        let block = self.label_block(inode).await?;
        if block.count == 0 {
            return Ok(());
        }
        let Some(mut keys) = self.label_keys().await? else {
            return Err(self.corrupt(Structure::Labels, block.run.start));
        };
        let (mut start, mut buffer) = (HEADER, [0; size_of::<KeyBuffer>()]);
        for _ in 0..block.count {
            let label = self.label_at(block, start).await?;
            visit(self.key_numbered(&mut keys, label.key, &mut buffer).await?, label.value_len());
            start = label.end;
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_label(&mut self, inode: InodeNumber, key: &[u8], value: &[u8]) -> Outcome {
        let mut block = self.label_block(inode).await?;
        let mut keys = self.label_keys().await?;
        let number = self.key_number(keys.as_mut(), key).await?;
        let old = self.find_label(&mut block, number).await?;
        let (_, size) = block.after(old, Some(value))?;
        let number = match number {
            Some(number) => number,
            None => {
                // A key is never taken back, so none is added for a value that has no room.
                let sectors = self.sector_size().sectors_for(size.into());
                let added = if sectors > block.run.count { sectors } else { 0 };
                if self.space().await?.free < added.wrapping_add(keys.is_none().into()) {
                    return Err(Fault::NoSpace);
                }
                self.add_key(keys, key).await?
            }
        };
        self.rewrite_labels(inode, block, old, Some((number, value))).await
    }

    async fn remove_label(&mut self, inode: InodeNumber, key: &[u8]) -> Outcome {
        let (block, label) = self.label(inode, key).await?;
        self.rewrite_labels(inode, block, Some(label), None).await
    }

    /// Takes one label out of a block and appends another, in one transaction.
    async fn rewrite_labels(
        &mut self,
        inode: InodeNumber,
        block: Block,
        removed: Option<Label>,
        added: Option<(u16, &[u8])>,
    ) -> Outcome {
        let (count, size) = block.after(removed, added.map(|(_, value)| value))?;
        let wanted = if count == 0 { 0 } else { self.sector_size().sectors_for(size.into()) };
        let journaled = if self.store.journal().count == 0 { 0 } else { MAX_JOURNALED_SECTORS };
        self.activate().await?;
        let (run, freed) = if wanted <= block.run.count.min(journaled) {
            (block.run.take(wanted), block.run.skip(wanted))
        } else {
            let request = Request { goal: inode.sector() + 1, wanted, least: wanted };
            (self.allocate(request).await?, block.run)
        };
        if count != 0 {
            let (from, to) = (self.offset_of(block.run.start), self.offset_of(run.start));
            let (cut, resume) = removed.map_or((HEADER, HEADER), |old| (old.start, old.end));
            let mut end = to + HEADER;
            for (start, stop) in [(HEADER, cut), (resume, block.size)] {
                let length = stop.wrapping_sub(start);
                self.move_bytes(from + start, end, narrow(length), Change::Atomic).await?;
                end += length;
            }
            if let Some((key, value)) = added {
                let length = u16::try_from(value.len()).unwrap_or(u16::MAX);
                let record = LabelRecord { key: key.into(), length: length.into() };
                self.write_metadata(end, record.as_bytes()).await?;
                self.write_metadata(end + RECORD, value).await?;
            }
            let end = to + u64::from(size);
            self.zero_metadata(end, narrow(self.offset_of(run.end()) - end)).await?;
            self.seal_labels(inode, to, count, size).await?;
        }
        let sectors = self.inode_head(inode).await?.sectors.get().saturating_sub(block.run.count);
        self.set_field(inode, field::SECTORS, sectors.saturating_add(wanted)).await?;
        self.set_field(inode, field::LABELS, if count == 0 { 0 } else { run.start.0 }).await?;
        self.stamp(inode, field::CHANGED).await?;
        self.free(freed).await
    }

    async fn seal_labels(
        &mut self,
        inode: InodeNumber,
        at: ByteOffset,
        count: u16,
        size: u16,
    ) -> Outcome {
        let mut header = LabelHeader::new_zeroed();
        (header.magic, header.inode) = (LabelHeader::MAGIC, Wide::new(inode.0));
        (header.count, header.size) = (count.into(), size.into());
        let own = self.crc().of(crate::bytes::tail(header.as_bytes(), LabelHeader::CHECKED_FROM));
        let records = u64::from(size).wrapping_sub(HEADER);
        header.checksum.set(self.store.checksum(own, at + HEADER, records).await?);
        self.write_metadata(at, header.as_bytes()).await
    }
}

impl Block {
    /// The count and the size once a label is removed and a value added.
    fn after(self, removed: Option<Label>, added: Option<&[u8]>) -> Outcome<(u16, u16)> {
        let count = self.count.wrapping_sub(removed.is_some().into());
        let kept = self.size.wrapping_sub(removed.map_or(0, |old| old.end.wrapping_sub(old.start)));
        let new = added.map_or(0, |value| wide(value.len()).saturating_add(RECORD));
        let size = u16::try_from(kept.saturating_add(new)).or(Err(Fault::LabelsTooLarge))?;
        Ok((count.wrapping_add(added.is_some().into()), size))
    }
}
