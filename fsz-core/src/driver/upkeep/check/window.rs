//! What only the complete census of a window shows.

use super::super::survey::{Role, Tree};
use super::super::{Driver, ReadDevice, bisync};
use super::{Audit, Report};
use crate::Problem;
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Owner;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn check_window(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        self.note_staleness(audit).await?;
        for (owner, problem) in
            [(Owner::Nobody, Problem::Lost), (Owner::Spare, Problem::SpareSector)]
        {
            let mut from = SectorNumber(0);
            while let Some(run) = audit.census.next_run(owner, from, self.known_space().first_free)
            {
                audit.found(problem, run);
                from = run.end();
            }
        }
        let mut from = SectorNumber(0);
        while let Some((inode, _)) = self.next_miscounted(audit, from).await? {
            audit.found(Problem::LinkCount, Run::new(inode.sector(), 1));
            from = inode.sector() + 1;
        }
        self.report_sharing(audit).await
    }

    /// Notes what may be out of date although its checksum is right.
    async fn note_staleness(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        let (leads, is_unclean) = (&mut audit.leads, !self.store.was_clean());
        leads.was_cut = is_unclean && self.store.journal().count == 0;
        // Each mount has a later time, so only a rebuilt superblock is unclean and never mounted.
        let is_rebuilt =
            is_unclean && self.store.superblock().await?.created.get() == self.store.mounted().0;
        leads.stale_superblock = is_rebuilt || self.store.has_stale_superblock();
        audit.tree.restart();
        while !leads.may_have_strays()
            && let Some(link) = self.next_link(&mut audit.tree).await?
        {
            let sector = link.inode.sector();
            match self.follow_link(&mut audit.tree, &link).await? {
                Ok(record) if record.is_directory() => audit.tree.descent.push(link.inode)?,
                // Nobody owns a destroyed i-node's sector. Otherwise it is the name that is old.
                Err(_) if link.name.is_some() => {
                    leads.directory |= sector >= self.known_space().first_free
                        || audit.census.owner(sector).is_some_and(|it| it != Owner::Nobody);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Names every file that shares a sector, since any of them may be the damaged one.
    async fn report_sharing(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        audit.tree.restart();
        while audit.census.has_contest
            && let Some((link, record)) = self.next_record(&mut audit.tree).await?
            && link.role != Role::FreeList
        {
            let mut belongings = self.belongings(&record).await?;
            while let Some(run) = self.next_belonging(&mut belongings).await? {
                if let Some(sector) = audit.census.first_contested(run) {
                    self.found_here(audit, Problem::CrossLinked, sector).await?;
                    break;
                }
            }
        }
        Ok(())
    }

    /// The next i-node of the window whose count of links is wrong, and the right count.
    pub(crate) async fn next_miscounted(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        mut from: SectorNumber,
    ) -> Outcome<Option<(InodeNumber, u64)>> {
        while let Some(sector) = audit.census.find(Owner::Inode, from) {
            let inode = InodeNumber(sector.0);
            let names = match audit.census.names(inode) {
                Some(names) => names,
                None => self.count_names(&mut audit.tree, inode).await?,
            };
            if self.inode_head(inode).await?.links.get() != names {
                return Ok(Some((inode, names)));
            }
            from = sector + 1;
        }
        Ok(None)
    }

    /// Counts the names of an i-node that has more than a census can count.
    async fn count_names(&mut self, tree: &mut Tree<'_>, inode: InodeNumber) -> Outcome<u64> {
        let mut names = 0u64;
        tree.restart();
        while let Some((link, _)) = self.next_record(tree).await? {
            names = names.wrapping_add((link.inode == inode).into());
        }
        Ok(names)
    }
}
