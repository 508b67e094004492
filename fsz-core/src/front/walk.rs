//! Following a path.

use super::super::{Driver, ReadDevice, bisync};
use crate::MAX_PATH_LEN;
use crate::bytes::{copy, head, tail, wide};
use crate::disk::{FileKind, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::{MAX_LINKS, MAX_NESTED_LINKS, Trail};

/// One byte more than a name and a version's suffix can have, to tell one that is too long.
const NAME_BUFFER: usize =
    Name::MAX_LEN + if cfg!(feature = "versions") { ";-1".len() } else { 0 } + 1;

/// Whether a symbolic link that ends a path stands for itself or for its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LastLink {
    Follow,
    Keep,
}

/// Where a path leads.
pub(super) struct Target {
    /// The directory that the last name was looked up in.
    pub parent: InodeNumber,
    /// `None` if that name is not there.
    pub inode: Option<InodeNumber>,
    name: [u8; NAME_BUFFER],
    /// 0 if the path ends in `.` or `..`, or is the root.
    name_length: usize,
    /// The path ends in a slash.
    pub wants_directory: bool,
    pub is_inside_watched: bool,
    /// The last name is about to be created, removed or replaced.
    to_change: bool,
}

impl Target {
    pub const fn new() -> Self {
        Self {
            parent: InodeNumber(0),
            inode: None,
            name: [0; NAME_BUFFER],
            name_length: 0,
            wants_directory: false,
            is_inside_watched: false,
            to_change: true,
        }
    }

    pub fn name(&self) -> &[u8] {
        head(&self.name, self.name_length)
    }

    /// The directory and name at which to create something, which may be a directory or not.
    pub fn vacancy(&self, is_directory: bool) -> Outcome<(InodeNumber, &[u8])> {
        match self.inode {
            Some(_) => Err(Fault::AlreadyExists),
            None if self.wants_directory && !is_directory => Err(Fault::IsADirectory),
            None => Ok((self.parent, self.name())),
        }
    }

    /// The directory and name of an entry to remove or replace.
    pub fn entry(&self) -> Outcome<(InodeNumber, &[u8])> {
        if self.name_length == 0 {
            Err(Fault::InvalidInput)
        } else if self.inode.is_some_and(|inode| inode.age() != 0) {
            Err(Fault::OldVersion)
        } else {
            Ok((self.parent, self.name()))
        }
    }
}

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
    #[inline(never)]
    pub(crate) async fn resolve(&mut self, path: &[u8], last: LastLink) -> Outcome<InodeNumber> {
        let mut target = Target { to_change: false, ..Target::new() };
        self.walk(path, last, None, &mut target).await?;
        target.inode.ok_or(Fault::NotFound)
    }

    /// Follows `path`. Only its last name may be missing. Notes whether it leads into `watched`.
    #[inline(never)]
    pub(super) async fn walk(
        &mut self,
        path: &[u8],
        last: LastLink,
        watched: Option<InodeNumber>,
        target: &mut Target,
    ) -> Outcome {
        match path.len() {
            0 => return Err(Fault::NotFound),
            length if length > MAX_PATH_LEN => return Err(Fault::PathTooLong),
            _ => {}
        }
        let mut trail = Trail::new(self.root(), watched);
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
                    [b'/', ..] => trail.restart(self.root()),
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
