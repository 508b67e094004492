//! Everything that a user can see of a volume, in a form that can be compared.

use std::collections::BTreeMap;

use fsz_core::{FileKind, InodeNumber};
use sha2::{Digest, Sha256};

/// What one path shows.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Tells hard links apart. It is not compared, since the model numbers its own way.
    pub inode: InodeNumber,
    /// What it is.
    pub kind: FileKind,
    /// Its number of names.
    pub links: u64,
    /// Its permission bits.
    pub mode: u16,
    /// Its bytes. Empty for a directory.
    pub content: Vec<u8>,
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.links, self.mode, &self.content)
            == (other.kind, other.links, other.mode, &other.content)
    }
}

/// Every path below the root.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snapshot(pub BTreeMap<String, Entry>);

impl Snapshot {
    /// Describes the first way in which this differs from `expected`.
    pub fn difference(&self, expected: &Self) -> Option<String> {
        let path = self
            .0
            .keys()
            .chain(expected.0.keys())
            .find(|path| self.0.get(*path) != expected.0.get(*path))?;
        let (found, wanted) = (self.0.get(path), expected.0.get(path));
        let describe = |entry: Option<&Entry>| match entry {
            Some(Entry { kind, links, mode, content, .. }) => {
                format!("{kind:?} of {} bytes, {links} links, mode {mode:o}", content.len())
            }
            None => "nothing".to_owned(),
        };
        let byte = found
            .zip(wanted)
            .and_then(|(a, b)| a.content.iter().zip(&b.content).position(|(a, b)| a != b));
        Some(format!(
            "{path:?} is {}, not {}; first wrong byte: {byte:?}",
            describe(found),
            describe(wanted)
        ))
    }

    /// One `KIND SIZE SHA256 PATH` line for each path.
    pub fn manifest(&self) -> String {
        let line = |(path, entry): (&String, &Entry)| {
            let kind = match entry.kind {
                FileKind::Directory => return format!("dir 0 - {path}\n"),
                FileKind::Symlink => "link".to_owned(),
                kind => format!("{kind:?}").to_lowercase(),
            };
            let digest: String =
                Sha256::digest(&entry.content).iter().map(|byte| format!("{byte:02x}")).collect();
            format!("{kind} {} {digest} {path}\n", entry.content.len())
        };
        self.0.iter().map(line).collect()
    }
}
