//! One pass over the tree, which records who owns each sector of the window.

use super::*;

#[bisync]
impl<R: Report> Checker<'_, '_, R> {
    /// With `inspect`, it also verifies the i-nodes in the window, and all that they hold.
    pub async fn map_owners(&mut self, fs: &mut Fs<'_, impl ReadDevice>, inspect: bool) -> Result {
        self.top = known_space(fs).first_free;
        self.claim(SUPERBLOCK, Owner::Fixed, 1);
        // The superblock says where the journal is, whatever has become of its i-node.
        self.claim(fs.store().journal(), Owner::Fixed, 1);
        self.claim_orphans(fs).await?;
        self.scratch.links.restart();
        while let Some(link) = self.scratch.links.next(fs).await? {
            match self.scratch.links.follow(fs, &link).await? {
                Ok(record) => self.count_link(fs, &link, &record, inspect).await?,
                Err(problem) => {
                    let is_journal = link.role == Role::Journal;
                    if is_journal {
                        self.claim(link.inode.run(), Owner::Fixed, 1);
                    }
                    if self.is_first_pass() {
                        self.verdict.leads.note_damaged(
                            link.inode,
                            link.is_for_directory(),
                            !is_journal,
                        );
                        self.found_here(fs, Some((link.inode.sector(), problem))).await?;
                    }
                }
            }
        }
        self.check_trims(fs.store()).await
    }

    async fn count_link(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        link: &Link,
        record: &Record,
        inspect: bool,
    ) -> Result {
        let (own, is_free_list) = (link.inode.sector(), link.role == Role::FreeList);
        let (sighting, is_taken) = self.scratch.owners.name(link.inode, record.links);
        self.verdict.used_end = self.verdict.used_end.max(own + 1);
        let misnamed = link.name_problem(record.kind).filter(|_| sighting != Sighting::Unknown);
        self.found_here(fs, misnamed.map(|problem| (own, problem))).await?;
        // Files that share sectors are reported together, once the ownership map is complete.
        let is_due = |&(_, problem): &_| is_free_list || problem != Problem::CrossLinked;
        let misplaced = match sighting {
            Sighting::Again if record.is_directory() => Some(Problem::SecondName),
            Sighting::First if is_taken && is_free_list => Some(Problem::CrossLinked),
            Sighting::First if self.reaches_top(link.inode.run()) => Some(Problem::UsedAndFree),
            _ => None,
        };
        self.found_here(fs, misplaced.map(|problem| (own, problem))).await?;
        if sighting == Sighting::Again {
            self.scratch.links.skip();
            return Ok(());
        }
        if sighting == Sighting::First && (inspect || is_free_list) {
            self.inspect_inode(fs, record).await?;
        }
        if link.role == Role::Journal {
            return Ok(());
        }
        let Mapping { scheme, root, .. } = fs.inodes.walk(link.inode, CURRENT).await?.mapping();
        // mkbootimg leaves a sector unused after a file of zeros.
        if (record.kind, scheme, root) == (FileKind::File, Scheme::Data, SectorNumber::HOLE)
            && !record.has_history
        {
            self.scratch.owners.claim(Run::single(own + 1), Owner::Spare, 1);
        }
        let times = if sighting == Sighting::First { 1 } else { record.links };
        let clash = self.claim_holdings(fs, record, record.owner(), times).await?;
        self.found_here(fs, clash.filter(is_due)).await
    }

    /// Whether `run` reaches the sectors that the superblock calls free.
    fn reaches_top(&self, run: Run) -> bool {
        run.end() > self.top && self.top.0 != 0
    }

    fn claim(&mut self, mut run: Run, owner: Owner, times: u64) -> Flaw {
        // Bad sectors may lie among the free ones at the top.
        if owner == Owner::Bad && self.reaches_top(run) {
            run = Some(Run::between(run.start, self.top)).filter(|run| !run.is_empty())?;
        }
        let is_free = owner == Owner::Free;
        if !is_free {
            self.verdict.used_end = self.verdict.used_end.max(run.end());
        }
        match self.scratch.owners.claim(run, owner, times) {
            Some((sector, Owner::Free)) if is_free => Some((sector, Problem::FreeList)),
            Some((sector, _)) if is_free => Some((sector, Problem::UsedAndFree)),
            Some((sector, _)) => Some((sector, Problem::CrossLinked)),
            None if !self.reaches_top(run) || !self.is_first_pass() => None,
            None if is_free => Some((run.start.max(self.top), Problem::FreeList)),
            None => Some((run.start.max(self.top), Problem::UsedAndFree)),
        }
    }

    async fn claim_holdings(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        record: &Record,
        owner: Owner,
        times: u64,
    ) -> Result<Flaw> {
        let mut probe = Probe::of(fs);
        let mut clash = self.claim(probe.labels(record).await?, Owner::Labels, times);
        probe.holdings(record, |run| clash = clash.or(self.claim(run, owner, times))).await?;
        Ok(clash)
    }

    /// The i-nodes that wait to be freed own their sectors until then.
    async fn claim_orphans(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        for index in 0..self.verdict.orphans {
            let orphan = *Orphans::entry(fs.store(), index).await?;
            if orphan.fate() != OrphanFate::Trim && fs.store().may_change(orphan.inode().run()) {
                self.claim_orphan(fs, orphan.inode()).await?;
            }
        }
        for index in 0..fs.orphans.most() {
            let Some(inode) = fs.orphans.unlisted(true).nth(index) else { break };
            self.claim_orphan(fs, inode).await?;
        }
        Ok(())
    }

    async fn claim_orphan(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        inode: InodeNumber,
    ) -> Result {
        let mut flaw = self.claim(inode.run(), Owner::Fixed, 1);
        // One whose magic is gone has only its own sector left.
        if let Some(record) = Probe::of(fs).record(inode).await? {
            flaw = flaw.or(self.claim_holdings(fs, &record, Owner::Content, 1).await?);
            // These would keep it from giving all its sectors back.
            if self.scratch.owners.window().contains(inode.sector()) {
                flaw = flaw.or(match Probe::of(fs).is_sealed(inode).await? {
                    true => Probe::of(fs).first_fault(&record).await?.zip(Some(Problem::Mapping)),
                    false => Some((inode.sector(), Problem::InodeChecksum)),
                });
            }
        }
        if let Some((sector, problem)) = flaw {
            self.found(problem, Run::single(sector));
        }
        Ok(())
    }

    /// A file that is to give back its speculative preallocation must still be there.
    async fn check_trims(&mut self, store: &mut Store<'_, impl ReadDevice>) -> Result {
        for index in 0..self.verdict.orphans {
            let orphan = Orphans::entry(store, index).await?;
            let own = orphan.inode().run();
            let is_gone = orphan.fate() == OrphanFate::Trim
                && self
                    .scratch
                    .owners
                    .owner(own.start)
                    .is_some_and(|owner| owner < Owner::SoleInode);
            if is_gone || (!store.may_change(own) && self.is_first_pass()) {
                self.found(Problem::OrphanList, own);
            }
        }
        Ok(())
    }
}
