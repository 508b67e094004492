//! The sectors that a file's versions hold, and what is wrong with their mappings.

use super::*;

/// Each table and run of some versions, the newest first. What they share comes once for each.
pub(crate) struct Pieces {
    inode: InodeNumber,
    /// The versions that come after that of `walk`.
    older: Range<usize>,
    /// It inherits the fault of the walks before it.
    pub walk: Walk,
}

#[bisync]
impl Pieces {
    /// The version of the piece that came last.
    pub fn version(&self) -> usize {
        self.older.end
    }

    pub async fn next(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<Option<Piece>> {
        loop {
            if let Some(piece) = self.walk.next(fs.store()).await? {
                return Ok(Some(piece));
            }
            let Some(version) = self.older.next_back() else { return Ok(None) };
            self.walk = fs.inodes.walk(self.inode, version).await?.with_fault(self.walk.fault());
        }
    }
}

#[bisync]
impl<D: ReadDevice> Probe<'_, '_, D> {
    pub async fn pieces(&mut self, inode: InodeNumber, mut older: Range<usize>) -> Result<Pieces> {
        let walk = self.fs.inodes.walk(inode, older.next_back().unwrap_or(CURRENT)).await?;
        Ok(Pieces { inode, older, walk })
    }

    /// Visits the sectors that any of `versions` holds, each once. Each run takes a walk over all.
    async fn each_held(
        &mut self,
        inode: InodeNumber,
        versions: Range<usize>,
        mut visit: impl FnMut(Run),
    ) -> Result {
        let mut from = SectorNumber(0);
        loop {
            let (mut pieces, mut lowest) =
                (self.pieces(inode, versions.clone()).await?, None::<Run>);
            while let Some(piece) = pieces.next(self.fs).await? {
                let run = piece.run.skip(from.0.saturating_sub(piece.run.start.0));
                lowest = match lowest {
                    _ if run.count == 0 => lowest,
                    Some(old) if old.start <= run.start => old.joined(run).or(lowest),
                    _ => Some(run),
                };
            }
            let Some(run) = lowest else { return Ok(()) };
            visit(run);
            from = run.end();
        }
    }

    /// Visits what the mappings hold. Versions may share, so their sectors come once. Without
    /// versions, a sector that is listed twice comes twice.
    pub async fn holdings(&mut self, record: &Record, mut visit: impl FnMut(Run)) -> Result {
        if record.has_history {
            return self.each_held(record.inode, record.versions(), visit).await;
        }
        let mut pieces = self.fs.inodes.walk(record.inode, CURRENT).await?;
        while let Some(piece) = pieces.next(self.fs.store()).await? {
            visit(piece.run);
        }
        Ok(())
    }

    /// Visits all that an i-node has: its own sector, its labels and its holdings.
    pub async fn belongings(&mut self, record: &Record, mut visit: impl FnMut(Run)) -> Result {
        visit(record.inode.run());
        visit(self.labels(record).await?);
        self.holdings(record, visit).await
    }

    /// What the i-node's count of sectors must be.
    pub async fn sectors_held(&mut self, record: &Record) -> Result<u64> {
        let mut count = self.labels(record).await?.count;
        self.holdings(record, |run| count = count.saturating_add(run.count)).await?;
        Ok(count)
    }

    /// Where the first invalid entry in the mappings of its versions lies.
    pub async fn first_fault(&mut self, record: &Record) -> Result<Option<SectorNumber>> {
        let mut pieces = self.pieces(record.inode, record.versions()).await?;
        while pieces.next(self.fs).await?.is_some() {}
        Ok(pieces.walk.fault())
    }

    /// Whether the current version maps sectors past its end.
    pub async fn maps_past_end(&mut self, inode: InodeNumber) -> Result<bool> {
        let mut pieces = self.fs.inodes.walk(inode, CURRENT).await?;
        let length = self.fs.store().sectors_for(pieces.size());
        while let Some((index, run)) = pieces.next_content(self.fs.store()).await? {
            if index.saturating_add(run.count) > length {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first thing that is wrong with a version's mapping or content.
    pub async fn version_flaw(&mut self, record: &Record, version: usize) -> Result<Flaw> {
        let (inode, own) = (record.inode, record.inode.sector());
        let mut pieces = self.fs.inodes.walk(inode, version).await?;
        let length = self.fs.store().sectors_for(pieces.size());
        let (mut mismatch, mut listed, mut filled) = (None, 0u64, 0u64);
        while let Some(piece @ Piece { run, index, .. }) = pieces.next(self.fs.store()).await? {
            let content = index.map_or(0, |index| run.count.min(length.saturating_sub(index)));
            (listed, filled) = (listed.saturating_add(run.count), filled.saturating_add(content));
            let is_in_use = index.is_none() || (content != 0 && record.role.has_content());
            if is_in_use && mismatch.is_none() && !piece.is_intact(self.fs.store()).await? {
                let problem = index.map_or(Problem::TableChecksum, |_| Problem::ContentChecksum);
                mismatch = Some((run.start, problem));
            }
        }
        let problem = if pieces.fault().is_some() {
            Problem::Mapping
        } else if pieces.reach() < length {
            Problem::ShortMapping
        } else if record.is_directory() && !pieces.has_inline_data() && filled < length {
            Problem::Mapping
        } else if record.role == Role::FreeList && pieces.has_hole() {
            Problem::FreeList
        } else if record.has_history && self.distinct_sectors(inode, version).await? != listed {
            // The ownership map cannot see this, because it lets versions share.
            Problem::CrossLinked
        } else {
            return Ok(mismatch);
        };
        Ok(Some((pieces.fault().unwrap_or(own), problem)))
    }

    async fn distinct_sectors(&mut self, inode: InodeNumber, version: usize) -> Result<u64> {
        let mut count = 0u64;
        self.each_held(inode, version..version.plus(1), |run| count = count.plus(run.count))
            .await?;
        Ok(count)
    }
}
