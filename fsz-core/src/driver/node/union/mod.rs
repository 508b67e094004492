//! Unions: a list of paths that stands for the directories at them, merged.

mod members;

use members::Members;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::api::{Progress, union};
use crate::bytes::wide;
use crate::disk::{FileKind, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::Found;
use crate::state::Trail;
use crate::{DirCursor, DirEntry, ErrorKind, Unsupported};

/// What opening a union as a directory fails with. So only a union pays for being one.
const IS_UNION: Fault = Fault::of(ErrorKind::Unsupported(Unsupported::Union));

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Looks up a name in the directory or union that `trail` has reached. If a union's member has
    /// it, the trail becomes that member's.
    pub(crate) async fn lookup_merged(
        &mut self,
        trail: &mut Trail,
        name: &[u8],
        to_change: bool,
    ) -> Outcome<Option<Found>> {
        match self.lookup(trail.current, name, to_change).await {
            Err(IS_UNION) => self.lookup_in_union(trail, name).await,
            found => found,
        }
    }

    #[inline(never)]
    async fn lookup_in_union(&mut self, trail: &mut Trail, name: &[u8]) -> Outcome<Option<Found>> {
        let (mut members, mut member) = (Members::of(trail.current), trail.clone());
        while self.next_member(&mut members, &mut member).await? {
            if let Some(found) = self.lookup(member.current, name, false).await? {
                *trail = member;
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// The next entry of a directory or a union.
    pub(crate) async fn next_merged(
        &mut self,
        cursor: &mut DirCursor,
    ) -> Outcome<Option<DirEntry>> {
        match self.next_entry(cursor).await {
            Err(IS_UNION) => self.next_in_union(cursor).await,
            entry => entry,
        }
    }

    /// The least name after the cursor's, which is all the state that a union's listing has.
    #[inline(never)]
    async fn next_in_union(&mut self, cursor: &mut DirCursor) -> Outcome<Option<DirEntry>> {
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
                return Ok(Some(entry));
            }
        }
    }

    async fn entry_after(
        &mut self,
        directory: InodeNumber,
        last: Name,
    ) -> Outcome<Option<DirEntry>> {
        // A cursor from an earlier epoch finds its place by name.
        let (epoch, progress) = (self.store.epoch().wrapping_sub(1), Progress::ByName);
        self.next_entry(&mut DirCursor { directory, last, slot: 1, epoch, progress }).await
    }

    /// Refuses to move the directory at `from` below a union. Its true ancestors are not known there.
    pub(crate) async fn check_ancestors(
        &mut self,
        from: (InodeNumber, &[u8]),
        ancestors: &[InodeNumber],
    ) -> Outcome {
        let Some(moved) = self.lookup(from.0, from.1, true).await? else { return Ok(()) };
        if moved.has_slash && self.inspect(moved.inode).await?.kind == FileKind::Directory {
            for &ancestor in ancestors {
                if self.inspect(ancestor).await?.kind == FileKind::Union {
                    return Err(Unsupported::MoveThroughUnion.into());
                }
            }
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Stores checked paths inline, and returns their size.
    pub(super) async fn write_members(
        &mut self,
        inode: InodeNumber,
        members: &[&str],
    ) -> Outcome<u64> {
        let start = self.layout.inline_offset(inode);
        let mut end = start;
        for piece in union::pieces(members) {
            self.write_metadata(end, piece).await?;
            end += wide(piece.len());
        }
        Ok(end - start)
    }
}
