//! Reading an i-node's content and attributes.

use super::super::{Driver, ReadDevice, bisync};
use crate::bytes::{head_mut, narrow, size, tail_mut, view, wide};
use crate::disk::{AccessEntry, ByteOffset, InodeHead, InodeNumber, Posix};
use crate::error::Outcome;
use crate::state::Node;
use crate::{FileExtent, Metadata, Structure};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Looks at a regular file, or an old version of one.
    pub(crate) async fn inspect_file(&mut self, inode: InodeNumber) -> Outcome<&Node> {
        let node = self.inspect_version(inode).await?;
        node.kind.require_file().map(|()| node)
    }

    pub(crate) async fn take_file(&mut self, node: &mut Node, inode: InodeNumber) -> Outcome {
        self.inspect_file(inode).await?;
        self.take_inspected(node);
        Ok(())
    }

    /// Where byte `offset` lies, or `None` in a hole, and how many bytes follow it in one piece.
    /// That may be past the size.
    #[inline]
    pub(crate) async fn locate(
        &mut self,
        node: &mut Node,
        offset: u64,
    ) -> Outcome<(Option<ByteOffset>, u64)> {
        if node.has_inline_data() {
            let rest = wide(self.layout.inline_capacity()).saturating_sub(offset);
            return Ok((Some(self.layout.inline_offset(node.inode) + offset), rest));
        }
        let sizes = self.sector_size();
        let Some(run) = self.seek(node, sizes.whole_sectors(offset)).await? else {
            return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
        };
        let within = wide(sizes.within(offset));
        let at = (!run.is_hole()).then_some(sizes.offset_of(run.start) + within);
        Ok((at, sizes.bytes_in(run.count).wrapping_sub(within)))
    }

    /// Fills as much of `out` as the content reaches from `offset`, and returns how much that is.
    pub(crate) async fn read_node(
        &mut self,
        node: &mut Node,
        mut offset: u64,
        out: &mut [u8],
    ) -> Outcome<usize> {
        let mut out = head_mut(out, narrow(node.size.saturating_sub(offset)));
        let (total, is_in_order) = (out.len(), offset == node.bookmark);
        while !out.is_empty() {
            let (at, length) = self.locate(node, offset).await?;
            let part = head_mut(out, narrow(length));
            let count = part.len();
            match at {
                None => part.fill(0),
                Some(at) => {
                    self.verify_run(node).await?;
                    let rest = narrow(length.min(node.size.wrapping_sub(offset)));
                    self.store.read_content(at, part, if is_in_order { rest } else { 0 }).await?;
                }
            }
            (offset, out) = (offset.wrapping_add(wide(count)), tail_mut(out, count));
        }
        node.bookmark = offset;
        Ok(total)
    }

    /// The longest stretch from `offset` that is in one piece, or `None` at the end.
    pub(crate) async fn extent(
        &mut self,
        node: &mut Node,
        offset: u64,
    ) -> Outcome<Option<FileExtent>> {
        let mut extent = FileExtent { offset, len: 0, location: None };
        let rest = node.size.saturating_sub(offset);
        while extent.len < rest {
            let (mut at, mut length) = self.locate(node, offset.wrapping_add(extent.len)).await?;
            if let Some(home) = at {
                let (place, reach) = self.store.lend_place(home, narrow(length)).await?;
                (at, length) = (Some(place), wide(reach));
            }
            if extent.len == 0 {
                extent.location = at;
            } else if at != extent.location.map(|start| start + extent.len) {
                break;
            }
            extent.len = extent.len.saturating_add(length).min(rest);
        }
        Ok((rest != 0).then_some(extent))
    }

    /// The first 32 entries of the access list, where the POSIX group and mode are looked for.
    pub(crate) async fn access_list(&mut self, inode: InodeNumber) -> Outcome<&[AccessEntry; 32]> {
        view(self.store.bytes_at(self.inode_offset(inode) + size::<InodeHead>(), 1).await?)
    }

    pub(crate) async fn metadata(&mut self, inode: InodeNumber) -> Outcome<Metadata> {
        let (len, file) = (self.inspect_version(inode).await?.size, inode.current());
        let owner = self.inode_head(file).await?.version_aged(inode.age()).owner;
        let posix = Posix::from_access(&owner, self.access_list(file).await?);
        Ok(Metadata::new(inode, self.inode_head(file).await?, posix, len))
    }
}
