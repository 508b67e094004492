//! Following a path.

use super::*;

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
pub(crate) struct Target<C: Config> {
    /// `None` if the last name is not there.
    pub inode: Option<C::Inode>,
    /// The path ends in a slash.
    pub wants_directory: bool,
    pub is_inside_watched: bool,
    /// The last name is about to be created, removed or replaced.
    to_change: bool,
    /// The directory that it was looked up in. Before that, where a relative path starts.
    parent: C::Inode,
    /// 0 if the path ends in `.` or `..`, or is the root.
    name_length: usize,
    name: [u8; NAME_BUFFER],
}

/// The i-node at the end of a path.
#[bisync]
#[inline(never)]
pub(crate) async fn resolve<C: Hooks>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    (start, path): (C::Inode, &[u8]),
    last: LastLink,
) -> Result<C::Inode> {
    let mut target = Target { to_change: false, ..Target::new(start) };
    target.follow(inodes, path, last, None).await?;
    target.inode.ok_or(ErrorCode::NotFound)
}

/// Looks up a name in the directory or union that `trail` has reached.
#[bisync]
pub(crate) async fn lookup_merged<C: Hooks>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    trail: &mut Trail<C::Inode>,
    name: &[u8],
    to_change: bool,
) -> Result<Option<Found<C>>> {
    match lookup(inodes, trail.current, name, to_change).await {
        // So only a union pays for being one.
        Err(ErrorCode::IS_UNION) if C::MERGES_UNIONS => {
            let found = C::lookup_in_union(inodes, trail, name).await;
            trail.is_plain = false;
            found
        }
        found => found,
    }
}

#[bisync]
impl<C: Hooks> Target<C> {
    /// For a name that is about to change, on a path that starts at `start` unless it is absolute.
    pub const fn new(start: C::Inode) -> Self {
        let (wants_directory, is_inside_watched, name) = (false, false, [0; NAME_BUFFER]);
        Self {
            inode: None,
            wants_directory,
            is_inside_watched,
            to_change: true,
            parent: start,
            name_length: 0,
            name,
        }
    }

    /// Where to create something, which may be a directory or not.
    pub fn vacancy(&self, is_directory: bool) -> Result<Entry<'_, C>> {
        match self.inode {
            Some(_) => Err(ErrorCode::AlreadyExists),
            None if self.wants_directory && !is_directory => Err(ErrorCode::IsADirectory),
            None => self.entry(),
        }
    }

    /// An entry to remove or replace.
    pub fn entry(&self) -> Result<Entry<'_, C>> {
        if self.name_length == 0 {
            Err(ErrorCode::InvalidInput)
        } else if C::KEEPS_VERSIONS && self.inode.is_some_and(|inode| inode.widen().age() != 0) {
            Err(ErrorCode::OldVersion)
        } else {
            Ok((self.parent, head(&self.name, self.name_length)))
        }
    }

    /// Follows `path`. Only its last name may be missing. Notes whether it leads into `watched`.
    pub async fn follow(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        path: &[u8],
        last: LastLink,
        watched: Option<C::Inode>,
    ) -> Result {
        match path.len() {
            0 => return Err(ErrorCode::NotFound),
            length if length > MAX_PATH_LEN => return Err(ErrorCode::PathTooLong),
            _ => {}
        }
        let start = if path.first() == Some(&b'/') { inodes.root() } else { self.parent };
        if start != inodes.root() && !inodes.get(start).await?.kind.has_slash() {
            return Err(ErrorCode::NotADirectory);
        }
        let may_be_known = start == inodes.root();
        let split = path.iter().rposition(|&byte| byte == b'/').filter(|_| may_be_known);
        let (parent, name) =
            split.and_then(|slash| path.split_at_checked(slash)).unwrap_or_default();
        if let Some(directory) =
            inodes.last_path.get(parent).filter(|_| watched.is_none() && name.len() > 1)
        {
            match self.walk(inodes, (directory, tail(name, 1)), last, None).await {
                // A `..` may have left the directory.
                Err(ErrorCode::NotFound) => self.wants_directory = false,
                result => return result.map(drop),
            }
        }
        let is_plain = self.walk(inodes, (start, path), last, watched).await?;
        if is_plain && self.name_length != 0 && name.len() > 1 && !parent.is_empty() {
            inodes.last_path.set(parent, self.parent);
        }
        Ok(())
    }

    /// Returns whether it went through nothing but directories.
    #[inline(never)]
    async fn walk(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        (start, path): (C::Inode, &[u8]),
        last: LastLink,
        watched: Option<C::Inode>,
    ) -> Result<bool> {
        let mut trail = Trail::new(start, watched);
        let mut rest = Rest::<C>::new(path);
        let mut has_slash = true;
        (self.inode, self.name_length) = (Some(trail.current), 0);
        loop {
            let (has_more, saw_slash) = rest.skip_slashes(inodes).await?;
            self.wants_directory |= saw_slash && !has_more;
            if let Some(inode) = self.inode
                && !has_slash
                && (has_more || last == LastLink::Follow)
                && is_link(inodes, inode, self.to_change && !has_more).await?
            {
                if !C::FOLLOWS_SYMLINKS {
                    return Err(Unsupported::Symlink.into());
                }
                C::if_full(rest.open_text(inodes, &mut trail, (inode, 0))).await?;
                (self.inode, self.name_length, has_slash) = (Some(trail.current), 0, true);
                continue;
            }
            if !has_slash && (has_more || self.wants_directory) && self.inode.is_some() {
                return Err(ErrorCode::NotADirectory);
            }
            if !has_more {
                (self.parent, self.is_inside_watched) = (trail.current, trail.is_inside_watched());
                return Ok(trail.is_plain && !rest.has_followed_link());
            }
            let directory = self.inode.ok_or(ErrorCode::NotFound)?;
            if self.name_length != 0 {
                trail.descend(directory);
            }
            let name = rest.peek_name(inodes, &mut self.name).await?;
            rest.advance(name.len());
            if let [b'.'] | [b'.', b'.'] = name {
                if name.len() == 2 {
                    trail.climb(inodes.root())?;
                }
                (self.inode, self.name_length, has_slash) = (Some(trail.current), 0, true);
                continue;
            }
            let (name, age) = split_version(inodes, trail.current, name).await?;
            let to_change = self.to_change && rest.has_passed_path();
            let found = lookup_merged(inodes, &mut trail, name, to_change).await?;
            (self.inode, self.name_length) = (found.map(|found| found.inode), name.len());
            has_slash = age == 0 && found.is_some_and(|found| found.has_slash);
            if age != 0 {
                let version = Ino::narrow(self.inode.ok_or(ErrorCode::NotFound)?.widen().aged(age));
                inodes.get_version(*self.inode.insert(version)).await?;
            }
        }
    }
}

/// What is `to_change` may be damaged.
#[bisync]
async fn is_link<C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    number: C::Inode,
    to_change: bool,
) -> Result<bool> {
    match inodes.get_version(number).await {
        Err(code) if to_change && code.is_corrupt() => Ok(false),
        inode => Ok(inode?.kind == FileKind::Symlink),
    }
}

/// Takes `;0` or `;-N` off a name, unless another driver has stored it with that ending.
#[bisync]
#[inline]
async fn split_version<'n, C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    directory: C::Inode,
    name: &'n [u8],
) -> Result<(&'n [u8], u8)> {
    let split = match name {
        [base @ .., b';', b'0'] if C::KEEPS_VERSIONS => (base, 0),
        [base @ .., b';', b'-', digit @ b'1'..=b'9'] if C::KEEPS_VERSIONS => (base, digit & 0x0F),
        _ => return Ok((name, 0)),
    };
    let is_stored = name.len() <= Name::MAX_LEN
        && inodes.get(directory).await?.kind == FileKind::Directory
        && lookup(inodes, directory, name, false).await?.is_some();
    Ok(if is_stored { (name, 0) } else { split })
}
