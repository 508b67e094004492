//! Finding the directories that a union stands for, without recursion.
//!
//! A member's path may hold jokers, and lead through links and other unions. Each union and each
//! joker on the way is a choice. Only the choices are kept: to reach the next directory, the last
//! one that has an alternative takes it, and the way is walked again from the start.

use super::super::super::{Driver, ReadDevice, bisync};
use crate::api::Progress;
use crate::bytes::{head, until_nul, wide};
use crate::disk::{FileKind, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::{MAX_LINKS, MAX_NESTED_LINKS, Trail};
use crate::{DirCursor, MAX_PATH_LEN, Unsupported};

const MAX_CHOICES: usize = 8;

/// Unions inside each other multiply their members.
const MAX_WALKS: u16 = 4096;

const JOKER: &[u8] = b"...";

/// One byte more than a name can have, to tell one that is too long.
type NameBuffer = [u8; Name::MAX_LEN + 1];

/// The offset of a path in a union, or the slot from which a joker's subdirectory is looked for.
#[derive(Clone, Copy)]
struct Choice {
    taken: u64,
    alternative: Option<u64>,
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
    fn advance(&mut self) -> Outcome<bool> {
        (self.met, self.walks) = (0, self.walks.wrapping_add(1));
        while let Some(last) = self.choices.last_mut() {
            if let Some(alternative) = last.alternative.take() {
                last.taken = alternative;
                return if self.walks > MAX_WALKS { Err(Fault::UnionLoop) } else { Ok(true) };
            }
            self.choices.pop();
        }
        Ok(self.walks == 1)
    }

    fn choose(&mut self) -> Outcome<&mut Choice> {
        let index = self.met;
        self.met = index.wrapping_add(1);
        if index == self.choices.len() {
            self.choices.push(Choice { taken: 0, alternative: None }).ok();
        }
        self.choices.get_mut(index).ok_or(Fault::UnionLoop)
    }

    /// Drops the alternatives of the choices that this walk has met, from `first` on.
    fn settle(&mut self, first: usize) {
        let settled = self.choices.iter_mut().take(self.met).skip(first);
        settled.for_each(|choice| choice.alternative = None);
    }
}

/// The rest of a link's target, or of one path in a union.
struct Text {
    inode: InodeNumber,
    offset: u64,
    /// For a union, the first of the choices that decide which of its directories is meant.
    first_choice: Option<usize>,
}

type Texts = heapless::Vec<Text, { MAX_CHOICES + MAX_NESTED_LINKS }>;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Leads `trail` to the next directory, or returns false. A path that leads to none is skipped.
    pub(super) async fn next_member(
        &mut self,
        members: &mut Members,
        trail: &mut Trail,
    ) -> Outcome<bool> {
        while members.advance()? {
            match self.walk_choices(members, trail).await {
                Err(Fault::NotFound | Fault::NameTooLong) => {}
                outcome => return outcome.map(|()| true),
            }
        }
        Ok(false)
    }

    async fn walk_choices(&mut self, members: &mut Members, trail: &mut Trail) -> Outcome {
        let (mut texts, mut buffer) = (Texts::new(), [0; size_of::<NameBuffer>()]);
        // `searched` is the first choice of the unions that the next name is looked up in.
        let (mut followed, mut searched) = (0u8, None);
        trail.restart(members.union);
        loop {
            let name = self.peek_name(&mut texts, &mut searched, &mut buffer).await?;
            let is_dots = matches!(name, b"." | b"..");
            if !is_dots && self.inspect(trail.current).await?.kind == FileKind::Union {
                let first_choice = searched.take().or(Some(members.met));
                let offset = self.choose_path(trail.current, members.choose()?).await?;
                let text = Text { inode: trail.current, offset, first_choice };
                texts.push(text).or(Err(Fault::TooManyLinks))?;
                trail.restart(self.header.root);
                continue;
            }
            let Some(text) = texts.last_mut() else { return Ok(()) };
            text.offset = text.offset.wrapping_add(wide(name.len()));
            let inode = match (name, searched.take()) {
                (b".", first) => {
                    searched = first;
                    continue;
                }
                (b"..", _) => {
                    trail.climb()?;
                    continue;
                }
                (JOKER, _) if text.first_choice.is_some() => {
                    self.choose_subdirectory(trail.current, members.choose()?).await?
                }
                (_, first) => {
                    let found = self.lookup(trail.current, name, false).await?;
                    let inode = found.ok_or(Fault::NotFound)?.inode;
                    // The first member wins, whatever becomes of the rest of the path.
                    members.settle(first.unwrap_or(usize::MAX));
                    inode
                }
            };
            match self.inspect(inode).await?.kind {
                FileKind::Directory | FileKind::Union => trail.descend(inode),
                FileKind::Symlink => {
                    followed = followed.wrapping_add(1);
                    let text = Text { inode, offset: 0, first_choice: None };
                    if followed > MAX_LINKS || texts.push(text).is_err() {
                        return Err(Fault::TooManyLinks);
                    }
                    match self.text_at(inode, 0, &mut buffer).await? {
                        [] => return Err(Fault::NotFound),
                        [b'/', ..] => trail.restart(self.header.root),
                        _ => {}
                    }
                }
                _ => return Err(Fault::NotFound),
            }
        }
    }

    /// Moves to the next name, which is empty when every text has ended.
    async fn peek_name<'b>(
        &mut self,
        texts: &mut Texts,
        searched: &mut Option<usize>,
        buffer: &'b mut NameBuffer,
    ) -> Outcome<&'b [u8]> {
        while let Some(text) = texts.last_mut() {
            let rest = self.text_at(text.inode, text.offset, buffer).await?;
            match rest.iter().position(|&byte| byte == b'/').unwrap_or(rest.len()) {
                0 if rest.is_empty() => {
                    *searched = text.first_choice.or(*searched);
                    texts.pop();
                }
                0 => text.offset = text.offset.wrapping_add(1),
                length => return Ok(head(buffer, length)),
            }
        }
        Ok(&[])
    }

    /// The content of a link or a union from `offset`, up to the next NUL.
    async fn text_at<'b>(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        buffer: &'b mut NameBuffer,
    ) -> Outcome<&'b [u8]> {
        let mut node = self.node(inode).await?;
        if node.size > wide(MAX_PATH_LEN) {
            return Err(Fault::PathTooLong);
        }
        let count = self.read_node(&mut node, offset, buffer).await?;
        self.recent.put(&node);
        Ok(until_nul(head(buffer, count)))
    }

    /// The offset of the chosen path.
    async fn choose_path(&mut self, union: InodeNumber, choice: &mut Choice) -> Outcome<u64> {
        let (mut end, mut buffer) = (choice.taken, [0; size_of::<NameBuffer>()]);
        loop {
            match (self.text_at(union, end, &mut buffer).await?, end == choice.taken) {
                ([], true) => return Err(Fault::NotFound),
                ([], false) => break,
                ([first, ..], true) if *first != b'/' => {
                    return Err(Unsupported::RelativeUnion.into());
                }
                (part, _) => end = end.wrapping_add(wide(part.len())),
            }
        }
        choice.alternative = Some(end.wrapping_add(1));
        Ok(choice.taken)
    }

    /// A joker takes no link and no union: a union `/usr/bin` of `/usr/.../bin` must not find itself.
    async fn choose_subdirectory(
        &mut self,
        directory: InodeNumber,
        choice: &mut Choice,
    ) -> Outcome<InodeNumber> {
        self.directory(directory).await?;
        let (slot, epoch, progress) = (choice.taken.max(1), self.store.epoch(), Progress::BySlot);
        let mut cursor = DirCursor { slot, epoch, progress, ..DirCursor::new(directory) };
        while let Some(entry) = self.next_entry(&mut cursor).await? {
            if entry.name.has_slash()
                && self.inspect(entry.inode).await?.kind == FileKind::Directory
            {
                *choice =
                    Choice { taken: cursor.slot.wrapping_sub(1), alternative: Some(cursor.slot) };
                return Ok(entry.inode);
            }
        }
        Err(Fault::NotFound)
    }
}
