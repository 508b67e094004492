//! Putting paths together, and going through those below a directory.

use super::*;

/// A path that is put together in a lent buffer. Each name has a slash before it, so the root
/// is empty.
pub(crate) struct PathBuffer<'b> {
    bytes: &'b mut [u8],
    length: usize,
}

impl<'b> PathBuffer<'b> {
    pub fn new(bytes: &'b mut [u8]) -> Self {
        Self { bytes, length: 0 }
    }

    pub fn get(&self) -> &[u8] {
        head(self.bytes, self.length)
    }

    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    pub fn extend(&mut self, bytes: &[u8]) -> Result {
        let end = self.length.saturating_add(bytes.len());
        copy(self.bytes.get_mut(self.length..end).ok_or(ErrorCode::PathTooLong)?, bytes);
        self.length = end;
        Ok(())
    }

    pub fn push(&mut self, name: &[u8]) -> Result {
        self.extend(b"/").and_then(|()| self.extend(name))
    }
}

/// A walk's way back up, when there is no memory for it but the path.
struct PathTrail<'p, 'b> {
    path: &'p mut PathBuffer<'b>,
    innermost: Option<Level>,
    /// The lengths of the path of the innermost directory, and of the first one's.
    length: usize,
    top: usize,
}

#[bisync]
impl Ancestors for PathTrail<'_, '_> {
    const IS_LENIENT: bool = false;
    fn innermost(&mut self) -> Option<&mut Level> {
        self.innermost.as_mut()
    }

    fn push(&mut self, level: Level) -> Result {
        (self.innermost, self.length) = (Some(level), self.path.get().len());
        Ok(())
    }

    async fn pop(&mut self, inodes: &mut Inodes<'_, impl ReadDevice>) -> Result {
        self.innermost = None;
        self.path.truncate(self.length);
        if self.length > self.top {
            let path = self.path.get();
            self.length = path.iter().rposition(|&byte| byte == b'/').unwrap_or(0);
            let name = Name::unchecked(tail(path, self.length.plus(1)), true)?;
            let (parent, length) = retrace(inodes, head(path, self.length), None).await?;
            let mut directory = Directory::open(inodes, parent).await?;
            let (slot, store) =
                (directory.position(&mut inodes.store, &name).await?, &mut inodes.store);
            if length != self.length || slot >= directory.slots() {
                return Err(store.corrupt(Structure::Directory, parent.sector()));
            }
            self.innermost =
                Some(Level::new(parent, slot, directory.slot_offset(store, slot).await?));
        }
        Ok(())
    }
}

/// The paths below a directory. No link or union is followed.
pub(super) struct Paths<'p, 'b> {
    tree: Tree,
    trail: PathTrail<'p, 'b>,
}

#[bisync]
impl<'p, 'b> Paths<'p, 'b> {
    /// `path` is that of `directory`.
    pub fn below(directory: InodeNumber, path: &'p mut PathBuffer<'b>) -> Self {
        let (mut tree, length) = (Tree::default(), path.get().len());
        tree.enter(Some(directory));
        Self { tree, trail: PathTrail { path, innermost: None, length, top: length } }
    }

    /// The next entry's i-node, and its path.
    pub async fn next(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
    ) -> Result<Option<(InodeNumber, &[u8])>> {
        let Some(entry) = self.tree.next(inodes, &mut self.trail).await? else { return Ok(None) };
        let inode = InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?);
        self.trail.path.truncate(self.trail.length);
        self.trail.path.push(entry.name.as_bytes())?;
        if entry.name.has_slash()
            && inodes.get(inode).await?.kind == FileKind::Directory
            && !self.tree.enter_new(&inodes.store, inode)
        {
            return Err(inodes.store.corrupt(Structure::Directory, inode.sector()));
        }
        Ok(Some((inode, self.trail.path.get())))
    }
}

/// Goes down a path from the root as far as it has directories, or until `goal`.
/// Returns where that is, and the length of its path.
#[bisync]
pub(super) async fn retrace(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    path: &[u8],
    goal: Option<InodeNumber>,
) -> Result<(InodeNumber, usize)> {
    let (mut directory, mut length) = (inodes.root(), 0usize);
    // A path that was cut short may end in a slash.
    for name in path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
        if Some(directory) == goal {
            break;
        }
        let Some(found) = lookup(inodes, directory, name, false).await? else { break };
        if inodes.get(found.inode).await?.kind != FileKind::Directory {
            break;
        }
        (directory, length) = (found.inode, length.plus(name.len()).plus(1));
    }
    Ok((directory, length))
}
