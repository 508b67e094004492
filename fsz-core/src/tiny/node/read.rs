//! Reading an i-node's content and attributes.

use super::super::{Driver, ReadDevice, bisync};
use crate::Metadata;
use crate::bytes::{head_mut, narrow, tail_mut, wide};
use crate::disk::{AccessEntry, FileKind, InodeNumber, Posix};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{BLOCK, Node, Sector, length};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Takes a regular file to hand, and looks at it.
    pub(crate) async fn inspect_file(&mut self, inode: InodeNumber) -> Outcome<&Node> {
        let node = self.inspect(inode).await?;
        node.kind.require_file().map(|()| node)
    }

    /// Fills as much of `out` as the content reaches from `offset`, and returns how much that is.
    pub(crate) async fn read_at(
        &mut self,
        inode: InodeNumber,
        mut offset: u64,
        out: &mut [u8],
    ) -> Outcome<usize> {
        if self.inspect(inode).await?.kind == FileKind::Directory {
            return Err(Fault::IsADirectory);
        }
        let mut out = head_mut(out, narrow(self.node.size.saturating_sub(offset)));
        let total = out.len();
        while !out.is_empty() {
            let piece = self.locate(offset).await?;
            let part = head_mut(out, length(piece.length));
            let count = part.len();
            if piece.at.sector == Sector::NONE {
                part.fill(0);
            } else {
                self.store.read_content(self.offset_of(piece.at), part, 0).await?;
            }
            (offset, out) = (offset.wrapping_add(wide(count)), tail_mut(out, count));
        }
        Ok(total)
    }

    pub(crate) async fn metadata(&mut self, number: InodeNumber) -> Outcome<Metadata> {
        let &Node { inode, size, .. } = self.inspect(number).await?;
        let owner = self.inode_head(inode).await?.current.owner;
        let list: &[AccessEntry; 32] = self.view(inode.at(BLOCK)).await?;
        let posix = Posix::from_access(&owner, list);
        Ok(Metadata::new(number, self.inode_head(inode).await?, posix, size))
    }
}
