//! Unions: a list of paths that stands for the directories at them, merged.

mod members;

use self::members::Members;
use super::super::dir::Found;
use super::super::namespace::{MAX_NESTED_LINKS, Rest, Trail};
use super::*;

/// The unions of a volume.
pub(crate) struct Unions<'c, 'a, D: Device> {
    inodes: &'c mut Inodes<'a, D>,
}

impl<'c, 'a, D: Device> Unions<'c, 'a, D> {
    pub fn of(inodes: &'c mut Inodes<'a, D>) -> Self {
        Self { inodes }
    }
}

#[bisync]
impl<D: ReadDevice> Unions<'_, '_, D> {
    /// If a member has the name, the trail becomes that member's.
    #[inline(never)]
    pub async fn lookup_in_union(
        &mut self,
        trail: &mut Trail,
        name: &[u8],
    ) -> Result<Option<Found>> {
        let (mut members, mut member) = (Members::of(trail.current), trail.clone());
        while self.next_member(&mut members, &mut member).await? {
            if let Some(found) = lookup(self.inodes, member.current, name, false).await? {
                *trail = member;
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Moves to the least name after the cursor's, which is all the state that a union's listing has.
    #[inline(never)]
    pub async fn next_in_union(&mut self, cursor: &mut DirCursor) -> Result<Option<InodeNumber>> {
        let mut last = cursor.last;
        loop {
            let mut members = Members::of(cursor.directory);
            let (mut trail, mut least) = (Trail::new(cursor.directory, None), None::<DirEntry>);
            while self.next_member(&mut members, &mut trail).await? {
                if let Some(entry) = self.entry_after(trail.current, last).await?
                    && least.is_none_or(|least| entry.name.stored() < least.name.stored())
                {
                    least = Some(entry);
                }
            }
            let Some(entry) = least else { return Ok(None) };
            last = entry.name;
            // `a` and `a/` sort apart, and yet one hides the other.
            trail.restart(cursor.directory);
            let winner = self.lookup_in_union(&mut trail, last.as_bytes()).await?;
            if winner.is_some_and(|winner| winner.has_slash == last.has_slash()) {
                cursor.last = last;
                return Ok(Some(entry.inode));
            }
        }
    }

    async fn entry_after(&mut self, member: InodeNumber, last: Name) -> Result<Option<DirEntry>> {
        // A cursor from an earlier epoch finds its place by name.
        let (epoch, progress) = (self.inodes.store.epoch().wrapping_sub(1), Progress::ByName);
        let mut cursor = DirCursor { last, slot: 1, epoch, progress, ..DirCursor::new(member) };
        next_named(self.inodes, &mut cursor).await
    }

    /// Refuses to move the directory at `from` below a union. Its true ancestors are not known there.
    pub async fn check_ancestors(
        &mut self,
        from: (InodeNumber, &[u8]),
        ancestors: &[InodeNumber],
    ) -> Result {
        let Some(moved) = lookup(self.inodes, from.0, from.1, true).await? else { return Ok(()) };
        if moved.has_slash && self.inodes.get(moved.inode).await?.kind == FileKind::Directory {
            for &ancestor in ancestors {
                if self.inodes.get(ancestor).await?.kind == FileKind::Union {
                    return Err(Unsupported::MoveThroughUnion.into());
                }
            }
        }
        Ok(())
    }
}
