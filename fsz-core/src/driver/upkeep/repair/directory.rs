//! Rebuilding a directory from the entries that are still valid, in place.

use zerocopy::IntoBytes;

use super::super::check::Report;
use super::super::survey::{CURRENT, Link, Role, SLOT, Slots};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use super::remap::Moved;
use crate::bytes::{tail, wide};
use crate::disk::{ByteOffset, DirectoryEntry, DirectoryHeader, InodeNumber, Name, Scheme, Wide};
use crate::error::Outcome;
use crate::state::NameOrder;
use crate::{Problem, Structure};

/// A directory that is being rebuilt.
struct Rebuild {
    /// Two positions in it, so that neither has to go back.
    cursors: [Slots; 2],
    role: Role,
    /// Its checksum is right, so its names and i-node numbers are what was written.
    is_trusted: bool,
    /// The slot after the last that is in use.
    end: u64,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn mend_directory(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
        role: Role,
    ) -> Outcome {
        let record = self.present(inode).await?;
        let problem = self.directory_problem(&record).await?;
        if problem.is_none() && !self.has_invalid_entry(inode, role).await? {
            return Ok(());
        }
        let mapping = self.pieces(inode, CURRENT).await?.mapping;
        let is_inline = mapping.scheme == Scheme::Data && mapping.root == inode.sector();
        let is_trusted = !problem.is_some_and(Problem::is_garbling);
        if !is_trusted {
            let size = self.likely_size(inode).await?;
            self.store_version(inode, CURRENT, mapping, size).await?;
        }
        // Its mapping may be what is damaged, and lead to another file's sectors.
        if !is_trusted && !is_inline {
            let moved = self.remap_version(&record, CURRENT, Moved::All).await;
            let may_share = !repair.strays.is_empty() || repair.has_cross_links;
            if !self.end_step(repair, moved).await? && may_share {
                return Ok(());
            }
        }
        let rebuilt = self.rebuild_entries(inode, role, is_trusted).await;
        if self.end_step(repair, rebuilt).await?
            && !is_inline
            && (mapping.checksums || self.has_surplus(inode).await?)
        {
            let trimmed = self.remap_version(&record, CURRENT, Moved::Nothing).await;
            self.end_step(repair, trimmed).await?;
        }
        Ok(())
    }

    async fn has_invalid_entry(&mut self, inode: InodeNumber, role: Role) -> Outcome<bool> {
        let (mut slots, mut next) = (self.readable_slots(inode).await?, 1);
        while let Some((slot, at)) = self.seek_slot(&mut slots, next).await? {
            let entry = *self.entry_at(at).await?;
            if !entry.is_gap() && self.salvage(&entry, role, false).await?.is_none() {
                return Ok(true);
            }
            next = slot.wrapping_add(1);
        }
        Ok(false)
    }

    /// The entry as it should be, if it names something. A wrong slash is corrected only if the
    /// rest is trusted: otherwise it is more likely that the i-node's number is wrong.
    pub(super) async fn salvage(
        &mut self,
        entry: &DirectoryEntry,
        role: Role,
        is_trusted: bool,
    ) -> Outcome<Option<DirectoryEntry>> {
        let link = Link::of_entry(role, entry);
        let Ok(record) = self.link_target(&link).await? else { return Ok(None) };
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
    async fn likely_size(&mut self, inode: InodeNumber) -> Outcome<u64> {
        let (sizes, mut pieces) = (self.sector_size(), self.pieces(inode, CURRENT).await?);
        let mut mapped = 0u64;
        while let Some(piece) = self.next_piece(&mut pieces).await? {
            if piece.index == Some(sizes.whole_sectors(mapped)) {
                mapped = mapped.saturating_add(sizes.bytes_in(piece.run.count));
            }
        }
        let claimed = pieces.size.max(self.own_header(inode).await?.map_or(SLOT, |it| it.size()));
        let size = if pieces.is_inline() && pieces.mapping.scheme == Scheme::Data {
            claimed.min(wide(self.layout.inline_capacity()))
        } else if sizes.whole_sectors(mapped) == sizes.sectors_for(claimed).saturating_add(1) {
            mapped
        } else {
            claimed.min(mapped)
        };
        Ok((size / SLOT).wrapping_mul(SLOT))
    }

    async fn rebuild_entries(
        &mut self,
        inode: InodeNumber,
        role: Role,
        is_trusted: bool,
    ) -> Outcome {
        let display = self.own_header(inode).await?.map(|header| header.display);
        let cursors = [self.readable_slots(inode).await?, self.readable_slots(inode).await?];
        let mut rebuild = Rebuild { end: cursors[0].count(), cursors, role, is_trusted };
        if !self.pack(&mut rebuild).await? {
            self.sort(&mut rebuild).await?;
            self.pack(&mut rebuild).await?;
        }
        let (crc, [slots, _]) = (self.crc(), &mut rebuild.cursors);
        let mut header = DirectoryHeader::new(inode, &[], crc);
        header.entries = Wide::new(rebuild.end.wrapping_sub(1));
        header.display = display.unwrap_or_default();
        let mut checksum = crc.of(tail(header.as_bytes(), DirectoryHeader::CHECKED_FROM));
        for slot in 1..rebuild.end {
            checksum = crc.update(checksum, self.slot(slots, slot).await?.1.as_bytes());
        }
        header.checksum.set(checksum);
        self.commit().await?;
        let (at, _) = self.slot(slots, 0).await?;
        self.write_metadata(at, header.as_bytes()).await?;
        let size = Wide::new(rebuild.end.wrapping_mul(SLOT));
        self.edit_inode(inode, |head| head.current.size = size).await
    }

    async fn slot(
        &mut self,
        slots: &mut Slots,
        slot: u64,
    ) -> Outcome<(ByteOffset, DirectoryEntry)> {
        match self.seek_slot(slots, slot).await? {
            Some((found, at)) if found == slot => Ok((at, *self.entry_at(at).await?)),
            _ => Err(self.corrupt(Structure::Directory, slots.directory.sector())),
        }
    }

    /// Moves the valid entries to the front, and returns whether they are in order. Of those in
    /// order, it keeps one of each name.
    async fn pack(&mut self, rebuild: &mut Rebuild) -> Outcome<bool> {
        let [reader, writer] = &mut rebuild.cursors;
        let (mut order, mut is_sorted, mut end) = (NameOrder::new(), true, 1);
        for slot in 1..rebuild.end {
            let (_, entry) = self.slot(reader, slot).await?;
            let Some(entry) = self.salvage(&entry, rebuild.role, rebuild.is_trusted).await? else {
                continue;
            };
            match order.next(&entry) {
                Some(Problem::DuplicateName) => continue,
                problem => is_sorted &= problem.is_none(),
            }
            let (at, _) = self.slot(writer, end).await?;
            // An entry must be durable in its new place before its old one is overwritten.
            self.next_edit(at.0.is_multiple_of(wide(self.store.block_bytes()))).await?;
            self.write_metadata(at, entry.as_bytes()).await?;
            end = end.wrapping_add(1);
        }
        rebuild.end = end;
        Ok(is_sorted)
    }

    /// Shell's sort, which needs no memory and moves little in a directory that is nearly in order.
    async fn sort(&mut self, rebuild: &mut Rebuild) -> Outcome {
        let [low, high] = &mut rebuild.cursors;
        let mut gap = rebuild.end;
        while gap > 1 {
            gap = (gap / 3) | 1;
            for mut slot in gap..rebuild.end {
                while let Some(before @ 1..) = slot.checked_sub(gap) {
                    let (left, right) =
                        (self.slot(low, before).await?, self.slot(high, slot).await?);
                    if left.1.name <= right.1.name {
                        break;
                    }
                    self.next_edit(true).await?;
                    self.write_metadata(left.0, right.1.as_bytes()).await?;
                    self.write_metadata(right.0, left.1.as_bytes()).await?;
                    slot = before;
                }
            }
        }
        self.next_edit(true).await
    }

    /// Makes room in the transaction. Without a journal, only a commit keeps edits in order.
    async fn next_edit(&mut self, must_follow: bool) -> Outcome {
        match must_follow && self.store.journal().count == 0 {
            true => self.commit().await,
            false => self.pace().await,
        }
    }
}
