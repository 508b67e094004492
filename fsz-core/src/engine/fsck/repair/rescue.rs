//! Writing a new i-node for a name whose own is destroyed, if its content can be found.

use super::*;

const BLOCK: usize = size_of::<InodeHead>();

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Whether the link's i-node is destroyed, and a search for its content may succeed.
    pub(super) async fn needs_rescue(&mut self, link: &Link) -> Result<bool> {
        let (inode, inline) = (link.inode, self.fs.store().inline_offset(link.inode));
        if link.role != Role::Root || self.probe().record(inode).await?.is_some() {
            return Ok(false);
        }
        if link.is_for_directory() {
            return Ok(self.probe().header_at(inline, inode).await?.is_none());
        }
        let head = self.fs.inodes.head(inode).await?;
        let was_removed = head.magic == [0; 4] && head.main_type != [0; 4];
        Ok(!was_removed
            && (self.leads.lost_mappings == 1
                || self.mender().has_inline_table(inode).await?
                || self.inline_len(inode).await? != 0))
    }

    pub(super) async fn rescue_inode(&mut self, link: &Link) -> Result {
        let inode = link.inode;
        if let Some(candidate) = self.find_mapping(link).await? {
            let size = match candidate.header {
                Some(header) if link.is_for_directory() => header.size(),
                _ => self.mender().mapped_len(inode, &candidate).await?,
            };
            return self.mender().write_rescued(link, candidate.mapping, size).await;
        }
        if link.is_for_directory() {
            return self.gather_directory(link).await;
        }
        let size = self.inline_len(inode).await?;
        // What starts as a table does may be a damaged one, unless it is shorter than any entry.
        let inline = self.fs.store().inline_offset(inode);
        let is_content = size < wide(size_of::<SectorPointer>())
            || !self.mender().starts_with_sector(inline).await?;
        let mapping = Mapping::inline(Scheme::Data, inode);
        if size != 0 && is_content && self.is_unowned(inode, mapping).await? {
            self.mender().write_rescued(link, mapping, size).await?;
        }
        Ok(())
    }

    /// The length of inline content without the zeros at its end, or 0 if it may be anything else.
    async fn inline_len(&mut self, inode: InodeNumber) -> Result<u64> {
        // After a cut, a name may lead to a sector that was never written.
        if self.leads.was_cut || !self.mender().spares_inline(inode).await? {
            return Ok(0);
        }
        let (start, mut length) = (self.fs.store().inline_offset(inode), 0);
        for offset in (0..self.fs.store().inline_capacity()).step_by(BLOCK) {
            // A new i-node clears only so much. What lies beyond is its own if it has grown there.
            if offset >= Layout::DEFAULT.inline_capacity() && length < offset {
                break;
            }
            let block: &[u8; BLOCK] =
                view(self.fs.store().bytes_at(start + wide(offset), BLOCK).await?)?;
            let last = block.iter().rposition(|&byte| byte != 0);
            length = last.map_or(length, |last| offset.plus(last).plus(1));
        }
        Ok(wide(length))
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// All that is mapped, up to a sector that the file has provably never written.
    async fn mapped_len(&mut self, inode: InodeNumber, candidate: &Candidate) -> Result<u64> {
        let (mut extents, mut from) = (candidate.cursor(inode), 0);
        while let Some((index, leftover)) = self.next_covered(&mut extents, from).await? {
            if leftover.names_itself {
                return Ok(self.fs.store().bytes_in(index));
            }
            from = index.saturating_add(1);
        }
        Ok(self.fs.store().bytes_in(candidate.length))
    }

    /// Whether the damage ends inside the i-node: it is all zeros, or its access list is intact.
    async fn spares_inline(&mut self, inode: InodeNumber) -> Result<bool> {
        let list = self.fs.inodes.access_list(inode).await?;
        let is_intact = list.iter().any(|entry| entry.principal == Principal::EVERYONE)
            && list.last().is_some_and(AccessEntry::is_end);
        let (at, length) = (self.fs.inodes.offset(inode), self.fs.store().layout().inode_size());
        Ok(is_intact || self.fs.store().is_blank(at, length).await?)
    }

    /// Who may read it is lost with the i-node, so only the root directory is left open to all.
    pub(super) async fn write_rescued(
        &mut self,
        link: &Link,
        mapping: Mapping,
        size: u64,
    ) -> Result {
        let (mime, mode) = match link.name {
            None => (MimeType::ROOT, 0o755),
            Some(name) if name.has_slash() => (MimeType::of(FileKind::Directory), 0o700),
            Some(_) => (MimeType::of(FileKind::File), 0o600),
        };
        let [owner, list @ ..] = Attributes::new().mode(mode).for_new(mime.kind()).to_access();
        let (inode, layout, now) = (link.inode, self.fs.store().layout(), self.fs.store().now());
        let (mut pieces, mut sectors) = (Walk::new(self.fs.store(), inode, mapping, size), 0u64);
        while let Some(piece) = pieces.next(self.fs.store()).await? {
            sectors = sectors.plus(piece.run.count);
        }
        let rest = self.fs.inodes.offset(inode) + wide(BLOCK);
        self.fs.store().zero_metadata(rest, layout.inode_size().minus(BLOCK)).await?;
        self.fs.store().write_metadata(rest, list.as_bytes()).await?;
        self.fs.commit().await?;
        // The magic and the mapping share a block, so a cut leaves both or neither.
        self.edit_inode(inode, |head| {
            head.init(mime, now.unwrap_or_default());
            (head.current.size, head.current.owner) = (Wide::new(size), owner);
            head.sectors.set(sectors);
            mapping.store(&mut head.current, layout.dialect, inode);
        })
        .await
    }
}
