//! Putting a directory together whose extent list is destroyed with its i-node.
//!
//! Its header names the i-node, the names give the order of its sectors, and its checksum tells
//! whether they are the right ones. The list is built where it was, in the i-node's sector.

use zerocopy::IntoBytes;

use super::super::check::Report;
use super::super::survey::{Link, Role, SLOT, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::bytes::{narrow, size, wide};
use crate::disk::{DirectoryHeader, Extent, InodeNumber, Mapping, Name, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::Node;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// If the checksum does not confirm the other sectors, the directory keeps only its first.
    pub(super) async fn gather_directory(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        link: &Link,
    ) -> Outcome {
        let inode = link.inode;
        // A header in a free sector is out of date, and a list that is left is better evidence.
        if !repair.leads.knows_free_space() || self.inline_header(inode).await?.is_some() {
            return Ok(());
        }
        let Some((first, header)) = self.find_header(repair, inode).await? else { return Ok(()) };
        let mapping = Mapping::inline(Scheme::Extents, inode);
        let alone = Mapping { root: first, ..Mapping::inline(Scheme::Data, inode) };
        if !self.is_unowned(repair, inode, alone).await? {
            return Ok(());
        }
        let rest =
            Run::new(first + 1, self.sector_size().sectors_for(header.size()).wrapping_sub(1));
        self.start_list(inode, rest).await?;
        if !self.is_complete(repair, inode, first, &header).await? {
            self.start_list(inode, Run::default()).await?;
            self.list_unowned_entries(repair, inode).await?;
            if !self.is_complete(repair, inode, first, &header).await? {
                self.start_list(inode, Run::default()).await?;
            }
        }
        self.commit().await?;
        let start = Extent::new(Run::new(first, 1), 0);
        self.write_metadata(self.layout.inline_offset(inode), start.as_bytes()).await?;
        self.write_rescued(link, mapping, header.size()).await
    }

    async fn find_header(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
    ) -> Outcome<Option<(SectorNumber, DirectoryHeader)>> {
        let mut sector = SectorNumber(0);
        repair.audit.rewind();
        while self.next_unowned(repair, &mut sector).await? {
            if let Some(header) = self.header_at(self.offset_of(sector), inode).await? {
                return Ok(Some((sector, header)));
            }
        }
        Ok(None)
    }

    /// A hole stands for the first sector, so that a list that is cut short leads to no header.
    async fn start_list(&mut self, inode: InodeNumber, rest: Run) -> Outcome {
        let at = self.layout.inline_offset(inode);
        self.zero_metadata(at, self.layout.inline_capacity()).await?;
        self.write_metadata(at, Extent::new(Run::hole(1), 0).as_bytes()).await?;
        if rest.count != 0 {
            self.write_metadata(at + size::<Extent>(), Extent::new(rest, 0).as_bytes()).await?;
        }
        Ok(())
    }

    /// Whether `first` and the listed sectors are unowned, and have the header's checksum.
    async fn is_complete(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
        first: SectorNumber,
        header: &DirectoryHeader,
    ) -> Outcome<bool> {
        let (sizes, mapping) = (self.sector_size(), Mapping::inline(Scheme::Extents, inode));
        let mut pieces = self.pieces_of(inode, mapping, 0);
        let (mut next, mut checksum) = (Some((0, Run::new(first, 1))), 0);
        while let Some((index, run)) = next {
            let skip = if index == 0 { wide(DirectoryHeader::CHECKED_FROM) } else { 0 };
            let left = header.size().saturating_sub(sizes.bytes_in(index));
            let length = left.min(sizes.bytes_in(run.count)).saturating_sub(skip);
            checksum =
                self.store.checksum(checksum, sizes.offset_of(run.start) + skip, length).await?;
            next = self.next_content(&mut pieces).await?;
        }
        Ok(checksum == header.checksum.get()
            && pieces.reach == sizes.sectors_for(header.size())
            && self.is_unowned(repair, inode, mapping).await?)
    }

    /// Lists each unowned sector that holds entries, in the order of their names.
    async fn list_unowned_entries(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
    ) -> Outcome {
        let mapping = Mapping::inline(Scheme::Extents, inode);
        let (mut list, mut length) = (Node { inode, mapping, ..Node::default() }, 1u64);
        let mut sector = SectorNumber(0);
        repair.audit.rewind();
        while self.next_unowned(repair, &mut sector).await? {
            let Some(name) = self.first_name(sector).await? else { continue };
            let (mut low, mut high) = (1, length);
            while low < high {
                let middle = low.midpoint(high);
                let other = self.seek(&mut list, middle).await?.unwrap_or_default();
                match self.first_name(other.start).await? {
                    Some(other) if other < name => low = middle.wrapping_add(1),
                    _ => high = middle,
                }
            }
            self.seek(&mut list, low).await?;
            let skip = low.wrapping_sub(list.place.base);
            // More than the list has room for cannot all have been in it.
            let inserted = self.rewrite(&mut list, skip, 0, Run::new(sector, 1)).await;
            if unless_damaged(inserted)?.is_none() {
                break;
            }
            length = length.wrapping_add(1);
        }
        Ok(())
    }

    /// The first name in a sector of entries, if its i-node is there.
    async fn first_name(&mut self, sector: SectorNumber) -> Outcome<Option<Name>> {
        for offset in (0..self.sector_size().bytes()).step_by(narrow(SLOT)) {
            let entry = *self.entry_at(self.offset_of(sector) + wide(offset)).await?;
            if !entry.is_gap() {
                return Ok(self.salvage(&entry, Role::Root, false).await?.map(|entry| entry.name));
            }
        }
        Ok(None)
    }
}
