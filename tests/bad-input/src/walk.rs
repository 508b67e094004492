//! Mounting a damaged volume, and reading all of it.

use std::collections::BTreeSet;

use fsz_core::{DirCursor, DirEntry, Error, InodeNumber};

use crate::Volume;
use crate::damage::records;
use crate::samples::Subject;

/// More than any sample has. Damage can make many names of one.
const MAX_NAMES: usize = 200;

/// Reads a damaged volume through a read-only mount, which must write nothing.
pub fn walk(input: &[u8]) -> bool {
    let (settings, edits) = records(input);
    let mut subject = Subject::new(settings, edits);
    subject.device.writable.clear();
    let mut volume = subject.volume();
    if seen(volume.remount_read_only()).is_none() {
        return false;
    }
    seen(volume.info());
    seen(volume.space());
    let mut visited = BTreeSet::new();
    let names = names(&mut volume);
    for name in &names {
        seen(volume.metadata(&name.path));
        if visited.insert(name.inode) {
            read(&mut volume, name);
        }
    }
    seen(
        volume.check(&mut [0; 2048], |finding| {
            assert!(!finding.to_string().contains(char::is_control))
        }),
    );
    names.len() > 1
}

/// Any error will do, if it can be shown.
pub fn seen<T>(outcome: Result<T, Error<fsz_blockdev::RangeError>>) -> Option<T> {
    outcome.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// A name that a listing gave.
pub struct Named {
    pub path: Vec<u8>,
    pub inode: InodeNumber,
}

/// The root, and what can be reached from it.
pub fn names(volume: &mut Volume<'_>) -> Vec<Named> {
    reachable(volume.root(), |cursor| seen(volume.next_entry(cursor)).flatten())
}

/// Like [`names`], for any driver.
pub fn reachable(
    root: InodeNumber,
    mut list: impl FnMut(&mut DirCursor) -> Option<DirEntry>,
) -> Vec<Named> {
    let mut found = vec![Named { path: b"/".to_vec(), inode: root }];
    let (mut visited, mut next) = (BTreeSet::new(), 0);
    while let Some(Named { path, inode }) = found.get(next) {
        let (parent, mut cursor) = (path.clone(), DirCursor::new(*inode));
        let is_new = parent.ends_with(b"/") && visited.insert(*inode);
        while is_new
            && found.len() < MAX_NAMES
            && let Some(entry) = list(&mut cursor)
        {
            found.push(Named { path: [&parent, entry.name.stored()].concat(), inode: entry.inode });
        }
        next += 1;
    }
    found
}

pub fn read(volume: &mut Volume<'_>, &Named { ref path, inode }: &Named) {
    let Some(metadata) = seen(volume.stat(inode)) else { return };
    let mut buffer = [0; 5000];
    for offset in [0, metadata.len / 2, metadata.len.saturating_sub(100), u64::MAX] {
        if let Some(count) = seen(volume.read_at(inode, offset, &mut buffer)) {
            assert_eq!(count as u64, metadata.len.saturating_sub(offset).min(buffer.len() as u64));
        }
    }
    let mut offset = 0;
    for _ in 0..80 {
        let Some(extent) = seen(volume.extent_at(inode, offset)).flatten() else { break };
        assert!(extent.len > 0 && extent.len <= metadata.len - offset, "{extent:?}");
        offset += extent.len;
    }
    for old in seen(volume.versions(inode)).into_iter().flatten().flatten() {
        seen(volume.read_at(old.inode, 0, &mut buffer));
    }
    seen(volume.access(inode));
    seen(volume.mime_type(inode).map(|mime| assert!(!mime.to_string().contains(char::is_control))));
    seen(volume.read_link(path, &mut buffer));
    let mut keys = Vec::new();
    seen(volume.list_labels(inode, |key, _| keys.push(key.to_vec())));
    for key in keys.iter().take(4) {
        seen(volume.label(inode, key, &mut buffer));
    }
}
