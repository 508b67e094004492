//! Putting a directory together whose extent list is destroyed with its i-node.
//!
//! Its header names the i-node, the names give the order of its sectors, and its checksum tells
//! whether they are the right ones. The list is built where it was, in the i-node's sector.

use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// If the checksum does not confirm the other sectors, the directory keeps only its first.
    pub(super) async fn gather_directory(&mut self, link: &Link) -> Result {
        let inode = link.inode;
        // A header in a free sector is out of date, and a list that is left is better evidence.
        if !self.leads.knows_free_space() || self.mender().inline_header(inode).await?.is_some() {
            return Ok(());
        }
        let mut unowned = Unowned::default();
        let (first, header) = loop {
            let Some(first) = self.next_unowned(&mut unowned).await? else { return Ok(()) };
            let at = self.fs.store().offset_of(first);
            if let Some(header) = self.probe().header_at(at, inode).await? {
                break (first, header);
            }
        };
        let mapping = Mapping::inline(Scheme::Extents, inode);
        let alone = Mapping { root: first, ..Mapping::inline(Scheme::Data, inode) };
        if !self.is_unowned(inode, alone).await? {
            return Ok(());
        }
        let rest = Run::new(first + 1, self.fs.store().sectors_for(header.size()).minus(1));
        self.mender().start_list(inode, rest).await?;
        if !self.is_complete(inode, first, &header).await? {
            self.mender().start_list(inode, Run::EMPTY).await?;
            self.list_unowned_entries(inode).await?;
            if !self.is_complete(inode, first, &header).await? {
                self.mender().start_list(inode, Run::EMPTY).await?;
            }
        }
        self.fs.commit().await?;
        let start = Extent::new(Run::single(first).into(), 0);
        let store = self.fs.store();
        store.write_metadata(store.inline_offset(inode), start.as_bytes()).await?;
        self.mender().write_rescued(link, mapping, header.size()).await
    }

    /// Whether `first` and the listed sectors are unowned, and have the header's checksum.
    async fn is_complete(
        &mut self,
        inode: InodeNumber,
        first: SectorNumber,
        header: &DirectoryHeader,
    ) -> Result<bool> {
        let (sizes, mapping) = (self.fs.sizes(), Mapping::inline(Scheme::Extents, inode));
        let mut pieces = Walk::new(self.fs.store(), inode, mapping, 0);
        let (mut next, mut checksum) = (Some((0, Run::single(first))), 0);
        while let Some((index, run)) = next {
            let skip = if index == 0 { wide(DirectoryHeader::CHECKED_FROM) } else { 0 };
            let left = header.size().saturating_sub(sizes.bytes_in(index));
            let length = left.min(sizes.bytes_in(run.count)).saturating_sub(skip);
            let at = sizes.offset_of(run.start) + skip;
            checksum = self.fs.store().checksum(checksum, at, length).await?;
            next = pieces.next_content(self.fs.store()).await?;
        }
        Ok(checksum == header.checksum.get()
            && pieces.reach() == sizes.sectors_for(header.size())
            && self.is_unowned(inode, mapping).await?)
    }

    /// Lists each unowned sector that holds entries, in the order of their names.
    async fn list_unowned_entries(&mut self, inode: InodeNumber) -> Result {
        let mapping = Mapping::inline(Scheme::Extents, inode);
        let (mut list, mut length) = (Inode::new(Extents::new(inode, mapping, 0)), 1u64);
        let mut unowned = Unowned::default();
        while let Some(sector) = self.next_unowned(&mut unowned).await? {
            let Some(name) = self.mender().first_name(sector).await? else { continue };
            let (mut low, mut high) = (1, length);
            while low < high {
                let middle = low.midpoint(high);
                let other = list.extents.seek(self.fs.store(), middle).await?.unwrap_or_default();
                match self.mender().first_name(other.start).await? {
                    Some(other) if other < name => low = middle.plus(1),
                    _ => high = middle,
                }
            }
            list.extents.seek(self.fs.store(), low).await?;
            // More than the list has room for cannot all have been in it.
            let inserted = list.splice(&mut self.fs.inodes, low, 0, Run::single(sector)).await;
            if unless_damaged(inserted)?.is_none() {
                break;
            }
            length = length.plus(1);
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// A hole stands for the first sector, so that a list that is cut short leads to no header.
    async fn start_list(&mut self, inode: InodeNumber, rest: Run) -> Result {
        let (at, store) = (self.fs.store().inline_offset(inode), self.fs.store());
        let [hole, others] = [Run::hole(1), rest].map(|run| Extent::new(run.into(), 0));
        store.zero_metadata(at, store.inline_capacity()).await?;
        store.write_metadata(at, hole.as_bytes()).await?;
        if rest.count != 0 {
            store.write_metadata(at + size::<Extent>(), others.as_bytes()).await?;
        }
        Ok(())
    }

    /// The first name in a sector of entries, if its i-node is there.
    async fn first_name(&mut self, sector: SectorNumber) -> Result<Option<Name>> {
        for offset in (0..self.fs.sizes().bytes()).step_by(narrow(SLOT_BYTES)) {
            let at = self.fs.store().offset_of(sector) + wide(offset);
            let entry = *view::<DirectoryEntry>(self.fs.store().bytes_at(at, 1).await?)?;
            if !entry.is_gap() {
                return Ok(self
                    .valid_entry(&entry, Role::Root, false)
                    .await?
                    .map(|entry| entry.name));
            }
        }
        Ok(None)
    }
}
