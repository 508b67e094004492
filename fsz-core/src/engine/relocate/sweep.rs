//! One walk over the tree, which moves all that a route covers, as far as there is room.

use super::*;

/// Why a walk moves things.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// To empty the range that they come from.
    Clear,
    /// To fill a free run. When [`Mover::moved`] reaches `full`, it is. A file that would take that
    /// past `blocked` would be cut in two by something that cannot move, and is left for later.
    Fill { full: u64, blocked: u64 },
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Returns the file that filled the run, which may not be all there.
    pub(super) async fn sweep(
        &mut self,
        route: Route,
        purpose: Purpose,
    ) -> Result<Option<InodeNumber>> {
        let (full, blocked) = match purpose {
            Purpose::Clear => (u64::MAX, u64::MAX),
            Purpose::Fill { full, blocked } => (full, blocked),
        };
        self.links.restart();
        while self.moved < full
            && let Some(link) = self.links.next(self.fs).await?
        {
            let mut record = Probe::of(self.fs).present(link.inode).await?;
            match (link.role, purpose) {
                (Role::Journal, _) => self.move_journal(route).await?,
                (Role::FreeList, Purpose::Clear) => self.move_free_list(route).await?,
                (Role::FreeList, _) => {}
                _ if self.moved.saturating_add(record.sectors) >= blocked => {}
                _ => {
                    if !record.is_pinned
                        && let Some(target) = self
                            .move_first(link.inode, Part::Inode(self.links.entry()), route)
                            .await?
                    {
                        record.inode = InodeNumber(target.start.0);
                    }
                    if record.sectors != 0 {
                        self.move_holdings(record.inode, route).await?;
                    }
                    if self.moved >= full {
                        return Ok(Some(record.inode));
                    }
                }
            }
            self.links.enter(&record);
        }
        Ok(None)
    }

    /// Moves an i-node's content, then the tables that it still needs, then its labels.
    pub(super) async fn move_holdings(&mut self, inode: InodeNumber, route: Route) -> Result {
        let mut file = *self.fs.inodes.take(inode).await?;
        if !file.is_pinned {
            let has_history = Probe::of(self.fs).present(inode).await?.has_history;
            let is_shared = has_history || file.extents.scheme() == Scheme::Data;
            if inode == self.fs.inodes.special.bad_list {
                // What it maps is not content.
            } else if is_shared {
                while self.move_first(inode, Part::Content, route).await?.is_some() {}
            } else if let moved @ 1.. = self.move_content(&mut file, route).await? {
                self.moved = self.moved.plus(moved);
                self.compact_extents(&mut file, self.needs_every_sector).await?;
            }
            while self.move_first(inode, Part::Table, route).await?.is_some() {}
        }
        self.move_first(inode, Part::Labels, route).await.map(drop)
    }

    /// Moves the first of `part` that the route covers. Returns where it went, if anywhere.
    async fn move_first(
        &mut self,
        owner: InodeNumber,
        part: Part,
        route: Route,
    ) -> Result<Option<Run>> {
        let Some(movable) = self.first_in(owner, part, route.from).await? else { return Ok(None) };
        let target = self.move_atomically(movable, route.to).await?;
        self.moved = self.moved.plus(target.unwrap_or_default().count);
        Ok(target)
    }

    async fn move_journal(&mut self, route: Route) -> Result {
        let is_due = |old: &Run| !self.is_journal_temporary && old.overlap(route.from).count != 0;
        if let Some(old) = journal_place(&self.fs.inodes.store).filter(is_due)
            && let Some(place) = self.fs.find_whole(route.to, old.count).await?
        {
            replace_journal(self.fs, place).await?;
            self.moved = self.moved.plus(place.count);
        }
        Ok(())
    }

    /// Each move changes the list, which may then grow into the sector that was freed, or vanish.
    pub(super) async fn move_free_list(&mut self, route: Route) -> Result {
        for _ in 0..route.from.count.saturating_mul(2) {
            let list = self.fs.allocator.free_list();
            if list == InodeNumber::NONE {
                break;
            }
            let part =
                if route.from.contains(list.sector()) { Part::Inode(None) } else { Part::Table };
            let Some(movable) = self.first_in(list, part, route.from).await? else { break };
            if self.move_atomically(movable, route.to).await?.is_none() {
                break;
            }
        }
        Ok(())
    }
}
