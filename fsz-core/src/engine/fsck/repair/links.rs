//! Damage that lies between i-nodes: too many names, wrong counts of them, and shared sectors.

use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Returns whether some sector has two owners.
    pub(super) async fn drop_second_names(&mut self) -> Result<bool> {
        let (mut windows, mut has_contest) = (Windows::default(), false);
        while let mut mapped @ Some(_) = windows.next(self.fs, self.scratch).await? {
            while let Some(directory) = mapped.and_then(|it| it.leads.second_name)
                && let Some(entry) = self.second_name(directory).await?
            {
                // That spoils its directory's checksum, so the directory is rebuilt next.
                self.fs.store().write_metadata(entry.at(), Wide::new(0).as_bytes()).await?;
                self.end_step(Ok(())).await?;
                mapped = windows.again(self.fs, self.scratch).await?;
            }
            has_contest |= self.scratch.owners.has_contest();
        }
        Ok(has_contest)
    }

    /// An entry that `directory` can do without. The first name stays, unless it is in a
    /// damaged directory and another is not.
    async fn second_name(&mut self, directory: InodeNumber) -> Result<Option<Level>> {
        let mut first = None;
        self.scratch.links.restart();
        while let Some(link) = self.scratch.links.next(self.fs).await? {
            // An entry with a bad name goes when its directory is rebuilt.
            if link.name_problem(FileKind::Directory).is_some() {
                continue;
            }
            let record = self.scratch.links.follow(self.fs, &link).await?;
            if link.inode == directory && record.err() != Some(Problem::WrongKind) {
                let (entry, is_doubtful) =
                    (self.scratch.links.entry(), self.is_in_damaged().await?);
                let may_stay = !is_doubtful && !self.scratch.links.is_inside(directory);
                match *first.get_or_insert((entry, is_doubtful)) {
                    (other, _) if other.map(|it| it.at()) == entry.map(|it| it.at()) => {}
                    (other, true) if may_stay => return Ok(other),
                    _ => return Ok(entry),
                }
            }
        }
        Ok(None)
    }

    async fn is_in_damaged(&mut self) -> Result<bool> {
        let Some(entry) = self.scratch.links.entry() else { return Ok(false) };
        Ok(self
            .probe()
            .directory_problem(entry.directory())
            .await?
            .is_some_and(Problem::is_garbling))
    }

    pub(super) async fn correct_links(&mut self) -> Result {
        let mut windows = Windows::default();
        while windows.next(self.fs, self.scratch).await?.is_some() {
            let mut from = SectorNumber(0);
            while let Some((inode, links)) =
                Checker::without_report(self.scratch).next_miscounted(self.fs, from).await?
            {
                self.mender().edit_inode(inode, |head| head.links.set(links)).await?;
                from = inode.sector() + 1;
            }
        }
        Ok(())
    }

    /// Nothing tells which of two files a sector belongs to. So one keeps it, the others get a
    /// copy, and all read as before.
    pub(super) async fn separate_files(&mut self) -> Result {
        let mut windows = Windows::default();
        while windows.next(self.fs, self.scratch).await?.is_some() {
            // To break a tie, the first to come keeps a sector. A file that comes again under
            // another name would lose it to itself, so those with a lesser right go before that.
            for breaks_ties in [false, true] {
                if breaks_ties && self.scratch.owners.has_contest() {
                    windows.again(self.fs, self.scratch).await?;
                }
                self.scratch.links.restart();
                while self.scratch.owners.has_contest()
                    && let Some(record) = self.scratch.links.next_record(self.fs).await?
                {
                    if !matches!(record.role, Role::Journal | Role::FreeList) {
                        self.separate(&record, breaks_ties).await?;
                    }
                }
            }
        }
        Ok(())
    }

    async fn separate(&mut self, record: &Record, breaks_ties: bool) -> Result {
        let labels = self.probe().labels(record).await?;
        if self.scratch.owners.is_outranked(labels, Owner::Labels) {
            self.drop_labels(record.inode).await?;
        }
        let (owners, mut refused) = (&mut self.scratch.owners, 0u64);
        let keep =
            |run| refused = refused.saturating_add(owners.keep(run, record.owner(), breaks_ties));
        Probe::of(self.fs).holdings(record, keep).await?;
        if refused == 0 {
            return Ok(());
        }
        let moved = match record.role {
            Role::BadList => self.mender().drop_special_file(record.role, Some(record.inode)).await,
            _ => self.copy_contested(record, refused).await,
        };
        self.end_step(moved).await.map(drop)
    }

    async fn copy_contested(&mut self, record: &Record, count: u64) -> Result {
        for version in record.versions() {
            let pieces = self.fs.inodes.walk(record.inode, version).await?;
            // What lies past the size is dropped, not copied.
            let needed = count.min(self.fs.store().sectors_for(pieces.size()));
            if self.fs.free_sectors().await? <= needed {
                return Err(ErrorCode::NoSpace);
            }
            if !pieces.has_inline_data() && pieces.mapping().root != SectorNumber::HOLE {
                let moved = Moved::Contested(&self.scratch.owners);
                Mender::of(self.fs).remap_version(record, version, moved).await?;
            }
        }
        Ok(())
    }
}
