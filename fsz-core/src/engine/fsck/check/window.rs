//! What only the complete ownership map of a window shows.

use super::*;

#[bisync]
impl<R: Report> Checker<'_, '_, R> {
    pub(super) async fn check_window(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        self.note_staleness(fs).await?;
        let unowned = [(Owner::Nobody, Problem::Lost), (Owner::Spare, Problem::SpareSector)];
        for (owner, problem) in unowned {
            let mut from = SectorNumber(0);
            while let Some(run) = self.scratch.owners.next_run(owner, from, self.top) {
                self.found(problem, run);
                from = run.end();
            }
        }
        let mut from = SectorNumber(0);
        while let Some((inode, _)) = self.next_miscounted(fs, from).await? {
            self.found(Problem::LinkCount, inode.run());
            from = inode.sector() + 1;
        }
        self.report_sharing(fs).await
    }

    /// Notes what may be out of date although its checksum is right.
    async fn note_staleness(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let (leads, is_unclean) = (&mut self.verdict.leads, !fs.store().superblocks().was_clean());
        leads.was_cut = is_unclean && !fs.store().has_journal();
        // Each mount has a later time, so only a rebuilt superblock is unclean and never mounted.
        let is_rebuilt = is_unclean
            && fs.inodes.store.superblock().await?.created.get()
                == fs.inodes.store.superblocks().mounted().0;
        leads.stale_superblock = is_rebuilt || fs.store().superblocks().is_stale();
        self.scratch.links.restart();
        while !leads.may_have_strays()
            && let Some(link) = self.scratch.links.next(fs).await?
        {
            let sector = link.inode.sector();
            // Nobody owns a destroyed i-node's sector. Otherwise it is the name that is old.
            if self.scratch.links.follow(fs, &link).await?.is_err() && link.name.is_some() {
                leads.directory |= sector >= self.top
                    || self.scratch.owners.owner(sector).is_some_and(|it| it != Owner::Nobody);
            }
        }
        Ok(())
    }

    /// Names every file that shares a sector, since any of them may be the damaged one.
    async fn report_sharing(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        self.scratch.links.restart();
        while self.scratch.owners.has_contest()
            && let Some(record) = self.scratch.links.next_record(fs).await?
            && record.role != Role::FreeList
        {
            let mut first = None;
            let note = |run| first = first.or_else(|| self.scratch.owners.first_contested(run));
            Probe::of(fs).belongings(&record, note).await?;
            self.found_here(fs, first.map(|sector| (sector, Problem::CrossLinked))).await?;
        }
        Ok(())
    }

    /// The next i-node of the window whose count of links is wrong, and the right count.
    pub async fn next_miscounted(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        mut from: SectorNumber,
    ) -> Result<Option<(InodeNumber, u64)>> {
        while let Some(sector) = self.scratch.owners.find(Owner::Inode, from) {
            let inode = InodeNumber(sector.0);
            let names = match self.scratch.owners.names(inode) {
                Some(names) => names,
                None => self.count_names(fs, inode).await?,
            };
            if fs.inodes.head(inode).await?.links.get() != names {
                return Ok(Some((inode, names)));
            }
            from = sector + 1;
        }
        Ok(None)
    }

    /// Counts the names of an i-node that has more than an ownership map can count.
    async fn count_names(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        inode: InodeNumber,
    ) -> Result<u64> {
        let mut names = 0u64;
        self.scratch.links.restart();
        while let Some(record) = self.scratch.links.next_record(fs).await? {
            names = names.plus((record.inode == inode).into());
        }
        Ok(names)
    }
}
