//! References to i-nodes.

use super::*;

/// What the superblock keeps an i-node for. An entry has the role of the tree that it is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Journal,
    BadList,
    LabelKeys,
    Root,
    SearchIndex,
    FreeList,
}

impl Role {
    /// The role that an i-node of this type is made for.
    pub fn of(mime: MimeType<'_>) -> Option<Self> {
        match (&mime.main, mime.sub) {
            _ if mime == MimeType::ROOT => Some(Self::Root),
            _ if mime == MimeType::FREE_LIST => Some(Self::FreeList),
            _ if mime == MimeType::BAD_LIST => Some(Self::BadList),
            _ if mime == MimeType::LABEL_KEYS => Some(Self::LabelKeys),
            (b"dir:", b"fs-search-index") => Some(Self::SearchIndex),
            (b"int:", b"fs-journal" | b"fs-journal-data" | b"journal" | b"journal-data") => {
                Some(Self::Journal)
            }
            _ => None,
        }
    }

    /// Whether its sectors hold a file's bytes. The others only stand for their sectors.
    pub fn has_content(self) -> bool {
        !matches!(self, Self::Journal | Self::BadList | Self::FreeList)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub role: Role,
    pub inode: InodeNumber,
    /// `None` if the superblock refers to it.
    pub name: Option<Name>,
}

impl Link {
    pub fn of_entry(role: Role, entry: &DirectoryEntry) -> Self {
        Self { role, inode: inode_in(&entry.inode), name: Some(entry.name) }
    }

    /// Whether it says that it leads to a directory or a union.
    pub fn is_for_directory(&self) -> bool {
        self.name.map_or(self.role == Role::Root, |name| name.has_slash())
    }

    /// What is wrong with its name, for an i-node of this kind.
    pub fn name_problem(&self, kind: FileKind) -> Option<Problem> {
        let name = self.name.as_ref()?;
        let is_valid = Name::unchecked(name.as_bytes(), name.has_slash()).is_ok()
            && !matches!(name.as_bytes(), b"." | b"..");
        if !is_valid {
            Some(Problem::InvalidName)
        } else {
            (kind != FileKind::Internal && name.has_slash() != kind.has_slash())
                .then_some(Problem::TrailingSlash)
        }
    }
}

pub(super) fn inode_in(field: &Wide) -> InodeNumber {
    InodeNumber(field.get().unwrap_or(u64::MAX))
}
