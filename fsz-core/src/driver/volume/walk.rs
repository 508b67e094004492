//! Following a path.

use super::super::{Driver, ReadDevice, bisync};
use crate::MAX_PATH_LEN;
use crate::bytes::{copy, head, tail, wide};
use crate::disk::{FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::{
    Found, LastLink, MAX_LINKS, MAX_NESTED_LINKS, Target, Trail, check_path_length,
};

/// What is left to follow: the rest of each open link, the innermost first, and then of the path.
struct Rest<'p> {
    path: &'p [u8],
    links: heapless::Vec<(InodeNumber, usize), MAX_NESTED_LINKS>,
}

impl Rest<'_> {
    fn advance(&mut self, count: usize) {
        match self.links.last_mut() {
            Some((_, offset)) => *offset = offset.wrapping_add(count),
            None => self.path = tail(self.path, count),
        }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Follows `path`. Only its last name may be missing. Notes whether it leads into `watched`.
    #[inline(never)]
    pub(crate) async fn walk(
        &mut self,
        path: &[u8],
        last: LastLink,
        watched: Option<InodeNumber>,
        target: &mut Target,
    ) -> Outcome {
        check_path_length(path)?;
        let mut trail = Trail::new(self.header.root, watched);
        let mut rest = Rest { path, links: heapless::Vec::new() };
        let (mut followed, mut has_slash) = (0u8, true);
        (target.inode, target.name_length) = (Some(trail.current), 0);
        loop {
            let (has_more, saw_slash) = self.skip_slashes(&mut rest).await?;
            target.wants_directory |= saw_slash && !has_more;
            if let Some(inode) = target.inode
                && !has_slash
                && (has_more || last == LastLink::Follow)
                && self.is_symlink(inode).await?
            {
                followed = followed.wrapping_add(1);
                if followed > MAX_LINKS || rest.links.push((inode, 0)).is_err() {
                    return Err(Fault::TooManyLinks);
                }
                match self.peek(&rest, &mut target.name).await? {
                    [] => return Err(Fault::NotFound),
                    [b'/', ..] => trail.restart(self.header.root),
                    _ => {}
                }
                (target.inode, target.name_length, has_slash) = (Some(trail.current), 0, true);
                continue;
            }
            if !has_slash && (has_more || target.wants_directory) && target.inode.is_some() {
                return Err(Fault::NotADirectory);
            }
            if !has_more {
                (target.parent, target.is_inside_watched) =
                    (trail.current, trail.is_inside_watched());
                return Ok(());
            }
            let directory = target.inode.ok_or(Fault::NotFound)?;
            if target.name_length != 0 {
                trail.descend(directory);
            }
            let next = self.peek(&rest, &mut target.name).await?;
            let name = head(next, next.iter().position(|&byte| byte == b'/').unwrap_or(usize::MAX));
            rest.advance(name.len());
            (target.inode, target.name_length, has_slash) = if let b"." | b".." = name {
                if name == b".." {
                    trail.climb()?;
                }
                (Some(trail.current), 0, true)
            } else {
                let to_change = target.to_change && rest.path.is_empty();
                let (found, name) = self.follow_name(&mut trail, name, to_change).await?;
                (
                    found.map(|found| found.inode),
                    name.len(),
                    found.is_some_and(|found| found.has_slash),
                )
            };
        }
    }

    /// Looks up the next name of a path. Returns it too, without any version's suffix.
    #[inline]
    async fn follow_name<'n>(
        &mut self,
        trail: &mut Trail,
        name: &'n [u8],
        to_change: bool,
    ) -> Outcome<(Option<Found>, &'n [u8])> {
        #[cfg(feature = "versions")]
        let (name, age) = self.split_version(trail.current, name).await?;
        #[cfg(feature = "unions")]
        let found = self.lookup_merged(trail, name, to_change).await?;
        #[cfg(not(feature = "unions"))]
        let found = self.lookup(trail.current, name, to_change).await?;
        #[cfg(feature = "versions")]
        let found = self.found_version(found, age).await?;
        Ok((found, name))
    }

    async fn is_symlink(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let node = self.inspect_version(inode).await?;
        match node.kind {
            FileKind::Symlink if node.size > wide(MAX_PATH_LEN) => Err(Fault::PathTooLong),
            kind => Ok(kind == FileKind::Symlink),
        }
    }

    /// The next bytes of the innermost open link, or of the path.
    async fn peek<'b>(&mut self, rest: &Rest<'_>, buffer: &'b mut [u8]) -> Outcome<&'b [u8]> {
        let count = match rest.links.last() {
            Some(&(link, offset)) => self.read_at(link, wide(offset), buffer).await?,
            None => copy(buffer, rest.path),
        };
        Ok(head(buffer, count))
    }

    /// Moves to the next name. Returns whether there is one, and whether it passed a slash.
    async fn skip_slashes(&mut self, rest: &mut Rest<'_>) -> Outcome<(bool, bool)> {
        let mut saw_slash = false;
        loop {
            match self.peek(rest, &mut [0]).await? {
                [b'/'] => {
                    saw_slash = true;
                    rest.advance(1);
                }
                [] if rest.links.pop().is_some() => {}
                next => return Ok((!next.is_empty(), saw_slash)),
            }
        }
    }
}
