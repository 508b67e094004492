//! The records of a directory that can be read.

use super::super::{Driver, ReadDevice, bisync};
use super::CURRENT;
use super::pieces::Pieces;
use crate::bytes::{size, view, wide};
use crate::disk::{ByteOffset, DirectoryEntry, DirectoryHeader, InodeNumber, Run, Scheme};
use crate::error::Outcome;

/// The bytes in a slot. The header is slot 0.
pub(crate) const SLOT: u64 = size::<DirectoryEntry>();

pub(crate) struct Slots {
    pub directory: InodeNumber,
    pieces: Pieces,
    /// The run that was reached last, and the file sector that it starts at.
    run: Run,
    index: u64,
}

impl Slots {
    /// How many slots the size covers.
    pub fn count(&self) -> u64 {
        self.pieces.size / SLOT
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn readable_slots(&mut self, directory: InodeNumber) -> Outcome<Slots> {
        let pieces = self.pieces(directory, CURRENT).await?;
        Ok(Slots { directory, pieces, run: Run::default(), index: 0 })
    }

    /// The first slot from `slot` on that is mapped, and where it lies.
    pub(crate) async fn seek_slot(
        &mut self,
        slots: &mut Slots,
        slot: u64,
    ) -> Outcome<Option<(u64, ByteOffset)>> {
        let (sizes, offset) = (self.sector_size(), slot.saturating_mul(SLOT));
        if slot >= slots.count() {
            return Ok(None);
        }
        if slots.pieces.is_inline() && slots.pieces.mapping.scheme == Scheme::Data {
            return Ok(Some((slot, self.layout.inline_offset(slots.directory) + offset)));
        }
        let wanted = sizes.whole_sectors(offset);
        if wanted < slots.index {
            *slots = self.readable_slots(slots.directory).await?;
        }
        while slots.index.saturating_add(slots.run.count) <= wanted {
            let Some(next) = self.next_content(&mut slots.pieces).await? else { return Ok(None) };
            (slots.index, slots.run) = next;
        }
        let start = sizes.bytes_in(slots.index);
        let (slot, within) = (slot.max(start / SLOT), offset.saturating_sub(start));
        Ok((slot < slots.count()).then_some((slot, sizes.offset_of(slots.run.start) + within)))
    }

    /// The directory's header, if its mapping leads to one that names it.
    pub(crate) async fn own_header(
        &mut self,
        directory: InodeNumber,
    ) -> Outcome<Option<DirectoryHeader>> {
        let mut slots = self.readable_slots(directory).await?;
        match self.seek_slot(&mut slots, 0).await? {
            Some((0, at)) => self.header_at(at, directory).await,
            _ => Ok(None),
        }
    }

    pub(crate) async fn header_at(
        &mut self,
        at: ByteOffset,
        directory: InodeNumber,
    ) -> Outcome<Option<DirectoryHeader>> {
        let header: &DirectoryHeader = view(self.store.bytes_at(at, 1).await?)?;
        let is_own =
            (header.magic, header.inode.get()) == (DirectoryHeader::MAGIC, Some(directory.0));
        Ok(is_own.then_some(*header))
    }

    pub(crate) async fn entry_at(&mut self, at: ByteOffset) -> Outcome<&DirectoryEntry> {
        // An inline directory is often far shorter than its sector.
        let ahead = wide(self.sector_rest(at)).min(16 * SLOT);
        view(self.store.bytes_at(at, crate::bytes::narrow(ahead)).await?)
    }
}
