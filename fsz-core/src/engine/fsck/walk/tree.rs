//! Every reference to an i-node: from the superblock, and from the directories that are entered.

use super::*;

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
impl Tree<'_> {
    /// The next link. Push a directory on the tree's descent to get its entries.
    pub async fn next(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<Option<Link>> {
        while let Some((directory, slot)) = self.descent.top() {
            let slots = match &mut self.slots {
                Some(slots) if slots.directory == directory => slots,
                other => other.insert(readable_slots(&mut fs.inodes, directory).await?),
            };
            // Finding a slot again after each subdirectory would take a walk over the mapping.
            let next = self.descent.entry(0).map(|last| last + SLOT).filter(|next| {
                (2..slots.count()).contains(&slot) && fs.inodes.store.sizes().within(next.0) != 0
            });
            let found = match next {
                Some(at) => Some((slot, at)),
                None => slots.seek(&mut fs.inodes, slot).await?,
            };
            let Some((slot, at)) = found else {
                self.descent.pop();
                self.slots = None;
                continue;
            };
            self.descent.move_to(slot, at);
            let entry = entry_at(fs.store(), at).await?;
            if !entry.is_gap() {
                return Ok(Some(Link::of_entry(self.role, entry)));
            }
        }
        while let [role, later @ ..] = self.later {
            (self.role, self.later) = (*role, later);
            let inode = special_inode(fs, *role).await?;
            if inode.0 != 0 || *role == Role::Root {
                return Ok(Some(Link { role: *role, inode, name: None }));
            }
        }
        Ok(None)
    }

    /// The next link that can be followed, and its i-node. The walk enters every directory.
    pub async fn next_record(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
    ) -> Result<Option<(Link, Record)>> {
        if let Some(directory) = self.ahead.take() {
            self.descent.push(directory)?;
        }
        while let Some(link) = self.next(fs).await? {
            if let Ok(record) = self.follow(&mut fs.inodes, &link).await? {
                self.ahead = record.is_directory().then_some(link.inode);
                return Ok(Some((link, record)));
            }
        }
        Ok(None)
    }
}

/// The i-node that the superblock has for a role, or 0.
#[bisync]
pub(crate) async fn special_inode(
    fs: &mut Fs<'_, impl ReadDevice>,
    role: Role,
) -> Result<InodeNumber> {
    Ok(match role {
        Role::Journal => InodeNumber(fs.inodes.store.journal().start.0.saturating_sub(1)),
        Role::BadList => fs.inodes.special.bad_list,
        Role::LabelKeys => inode_in(&fs.inodes.store.superblock().await?.label_keys),
        Role::Root => fs.inodes.root(),
        Role::SearchIndex => inode_in(&fs.inodes.store.superblock().await?.search_index),
        Role::FreeList => known_space(fs).free_list,
    })
}

#[bisync]
impl Link {
    /// The i-node that the link leads to, or why it is not one that belongs there.
    pub async fn target(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
    ) -> Result<Result<Record, Problem>> {
        let Some(record) = read_record(inodes, self.inode).await? else {
            return Ok(Err(Problem::NoInode));
        };
        let is_internal = record.kind == FileKind::Internal;
        let has_other_purpose = record.purpose.is_some_and(|purpose| purpose != self.role);
        let fits = match (self.name.is_some(), self.role) {
            (true, Role::SearchIndex) => !has_other_purpose,
            (true, _) => !is_internal,
            (false, Role::Root) => record.is_directory(),
            (false, Role::SearchIndex) => record.is_directory() && self.inode != inodes.root(),
            (false, _) => is_internal && !has_other_purpose,
        };
        Ok(if fits { Ok(record) } else { Err(Problem::WrongKind) })
    }
}

#[bisync]
impl Tree<'_> {
    /// Like [`Self::link_target`], and keeps the walk from going round in circles.
    pub async fn follow(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
        link: &Link,
    ) -> Result<Result<Record, Problem>> {
        let target = link.target(inodes).await?;
        let Ok(record) = target else { return Ok(target) };
        // Directories with two names each would double the walk at every level.
        let is_repeat = record.is_directory()
            && (self.descent.contains(link.inode)
                || self.repeats.sees_again(link.inode.0)
                || self.repeats.count / 4 > inodes.store.readable_end().0);
        Ok(if is_repeat { Err(Problem::SecondName) } else { Ok(record) })
    }

    /// The path of the present link, or as many of its last names as fit.
    pub async fn path<'b>(
        &self,
        store: &mut Store<'_, impl ReadDevice>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8]> {
        let (mut start, mut up) = (buffer.len(), 0);
        while let Some(at) = self.descent.entry(up) {
            let name = entry_at(store, at).await?.name.as_bytes();
            let Some(slash) = start.checked_sub(name.len().wrapping_add(1)) else {
                return Ok(tail(buffer, start.plus(1)));
            };
            copy(tail_mut(buffer, slash), b"/");
            copy(tail_mut(buffer, slash.wrapping_add(1)), name);
            (start, up) = (slash, up.plus(1));
        }
        Ok(if up == 0 { b"/" } else { tail(buffer, start) })
    }
}
