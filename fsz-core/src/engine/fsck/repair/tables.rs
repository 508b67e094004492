//! Finding the mapping of a destroyed i-node, whose tables say neither whose they are, nor of what
//! shape.

use super::*;

/// A scheme, and its levels.
type Shape = (Scheme, u8);

/// In the order to try. A tree comes before its own first branch.
fn shapes() -> impl Iterator<Item = Shape> {
    let trees = [3, 2, 1, 0].map(|levels| (Scheme::Extents, levels));
    trees.into_iter().chain([4, 3, 2, 1].map(|levels| (Scheme::Sectors, levels)))
}

/// A valid mapping that an i-node may have had.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub mapping: Mapping,
    /// The sectors that it holds, and the file sectors that it maps.
    pub sectors: u64,
    pub length: u64,
    /// The header that it starts with, if that is the i-node's own.
    pub header: Option<DirectoryHeader>,
}

impl Candidate {
    /// It reads the tables as they were read when they were found valid.
    pub fn cursor(&self, inode: InodeNumber) -> Extents {
        Extents::lenient(inode, Mapping { checksums: true, ..self.mapping })
    }
}

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// A mapping that is tied to the link's i-node, and holds only unowned sectors.
    pub(super) async fn find_mapping(&mut self, link: &Link) -> Result<Option<Candidate>> {
        // A table that moves out of the i-node leaves a copy behind. A list with room has not.
        let last_two = self.fs.store().offset_of(link.inode.sector() + 1) - size::<[Extent; 2]>();
        if self.fs.store().is_blank(last_two, size_of::<Extent>()).await?
            && let Some(candidate) = self.inline_candidate(link, (Scheme::Extents, 0)).await?
        {
            return Ok(Some(candidate));
        }
        // Any other table may be out of date, and lead to sectors that are free.
        if !self.leads.knows_free_space() {
            return Ok(None);
        }
        let mut found = self.outside_mapping(link).await?;
        for shape in shapes() {
            if found.is_none() {
                found = self.inline_candidate(link, shape).await?;
            }
        }
        Ok(found)
    }

    async fn inline_candidate(&mut self, link: &Link, shape: Shape) -> Result<Option<Candidate>> {
        let (inode, (scheme, levels)) = (link.inode, shape);
        let flat = Mapping::inline(scheme, inode);
        if (self.fs.store().layout().dialect == Dialect::V2023 || levels == flat.levels)
            && let Some(candidate) =
                self.mender().candidate(inode, Mapping { levels, ..flat }).await?
            && (!link.is_for_directory() || candidate.header.is_some())
            && self.is_unowned(inode, candidate.mapping).await?
        {
            return Ok(Some(candidate));
        }
        Ok(None)
    }

    /// Searches the unowned sectors for the root.
    async fn outside_mapping(&mut self, link: &Link) -> Result<Option<Candidate>> {
        let (inode, mut rejected) = (link.inode, None);
        let is_sole = self.leads.lost_mappings == 1;
        if !link.is_for_directory() && !is_sole && !self.mender().has_inline_table(inode).await? {
            return Ok(None);
        }
        let unowned = self.count_unowned().await?;
        loop {
            let (mut best, mut roots) = (None, Unowned::default());
            while let Some(root) = self.next_unowned(&mut roots).await? {
                for (rank, (scheme, levels)) in shapes().enumerate() {
                    let key = (rank, root);
                    let mapping = Mapping { levels, root, ..Mapping::inline(scheme, inode) };
                    if Some(key) > rejected
                        && root != inode.sector()
                        && best.is_none_or(|(best, _)| key < best)
                        && let Some(candidate) = self.mender().candidate(inode, mapping).await?
                        && self.mender().is_tied(link, &candidate, unowned).await?
                    {
                        best = Some((key, candidate));
                    }
                }
            }
            let Some((key, candidate)) = best else { return Ok(None) };
            if self.is_unowned(inode, candidate.mapping).await? {
                return Ok(Some(candidate));
            }
            rejected = Some(key);
        }
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// A directory's mapping leads to its header. A file's agrees with the copy in its i-node's
    /// sector, or takes up all the other `unowned` sectors, so that it can be nobody else's.
    async fn is_tied(&mut self, link: &Link, candidate: &Candidate, unowned: u64) -> Result<bool> {
        if link.is_for_directory() {
            return Ok(candidate.header.is_some());
        } else if candidate.sectors.saturating_add(1) == unowned {
            return Ok(true);
        }
        let (inode, store) = (link.inode, self.fs.store());
        let copy = Mapping { checksums: true, ..Mapping::inline(candidate.mapping.scheme, inode) };
        let (mut pieces, mut extents) = (Walk::new(store, inode, copy, 0), candidate.cursor(inode));
        // They agree if they have some file sector in the same place.
        while let Some((first, run)) = pieces.next_content(store).await? {
            let mut wanted = first..first.saturating_add(run.count);
            while let Some((index, other)) = extents.next_mapped(store, wanted.clone()).await? {
                if other.start == run.start + index.minus(first) {
                    return Ok(true);
                }
                wanted.start = index.saturating_add(other.count);
            }
        }
        Ok(false)
    }

    /// Whether what follows the i-node reads as a table that maps something.
    pub(super) async fn has_inline_table(&mut self, inode: InodeNumber) -> Result<bool> {
        Ok(self.candidate(inode, Mapping::inline(Scheme::Extents, inode)).await?.is_some()
            || self.candidate(inode, Mapping::inline(Scheme::Sectors, inode)).await?.is_some())
    }

    /// Reads tables in one shape. `None` if an entry is invalid, or there is no content.
    async fn candidate(
        &mut self,
        inode: InodeNumber,
        mapping: Mapping,
    ) -> Result<Option<Candidate>> {
        let (is_inline, store) = (mapping.root == inode.sector(), self.fs.store());
        let at = if is_inline { store.inline_offset(inode) } else { store.offset_of(mapping.root) };
        if !self.starts_with_sector(at).await? {
            return Ok(None);
        }
        let mut pieces =
            Walk::new(self.fs.store(), inode, Mapping { checksums: true, ..mapping }, 0);
        let (mut candidate, mut first) =
            (Candidate { mapping, sectors: 0, length: 0, header: None }, None);
        while pieces.fault().is_none()
            && let Some(piece) = pieces.next(self.fs.store()).await?
        {
            candidate.sectors = candidate.sectors.saturating_add(piece.run.count);
            candidate.mapping.checksums |= piece.checksum.is_some_and(|checksum| checksum != 0);
            if let Some(index) = piece.index {
                first = first.or((index == 0).then_some(piece.run.start));
                candidate.length = index.saturating_add(piece.run.count);
            }
        }
        let has_content = candidate.length != 0;
        // Only an extent tells a hole at the end from entries that are not in use.
        if mapping.scheme == Scheme::Extents {
            candidate.length = pieces.reach();
        }
        let fits = candidate.length <= self.fs.store().whole_sectors(i64::MAX.unsigned_abs());
        if !has_content || !fits || pieces.fault().is_some() {
            return Ok(None);
        }
        if let Some(at) = first.map(|sector| self.fs.store().offset_of(sector)) {
            candidate.header = self.probe().header_at(at, inode).await?;
        }
        Ok(Some(candidate))
    }

    /// Whether the bytes at `at` start with a sector's number, as each table does.
    pub(super) async fn starts_with_sector(&mut self, at: ByteOffset) -> Result<bool> {
        let first = view::<SectorPointer>(self.fs.store().bytes_at(at, 1).await?)?.get(true);
        Ok(first.is_some_and(|sector| sector < self.fs.inodes.store.end()))
    }
}
