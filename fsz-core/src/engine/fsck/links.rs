//! Every reference to an i-node: from the superblock, and from the directories that are entered.

use super::*;

/// The free list comes last, so that it is what a clash with a file is blamed on.
const ROLES: [Role; 6] =
    [Role::Journal, Role::BadList, Role::LabelKeys, Role::Root, Role::SearchIndex, Role::FreeList];

/// The directories on the way from the root to where a walk is, in the caller's scratch memory.
struct Stack<'s> {
    levels: &'s mut [Level],
    depth: usize,
}

impl Stack<'_> {
    fn open_levels(&self) -> &[Level] {
        head(self.levels, self.depth)
    }
}

#[bisync]
impl Ancestors for Stack<'_> {
    const IS_LENIENT: bool = true;
    fn innermost(&mut self) -> Option<&mut Level> {
        head_mut(self.levels, self.depth).last_mut()
    }

    fn push(&mut self, level: Level) -> Result {
        *self.levels.get_mut(self.depth).ok_or(ErrorCode::BufferTooSmall)? = level;
        self.depth = self.depth.plus(1);
        Ok(())
    }

    async fn pop(&mut self, _: &mut Inodes<'_, impl ReadDevice>) -> Result {
        self.depth = self.depth.minus(1);
        Ok(())
    }
}

pub(crate) struct Links<'s> {
    tree: Tree,
    stack: Stack<'s>,
    /// The role that the walk is in, and those that follow it.
    role: Role,
    later: &'static [Role],
}

#[bisync]
impl<'s> Links<'s> {
    pub fn new(bytes: &'s mut [u8]) -> Self {
        const _: () = assert!(size_of::<Level>() == BYTES_PER_LEVEL);
        let stack = Stack { levels: items_mut(bytes), depth: 0 };
        Self { tree: Tree::default(), stack, role: Role::Root, later: &ROLES }
    }

    pub fn restart(&mut self) {
        *self = Self::new(core::mem::take(&mut self.stack.levels).as_mut_bytes());
    }

    pub fn role(&self) -> Role {
        self.role
    }

    /// If this is a directory, its entries come next.
    pub fn enter(&mut self, record: &Record) {
        self.tree.enter(record.is_directory().then_some(record.inode));
    }

    /// Leaves out the entries of the directory that was followed last.
    pub fn skip(&mut self) {
        self.tree.enter(None);
    }

    pub fn is_inside(&self, directory: InodeNumber) -> bool {
        self.stack.open_levels().iter().any(|level| level.directory() == directory)
    }

    /// The entry of the present link, unless the superblock has it.
    pub fn entry(&self) -> Option<Level> {
        self.stack.open_levels().last().copied()
    }

    /// The next link. [`Self::follow`] that of a directory to get its entries.
    pub async fn next(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<Option<Link>> {
        if let Some(entry) = self.tree.next(&mut fs.inodes, &mut self.stack).await? {
            return Ok(Some(Link::of_entry(self.role, &entry)));
        }
        while let [role, later @ ..] = self.later {
            (self.role, self.later) = (*role, later);
            let inode = Probe::of(fs).special_inode(*role).await?;
            if inode.0 != 0 || *role == Role::Root {
                return Ok(Some(Link { role: *role, inode, name: None }));
            }
        }
        Ok(None)
    }

    /// The i-node of the next link that can be followed.
    pub async fn next_record(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
    ) -> Result<Option<Record>> {
        while let Some(link) = self.next(fs).await? {
            if let Ok(record) = self.follow(fs, &link).await? {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    /// Like [`Probe::target`], and enters a directory unless the walk would go round in circles.
    pub async fn follow(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        link: &Link,
    ) -> Result<Result<Record, Problem>> {
        let target = Probe::of(fs).target(link).await?;
        let loops = target.is_ok_and(|record| record.is_directory())
            && (self.is_inside(link.inode) || !self.tree.enter_new(fs.store(), link.inode));
        Ok(if loops { Err(Problem::SecondName) } else { target })
    }

    /// The path of the present link, or as many of its last names as fit.
    pub async fn path<'b>(
        &self,
        store: &mut Store<'_, impl ReadDevice>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8]> {
        let mut start = buffer.len();
        for level in self.stack.open_levels().iter().rev() {
            let name = level.entry(store).await?.name.as_bytes();
            let Some(slash) = start.checked_sub(name.len().plus(1)) else {
                return Ok(tail(buffer, start.plus(1)));
            };
            copy(tail_mut(buffer, slash), b"/");
            copy(tail_mut(buffer, slash.plus(1)), name);
            start = slash;
        }
        Ok(if self.stack.depth == 0 { b"/" } else { tail(buffer, start) })
    }
}
