//! Writing a new i-node for a name whose own is destroyed, if its content can be found.

use zerocopy::IntoBytes;

use super::super::check::Report;
use super::super::survey::{Holdings, Link, Role};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use super::leftovers::Covered;
use super::tables::Guess;
use crate::Attributes;
use crate::bytes::{view, wide};
use crate::disk::{
    AccessEntry, FileKind, InodeHead, InodeNumber, Layout, Mapping, MimeType, Principal, Scheme,
    SectorPointer, Wide,
};
use crate::error::Outcome;
use crate::state::Leads;

const BLOCK: usize = size_of::<InodeHead>();

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Whether the link's i-node is destroyed, and a search for its content may succeed.
    pub(super) async fn needs_rescue(&mut self, link: &Link, leads: &Leads) -> Outcome<bool> {
        let (inode, inline) = (link.inode, self.layout.inline_offset(link.inode));
        if link.role != Role::Root || self.record(inode).await?.is_some() {
            return Ok(false);
        }
        if link.is_for_directory() {
            return Ok(self.header_at(inline, inode).await?.is_none());
        }
        let head = self.inode_head(inode).await?;
        let was_removed = head.magic == [0; 4] && head.main_type != [0; 4];
        Ok(!was_removed
            && (leads.lost_mappings == 1
                || self.has_inline_table(inode).await?
                || self.inline_len(inode, leads).await? != 0))
    }

    pub(super) async fn rescue_inode(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        link: &Link,
    ) -> Outcome {
        let inode = link.inode;
        if let Some(guess) = self.find_mapping(repair, link).await? {
            let size = match self.header_of(inode, &guess).await? {
                Some(header) if link.is_for_directory() => header.size(),
                _ => self.mapped_len(inode, &guess).await?,
            };
            return self.write_rescued(link, guess.mapping, size).await;
        }
        if link.is_for_directory() {
            return self.gather_directory(repair, link).await;
        }
        let size = self.inline_len(inode, &repair.leads).await?;
        // What starts as a table does may be a damaged one, unless it is shorter than any entry.
        let inline = self.layout.inline_offset(inode);
        let is_content =
            size < wide(size_of::<SectorPointer>()) || !self.starts_with_sector(inline).await?;
        let mapping = Mapping::inline(Scheme::Data, inode);
        if size != 0 && is_content && self.is_unowned(repair, inode, mapping).await? {
            self.write_rescued(link, mapping, size).await?;
        }
        Ok(())
    }

    /// All that is mapped, up to a sector that the file has provably never written.
    async fn mapped_len(&mut self, inode: InodeNumber, guess: &Guess) -> Outcome<u64> {
        let mut search = Covered::new(self.pieces_of(inode, guess.mapping, 0), 0);
        while let Some((index, leftover)) = self.next_covered(&mut search).await? {
            if leftover.names_itself {
                return Ok(self.sector_size().bytes_in(index));
            }
        }
        Ok(self.sector_size().bytes_in(guess.length))
    }

    /// The length of inline content without the zeros at its end, or 0 if it may be anything else.
    async fn inline_len(&mut self, inode: InodeNumber, leads: &Leads) -> Outcome<u64> {
        // After a cut, a name may lead to a sector that was never written.
        if leads.was_cut || !self.spares_inline(inode).await? {
            return Ok(0);
        }
        let (start, mut length) = (self.layout.inline_offset(inode), 0);
        for offset in (0..self.layout.inline_capacity()).step_by(BLOCK) {
            // A new i-node clears only so much. What lies beyond is its own if it has grown there.
            if offset >= Layout::DEFAULT.inline_capacity() && length < offset {
                break;
            }
            let block: &[u8; BLOCK] =
                view(self.store.bytes_at(start + wide(offset), BLOCK).await?)?;
            let last = block.iter().rposition(|&byte| byte != 0);
            length = last.map_or(length, |last| offset.wrapping_add(last).wrapping_add(1));
        }
        Ok(wide(length))
    }

    /// Whether the damage ends inside the i-node: it is all zeros, or its access list is intact.
    async fn spares_inline(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let list = self.access_list(inode).await?;
        let is_intact = list.iter().any(|entry| entry.principal == Principal::EVERYONE)
            && list.last().is_some_and(AccessEntry::is_end);
        Ok(is_intact || self.is_blank(self.inode_offset(inode), self.layout.inode_size()).await?)
    }

    /// Who may read it is lost with the i-node, so only the root directory is left open to all.
    pub(super) async fn write_rescued(
        &mut self,
        link: &Link,
        mapping: Mapping,
        size: u64,
    ) -> Outcome {
        let (mime, mode) = match link.name {
            None => (MimeType::ROOT, 0o755),
            Some(name) if name.has_slash() => (MimeType::of(FileKind::Directory), 0o700),
            Some(_) => (MimeType::of(FileKind::File), 0o600),
        };
        let [owner, list @ ..] = Attributes::new().mode(mode).for_new(mime.kind()).to_access();
        let (inode, dialect, now) = (link.inode, self.layout.dialect, self.now());
        let pieces = self.pieces_of(inode, mapping, size);
        let sectors = self.count_holdings(Holdings::Listed(pieces)).await?;
        let (at, rest) = (self.inode_offset(inode), self.layout.inode_size().wrapping_sub(BLOCK));
        self.zero_metadata(at + wide(BLOCK), rest).await?;
        self.write_metadata(at + wide(BLOCK), list.as_bytes()).await?;
        self.commit().await?;
        // The magic and the mapping share a block, so a cut leaves both or neither.
        self.edit_inode(inode, |head| {
            head.init(mime, now.unwrap_or_default());
            (head.current.size, head.current.owner) = (Wide::new(size), owner);
            head.sectors.set(sectors);
            mapping.store(&mut head.current, dialect, inode);
        })
        .await
    }
}
