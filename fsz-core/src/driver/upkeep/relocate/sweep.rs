//! One walk over the tree, which moves all that a route covers, as far as there is room.

use super::super::survey::Role;
use super::super::{Driver, WriteDevice, bisync};
use super::Route;
use super::inode::entry_of;
use super::job::Job;
use super::shared::Part;
use super::step::Cargo;
use crate::disk::{InodeNumber, Run, Scheme};
use crate::error::Outcome;

/// Why a walk moves things.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// To empty the range that they come from.
    Clear,
    /// To fill a free run. When [`Job::moved`] reaches `full`, it is. A file that would take that
    /// past `blocked` would be cut in two by something that cannot move, and is left for later.
    Fill { full: u64, blocked: u64 },
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Returns the file that filled the run, which may not be all there.
    pub(super) async fn sweep(
        &mut self,
        job: &mut Job<'_>,
        route: Route,
        purpose: Purpose,
    ) -> Outcome<Option<InodeNumber>> {
        let (full, blocked) = match purpose {
            Purpose::Clear => (u64::MAX, u64::MAX),
            Purpose::Fill { full, blocked } => (full, blocked),
        };
        job.tree.restart();
        while job.moved < full
            && let Some(link) = self.next_link(&mut job.tree).await?
        {
            let mut inode = link.inode;
            let record = self.sound_record(inode).await?;
            match (link.role, purpose) {
                (Role::Journal, _) => self.move_journal(job, route).await?,
                (Role::FreeList, Purpose::Clear) => self.move_free_list(job, route).await?,
                (Role::FreeList, _) => {}
                _ if job.moved.saturating_add(record.sectors) >= blocked => {}
                _ => {
                    if route.from.contains(inode.sector())
                        && !record.is_pinned
                        && let cargo = Cargo::Inode(inode, entry_of(&job.tree))
                        && let Some(target) = self.carry(job, cargo, route.to).await?
                    {
                        (inode, job.moved) =
                            (InodeNumber(target.start.0), job.moved.wrapping_add(1));
                    }
                    if record.sectors != 0 {
                        self.move_holdings(job, inode, route).await?;
                    }
                    if job.moved >= full {
                        return Ok(Some(inode));
                    }
                }
            }
            if record.is_directory() {
                job.tree.descent.push(inode)?;
            }
        }
        Ok(None)
    }

    /// Moves an i-node's content, then the tables that it still needs, then its labels.
    pub(super) async fn move_holdings(
        &mut self,
        job: &mut Job<'_>,
        inode: InodeNumber,
        route: Route,
    ) -> Outcome {
        let mut node = self.node(inode).await?;
        if !node.pinned {
            let has_history = self.sound_record(inode).await?.has_history;
            let is_shared = has_history || node.mapping.scheme == Scheme::Data;
            if inode == self.header.bad_list {
                // What it maps is not content.
            } else if is_shared {
                self.move_part(job, inode, Part::Content, route).await?;
            } else if let moved @ 1.. = self.move_content(&mut node, route).await? {
                job.moved = job.moved.wrapping_add(moved);
                self.compact_extents(&mut node, job.needs_every_sector).await?;
            }
            self.move_part(job, inode, Part::Tables, route).await?;
        }
        job.moved = job.moved.wrapping_add(self.move_labels(inode, route).await?);
        Ok(())
    }

    async fn move_part(
        &mut self,
        job: &mut Job<'_>,
        inode: InodeNumber,
        part: Part,
        route: Route,
    ) -> Outcome {
        while let Some(source) = self.first_in(inode, part, route.from).await?
            && let Some(target) = self.carry(job, Cargo::Sectors(inode, source), route.to).await?
        {
            job.moved = job.moved.wrapping_add(target.count);
        }
        Ok(())
    }

    async fn move_journal(&mut self, job: &mut Job<'_>, route: Route) -> Outcome {
        let is_due = |old: &Run| !job.has_scaffold && old.overlap(route.from).count != 0;
        if let Some(old) = self.journal_place().filter(is_due)
            && let Some(place) = self.find_whole(route.to, old.count).await?
        {
            self.replace_journal(place).await?;
            job.moved = job.moved.wrapping_add(place.count);
        }
        Ok(())
    }

    /// Each move changes the list, which may then grow into the sector that was freed, or vanish.
    pub(super) async fn move_free_list(&mut self, job: &mut Job<'_>, route: Route) -> Outcome {
        for _ in 0..route.from.count.saturating_mul(2) {
            let list = self.ledger.free_list;
            let cargo = if list.0 == 0 {
                break;
            } else if route.from.contains(list.sector()) {
                Cargo::Inode(list, None)
            } else if let Some(table) = self.first_in(list, Part::Tables, route.from).await? {
                Cargo::Sectors(list, table)
            } else {
                break;
            };
            if self.carry(job, cargo, route.to).await?.is_none() {
                break;
            }
        }
        Ok(())
    }
}
