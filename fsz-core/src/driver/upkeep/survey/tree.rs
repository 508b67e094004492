//! Every reference to an i-node: from the superblock, and from the directories that are entered.

use super::super::{Driver, ReadDevice, bisync};
use super::Record;
use super::link::{Link, Role, inode_in};
use super::slots::{SLOT, Slots};
use crate::Problem;
use crate::bytes::{copy, tail, tail_mut};
use crate::disk::{FileKind, InodeNumber};
use crate::error::Outcome;
use crate::state::{Descent, Repeats};

/// The free list comes last, so that it is what a clash with a file is blamed on.
const ROLES: [Role; 6] =
    [Role::Journal, Role::BadList, Role::LabelKeys, Role::Root, Role::SearchIndex, Role::FreeList];

pub(crate) struct Tree<'s> {
    pub descent: Descent<'s>,
    /// The role that the walk is in, and those that follow it.
    pub role: Role,
    later: &'static [Role],
    slots: Option<Slots>,
    repeats: Repeats,
    /// The directory that `next_record` gave last, and enters next.
    ahead: Option<InodeNumber>,
}

impl<'s> Tree<'s> {
    pub fn new(descent: Descent<'s>) -> Self {
        Self {
            descent,
            role: Role::Root,
            later: &ROLES,
            slots: None,
            repeats: Repeats::default(),
            ahead: None,
        }
    }

    pub fn restart(&mut self) {
        self.descent.clear();
        (self.later, self.slots, self.ahead) = (&ROLES, None, None);
        self.repeats = Repeats::default();
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The next link. Push a directory on the tree's descent to get its entries.
    pub(crate) async fn next_link(&mut self, tree: &mut Tree<'_>) -> Outcome<Option<Link>> {
        while let Some((directory, slot)) = tree.descent.top() {
            let slots = match &mut tree.slots {
                Some(slots) if slots.directory == directory => slots,
                other => other.insert(self.readable_slots(directory).await?),
            };
            // Finding a slot again after each subdirectory would take a walk over the mapping.
            let next = tree.descent.entry(0).map(|last| last + SLOT).filter(|next| {
                (2..slots.count()).contains(&slot) && self.sector_size().within(next.0) != 0
            });
            let found = match next {
                Some(at) => Some((slot, at)),
                None => self.seek_slot(slots, slot).await?,
            };
            let Some((slot, at)) = found else {
                tree.descent.pop();
                tree.slots = None;
                continue;
            };
            tree.descent.move_to(slot, at);
            let entry = self.entry_at(at).await?;
            if !entry.is_gap() {
                return Ok(Some(Link::of_entry(tree.role, entry)));
            }
        }
        while let [role, later @ ..] = tree.later {
            (tree.role, tree.later) = (*role, later);
            let inode = self.anchor_of(*role).await?;
            if inode.0 != 0 || *role == Role::Root {
                return Ok(Some(Link { role: *role, inode, name: None }));
            }
        }
        Ok(None)
    }

    /// The next link that can be followed, and its i-node. The walk enters every directory.
    pub(crate) async fn next_record(
        &mut self,
        tree: &mut Tree<'_>,
    ) -> Outcome<Option<(Link, Record)>> {
        if let Some(directory) = tree.ahead.take() {
            tree.descent.push(directory)?;
        }
        while let Some(link) = self.next_link(tree).await? {
            if let Ok(record) = self.follow_link(tree, &link).await? {
                tree.ahead = record.is_directory().then_some(link.inode);
                return Ok(Some((link, record)));
            }
        }
        Ok(None)
    }

    /// The i-node that the superblock has for a role, or 0.
    pub(crate) async fn anchor_of(&mut self, role: Role) -> Outcome<InodeNumber> {
        Ok(match role {
            Role::Journal => InodeNumber(self.store.journal().start.0.saturating_sub(1)),
            Role::BadList => self.header.bad_list,
            Role::LabelKeys => inode_in(&self.store.superblock().await?.label_keys),
            Role::Root => self.header.root,
            Role::SearchIndex => inode_in(&self.store.superblock().await?.search_index),
            Role::FreeList => self.known_space().free_list,
        })
    }

    /// The i-node that the link leads to, or why it is not one that belongs there.
    pub(crate) async fn link_target(&mut self, link: &Link) -> Outcome<Result<Record, Problem>> {
        let Some(record) = self.record(link.inode).await? else { return Ok(Err(Problem::NoInode)) };
        let is_internal = record.kind == FileKind::Internal;
        let has_other_purpose = record.purpose.is_some_and(|purpose| purpose != link.role);
        let fits = match (link.name.is_some(), link.role) {
            (true, Role::SearchIndex) => !has_other_purpose,
            (true, _) => !is_internal,
            (false, Role::Root) => record.is_directory(),
            (false, Role::SearchIndex) => record.is_directory() && link.inode != self.header.root,
            (false, _) => is_internal && !has_other_purpose,
        };
        Ok(if fits { Ok(record) } else { Err(Problem::WrongKind) })
    }

    /// Like [`Self::link_target`], and keeps the walk from going round in circles.
    pub(crate) async fn follow_link(
        &mut self,
        tree: &mut Tree<'_>,
        link: &Link,
    ) -> Outcome<Result<Record, Problem>> {
        let target = self.link_target(link).await?;
        let Ok(record) = target else { return Ok(target) };
        // Directories with two names each would double the walk at every level.
        let is_repeat = record.is_directory()
            && (tree.descent.contains(link.inode)
                || tree.repeats.sees_again(link.inode.0)
                || tree.repeats.count / 4 > self.readable_end().0);
        Ok(if is_repeat { Err(Problem::SecondName) } else { Ok(record) })
    }

    /// The path of the present link, or as many of its last names as fit.
    pub(crate) async fn link_path_in<'b>(
        &mut self,
        tree: &Tree<'_>,
        buffer: &'b mut [u8],
    ) -> Outcome<&'b [u8]> {
        let (mut start, mut up) = (buffer.len(), 0);
        while let Some(at) = tree.descent.entry(up) {
            let name = self.entry_at(at).await?.name.as_bytes();
            let Some(slash) = start.checked_sub(name.len().wrapping_add(1)) else {
                return Ok(tail(buffer, start.wrapping_add(1)));
            };
            copy(tail_mut(buffer, slash), b"/");
            copy(tail_mut(buffer, slash.wrapping_add(1)), name);
            (start, up) = (slash, up.wrapping_add(1));
        }
        Ok(if up == 0 { b"/" } else { tail(buffer, start) })
    }
}
