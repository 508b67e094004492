//! What a stream is to hold, and where each part of it will lie.
//!
//! The superblock and every directory go out before what they point at, so all is placed first.

use core::cmp::Ordering;

use zerocopy::FromZeros;

use super::*;
use crate::units::Exact;

/// One path in a volume that is written as a stream.
///
/// A path is names with one slash between them, and may start with a slash. Every directory on it
/// needs an entry, but the root, which has one only to get attributes.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct StreamEntry<'a> {
    pub(crate) path: &'a [u8],
    pub(crate) new: NewNode<'a>,
    /// For a hard link, the path whose i-node it shares.
    pub(crate) original: Option<&'a [u8]>,
    pub(crate) attributes: Attributes,
    pub(crate) mime: Option<&'a Mime>,
    /// The length of its content.
    pub(crate) size: u64,
    pub(crate) inode: InodeNumber,
    pub(crate) links: u64,
}

impl<'a> StreamEntry<'a> {
    /// A directory, a symbolic link, a special file or an empty file.
    pub fn new(path: &'a (impl AsRef<[u8]> + ?Sized), new: NewNode<'a>) -> Self {
        let (path, attributes) = (relative(path.as_ref()), Attributes::new());
        Self { path, new, original: None, attributes, mime: None, size: 0, inode: ROOT, links: 1 }
    }

    /// A regular file of exactly `len` bytes.
    pub fn file(path: &'a (impl AsRef<[u8]> + ?Sized), len: u64) -> Self {
        Self { size: len, ..Self::new(path, NewNode::File) }
    }

    /// One more name for the entry `original`, which is no directory, union or hard link.
    pub fn hard_link(
        original: &'a (impl AsRef<[u8]> + ?Sized),
        path: &'a (impl AsRef<[u8]> + ?Sized),
    ) -> Self {
        Self { original: Some(relative(original.as_ref())), ..Self::new(path, NewNode::File) }
    }

    /// Sets the owner, group, mode or dates. A hard link has those of its original.
    pub const fn attributes(self, attributes: Attributes) -> Self {
        Self { attributes, ..self }
    }

    /// Sets the type of a regular file.
    pub const fn mime_type(self, mime: &'a Mime) -> Self {
        Self { mime: Some(mime), ..self }
    }

    /// The root has no name and so no slash, and comes first.
    fn key(&self) -> Key<'a> {
        Key::new(self.path, self.new.kind().has_slash() && !self.path.is_empty())
    }

    pub(crate) fn directory_entry(&self) -> Result<DirectoryEntry> {
        let Key { name, has_slash, .. } = self.key();
        Ok(DirectoryEntry::new(self.inode, Name::new(name, has_slash)?))
    }

    /// The sectors that follow its i-node's.
    pub(crate) fn sectors(&self, layout: &Layout) -> u64 {
        let is_inline = self.size <= wide(layout.inline_capacity());
        if is_inline { 0 } else { layout.sector_size.sectors_for(self.size) }
    }
}

fn relative(path: &[u8]) -> &[u8] {
    path.strip_prefix(b"/").unwrap_or(path)
}

/// Orders entries by their directory, and then as that stores them.
#[derive(Clone, Copy)]
struct Key<'a> {
    directory: &'a [u8],
    name: &'a [u8],
    has_slash: bool,
}

impl<'a> Key<'a> {
    fn new(path: &'a [u8], has_slash: bool) -> Self {
        let start = path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash.plus(1));
        Self { directory: head(path, start.saturating_sub(1)), name: tail(path, start), has_slash }
    }

    fn compare(self, other: Self) -> Ordering {
        let stored = |key: Self| key.name.iter().copied().chain(key.has_slash.then_some(b'/'));
        self.directory.cmp(other.directory).then_with(|| stored(self).cmp(stored(other)))
    }
}

const ROOT: InodeNumber = InodeNumber(1);

/// Checked entries, in the order of the stream. Each has its size, i-node and number of links.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StreamPlan<'a> {
    pub root: StreamEntry<'a>,
    pub entries: &'a [StreamEntry<'a>],
    /// The last sector, which holds the second superblock.
    pub end: SectorNumber,
}

impl<'a> StreamPlan<'a> {
    pub fn new(entries: &'a mut [StreamEntry<'_>], layout: &Layout) -> Result<Self> {
        entries.sort_unstable_by(|left, right| left.key().compare(right.key()));
        let given = entries.first().copied().filter(|first| first.path.is_empty());
        let entries = tail_mut(entries, given.is_some().into());
        let mut root = given.unwrap_or(StreamEntry::new("", NewNode::Directory));
        if root.new != NewNode::Directory {
            return Err(ErrorCode::NotADirectory);
        }
        let mut end = ROOT.sector();
        place(&mut root, entries, layout, &mut end)?;
        for index in 0..entries.len() {
            let Some(mut entry) = entries.get(index).copied() else { break };
            check_path(&entry, index, entries)?;
            place(&mut entry, entries, layout, &mut end)?;
            entries.get_mut(index).into_iter().for_each(|placed| *placed = entry);
        }
        for index in 0..entries.len() {
            if let Some(path) = entries.get(index).and_then(|link| link.original) {
                let inode = add_link(entries, path)?;
                entries.get_mut(index).into_iter().for_each(|link| link.inode = inode);
            }
        }
        Ok(Self { root, entries, end })
    }
}

/// The entries of the directory at `path`.
pub(crate) fn children<'a, 'e>(
    entries: &'a [StreamEntry<'e>],
    path: &[u8],
) -> &'a [StreamEntry<'e>] {
    let rest = tail(entries, entries.partition_point(|entry| entry.key().directory < path));
    head(rest, rest.partition_point(|entry| entry.key().directory == path))
}

fn find(entries: &[StreamEntry<'_>], path: &[u8], has_slash: bool) -> Option<usize> {
    entries.binary_search_by(|entry| entry.key().compare(Key::new(path, has_slash))).ok()
}

fn check_path(entry: &StreamEntry<'_>, index: usize, entries: &[StreamEntry<'_>]) -> Result {
    let Key { directory, has_slash, .. } = entry.directory_entry().map(|_| entry.key())?;
    if entry.path.starts_with(b"/") {
        return Err(ErrorCode::InvalidName);
    }
    let is_repeated = entries.get(index.plus(1)).is_some_and(|next| next.path == entry.path);
    if is_repeated || find(entries, entry.path, !has_slash).is_some() {
        return Err(ErrorCode::AlreadyExists);
    }
    let parent = find(entries, directory, true).or(find(entries, directory, false));
    match parent.and_then(|parent| entries.get(parent)) {
        Some(parent) if parent.new != NewNode::Directory => Err(ErrorCode::NotADirectory),
        None if !directory.is_empty() => Err(ErrorCode::NotFound),
        _ => Ok(()),
    }
}

/// Gives an entry its size, and the sectors from `end` on.
fn place(
    entry: &mut StreamEntry<'_>,
    entries: &[StreamEntry<'_>],
    layout: &Layout,
    end: &mut SectorNumber,
) -> Result {
    if entry.original.is_some() {
        return Ok(());
    }
    let typed = entry.mime.map(|mime| (entry.new.kind(), mime.as_stored().kind()));
    if typed.is_some_and(|kinds| kinds != (FileKind::File, FileKind::File)) {
        return Err(ErrorCode::InvalidInput);
    }
    let target = entry.new.check(layout)?;
    entry.size = match entry.new {
        NewNode::File => entry.size,
        NewNode::Directory => {
            let records = wide(children(entries, entry.path).len()).saturating_add(1);
            records.saturating_mul(SLOT_BYTES)
        }
        NewNode::Symlink(_) => wide(target.len()),
        other => wide(other.fixed_content(&mut DeviceNode::new_zeroed()).map(<[u8]>::len).sum()),
    };
    (entry.inode, entry.links) = (InodeNumber(end.0), 1);
    *end = SectorNumber(end.0.saturating_add(entry.sectors(layout)).saturating_add(1));
    let most = layout.sector_size.whole_sectors(u64::MAX / 2);
    if end.0 < most { Ok(()) } else { Err(ErrorCode::FileTooLarge) }
}

/// Counts one more name for the entry at `path`, and returns its i-node.
fn add_link(entries: &mut [StreamEntry<'_>], path: &[u8]) -> Result<InodeNumber> {
    if find(entries, path, true).is_some() {
        return Err(ErrorCode::IsADirectory);
    }
    let found = find(entries, path, false).and_then(|index| entries.get_mut(index));
    let original = found.ok_or(ErrorCode::NotFound)?;
    if original.original.is_some() {
        return Err(ErrorCode::InvalidInput);
    }
    original.links = original.links.plus(1);
    Ok(original.inode)
}
