//! Finding the directories that a union stands for, without recursion.
//!
//! A member's path may hold jokers, and lead through links and other unions. Each union and each
//! joker on the way is a choice. Only the choices are kept: to reach the next directory, the last
//! one that has an alternative takes it, and the way is walked again from the start.

use super::*;

const MAX_CHOICES: usize = 8;

/// Unions inside each other multiply their members.
const MAX_WALKS: u16 = 4096;

const MAX_TEXTS: usize = MAX_CHOICES + MAX_NESTED_LINKS;
const JOKER: &[u8] = b"...";

/// One byte more than a name can have, to tell one that is too long.
type NameBuffer = [u8; Name::MAX_LEN + 1];

/// The offset of a path in a union, or the slot from which a joker's subdirectory is looked for.
#[derive(Clone, Copy)]
struct Choice {
    taken: usize,
    alternative: Option<usize>,
}

/// A position among a union's directories. The volume must not change while it is in use.
pub(super) struct Members {
    union: InodeNumber,
    choices: heapless::Vec<Choice, MAX_CHOICES>,
    /// How many of the choices this walk has met.
    met: usize,
    walks: u16,
}

impl Members {
    pub fn of(union: InodeNumber) -> Self {
        Self { union, choices: heapless::Vec::new(), met: 0, walks: 0 }
    }

    /// Prepares the next walk, if there is one.
    fn advance(&mut self) -> Result<bool> {
        (self.met, self.walks) = (0, self.walks.plus(1));
        while let Some(last) = self.choices.last_mut() {
            if let Some(alternative) = last.alternative.take() {
                last.taken = alternative;
                return if self.walks > MAX_WALKS { Err(ErrorCode::UnionLoop) } else { Ok(true) };
            }
            self.choices.pop();
        }
        Ok(self.walks == 1)
    }

    fn choose(&mut self) -> Result<&mut Choice> {
        let index = self.met;
        self.met = index.plus(1);
        if index == self.choices.len() {
            self.choices.push(Choice { taken: 0, alternative: None }).ok();
        }
        self.choices.get_mut(index).ok_or(ErrorCode::UnionLoop)
    }

    /// Drops the alternatives of the choices that this walk has met, from `first` on.
    fn settle(&mut self, first: usize) {
        let settled = self.choices.iter_mut().take(self.met).skip(first);
        settled.for_each(|choice| choice.alternative = None);
    }
}

#[bisync]
impl<D: ReadDevice> Unions<'_, '_, D> {
    /// Leads `trail` to the next directory, or returns false. A path that leads to none is skipped.
    pub(super) async fn next_member(
        &mut self,
        members: &mut Members,
        trail: &mut Trail,
    ) -> Result<bool> {
        while members.advance()? {
            match self.walk_choices(members, trail).await {
                Err(ErrorCode::NotFound | ErrorCode::NameTooLong) => {}
                result => return result.map(|()| true),
            }
        }
        Ok(false)
    }

    async fn walk_choices(&mut self, members: &mut Members, trail: &mut Trail) -> Result {
        let (mut rest, mut buffer) = (Rest::<_, MAX_TEXTS>::new(&[]), [0; size_of::<NameBuffer>()]);
        // For each open text of a union, the first of the choices that decide which directory it means.
        let mut first_choices = heapless::Vec::<Option<usize>, MAX_TEXTS>::new();
        // That of the unions that the next name is looked up in.
        let mut searched = None;
        trail.restart(members.union);
        loop {
            rest.skip_slashes(self.inodes).await?;
            while first_choices.len() > rest.depth() {
                searched = first_choices.pop().flatten().or(searched);
            }
            let name = rest.peek_name(self.inodes, &mut buffer).await?;
            let (current, is_dots) = (trail.current, matches!(name, b"." | b".."));
            if !is_dots && self.inodes.get(current).await?.kind == FileKind::Union {
                _ = first_choices.push(searched.take().or(Some(members.met)));
                let choice = members.choose()?;
                rest.open_text(self.inodes, trail, (current, choice.taken)).await?;
                choice.alternative = Some(self.path_after(current, choice.taken).await?);
                continue;
            }
            let Some(&first_choice) = first_choices.last() else { return Ok(()) };
            rest.advance(name.len());
            let inode = match (name, searched.take()) {
                (b".", first) => {
                    searched = first;
                    continue;
                }
                (b"..", _) => {
                    trail.climb(self.inodes.root())?;
                    continue;
                }
                (JOKER, _) if first_choice.is_some() => {
                    self.choose_subdirectory(trail.current, members.choose()?).await?
                }
                (_, first) => {
                    let found = lookup(self.inodes, trail.current, name, false).await?;
                    let inode = found.ok_or(ErrorCode::NotFound)?.inode;
                    // The first member wins, whatever becomes of the rest of the path.
                    members.settle(first.unwrap_or(usize::MAX));
                    inode
                }
            };
            match self.inodes.get(inode).await?.kind {
                FileKind::Directory | FileKind::Union => trail.descend(inode),
                FileKind::Symlink => {
                    _ = first_choices.push(None);
                    rest.open_text(self.inodes, trail, (inode, 0)).await?;
                }
                _ => return Err(ErrorCode::NotFound),
            }
        }
    }

    /// Where the path starts that follows the one at `start` in a union.
    async fn path_after(&mut self, union: InodeNumber, start: usize) -> Result<usize> {
        let (mut end, mut buffer) = (start, [0; size_of::<NameBuffer>()]);
        loop {
            let count = self.inodes.read_at(union, wide(end), &mut buffer).await?;
            match until_nul(head(&buffer, count)) {
                [] => return Ok(end.plus(1)),
                [first, ..] if end == start && *first != b'/' => {
                    return Err(Unsupported::RelativeUnion.into());
                }
                part => end = end.plus(part.len()),
            }
        }
    }

    /// A joker takes no link and no union: a union `/usr/bin` of `/usr/.../bin` must not find itself.
    async fn choose_subdirectory(
        &mut self,
        directory: InodeNumber,
        choice: &mut Choice,
    ) -> Result<InodeNumber> {
        let mut directory = Directory::open(self.inodes, directory).await?;
        for slot in choice.taken.max(1)..directory.slots() {
            let entry = directory.entry(&mut self.inodes.store, slot, true).await?;
            let has_slash = entry.name.has_slash();
            if let Some(inode) = entry.inode.inode()?.filter(|_| has_slash)
                && self.inodes.get(inode).await?.kind == FileKind::Directory
            {
                *choice = Choice { taken: slot, alternative: Some(slot.plus(1)) };
                return Ok(inode);
            }
        }
        Err(ErrorCode::NotFound)
    }
}
