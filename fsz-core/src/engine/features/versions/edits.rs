//! The files whose old content has become a version since they were opened.

use super::*;

const MAX_EDITS: usize = 16;

/// The file changed least recently makes way, and its next change makes one more version.
#[derive(Default)]
pub(crate) struct Edits(heapless::Vec<InodeNumber, MAX_EDITS>);

impl Edits {
    pub fn contains(&self, inode: InodeNumber) -> bool {
        self.0.contains(&inode)
    }

    pub fn note(&mut self, inode: InodeNumber) {
        let oldest = self.0.first().copied().filter(|_| self.0.is_full() && !self.contains(inode));
        self.end(oldest.unwrap_or(inode));
        _ = self.0.push(inode);
    }

    /// Returns whether the file was being edited.
    pub fn end(&mut self, inode: InodeNumber) -> bool {
        let before = self.0.len();
        self.0.retain(|&edited| edited != inode);
        self.0.len() < before
    }
}
