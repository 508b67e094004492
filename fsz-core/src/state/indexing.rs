//! What the search index has yet to hear of.

use crate::Mime;
use crate::disk::{InodeNumber, Name};

#[derive(Clone, Copy)]
pub(crate) enum IndexChange {
    Named { inode: InodeNumber, directory: InodeNumber, name: Name },
    Unnamed { inode: InodeNumber, directory: InodeNumber, name: Name },
    Retyped { inode: InodeNumber, old: Mime },
}

#[derive(Default)]
pub(crate) struct Indexing {
    /// What the present call did to a current index. A rename over a file does three things.
    pub changes: heapless::Vec<IndexChange, 3, u8>,
    pub wants_rebuild: bool,
    /// A rebuild failed. Trying again at every change would read the whole tree each time.
    pub has_given_up: bool,
    /// The start of the path that was used last. Finding a directory elsewhere takes a search.
    pub last_path: heapless::Vec<u8, 96, u8>,
}
