//! The last two nodes in use. They need not be verified again, and keep their places.

use super::Node;
use crate::disk::{FileKind, InodeNumber};

/// What a directory's header says.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    pub checksum: u32,
    pub sorted: bool,
}

#[derive(Default)]
pub(crate) struct Kept {
    /// Its i-node is 0 in an empty place.
    pub node: Node,
    pub summary: Option<Summary>,
}

impl Kept {
    fn is_empty(&self) -> bool {
        self.node.inode.0 == 0
    }
}

#[derive(Default)]
pub(crate) struct RecentNodes {
    places: [Kept; 2],
    /// Which place was used last.
    latest: bool,
}

impl RecentNodes {
    /// The node that was used last.
    #[inline]
    pub fn latest(&mut self) -> &mut Kept {
        let [first, second] = &mut self.places;
        if self.latest { second } else { first }
    }

    /// Makes a node the latest, if it is here.
    #[inline]
    pub fn turn_to(&mut self, number: InodeNumber) -> bool {
        // Two turns lead back to the start.
        (0..2).any(|_| {
            self.latest ^= true;
            let kept = self.latest();
            !kept.is_empty() && kept.node.number() == number
        })
    }

    /// Drops the latest node, which a caller has taken over.
    #[inline]
    pub fn forget_latest(&mut self) {
        self.latest().node.inode = InodeNumber(0);
    }

    #[inline]
    pub fn forget(&mut self, number: InodeNumber) {
        for kept in self.places.iter_mut().filter(|kept| kept.node.number() == number) {
            kept.node.inode = InodeNumber(0);
        }
    }

    pub fn clear(&mut self) {
        self.places.iter_mut().for_each(|kept| kept.node.inode = InodeNumber(0));
    }

    /// Makes `node` the latest. It replaces an empty place, or else the older node. But the
    /// directories of a path do not push each other out while a file can go instead.
    pub fn put(&mut self, node: &Node) -> &mut Kept {
        self.forget(node.number());
        let [first, second] = &self.places;
        let (latest, older) = if self.latest { (second, first) } else { (first, second) };
        let spares_older = node.kind == FileKind::Directory
            && older.node.kind == FileKind::Directory
            && latest.node.kind != FileKind::Directory;
        self.latest ^= !latest.is_empty() && (older.is_empty() || !spares_older);
        let kept = self.latest();
        (kept.node, kept.summary) = (*node, None);
        kept
    }
}
