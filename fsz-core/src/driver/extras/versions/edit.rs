//! Making a version, and changing the content without touching what it shares.

use core::ops::Range;

use super::super::super::map::{TableWalk, field};
use super::super::super::{Driver, WriteDevice, bisync};
use super::OLDEST;
use crate::bytes::wide;
use crate::disk::{InodeNumber, Mapping, Run, Scheme, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Node;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Lets `length` bytes at `offset` be written in place, and any gap before them.
    pub(crate) async fn before_write(
        &mut self,
        node: &mut Node,
        offset: u64,
        length: u64,
    ) -> Outcome {
        let sizes = self.sector_size();
        let sectors = sizes.sectors_for(length.saturating_add(wide(sizes.within(offset))));
        self.begin_edit(node, sectors).await?;
        self.unshare_bytes(node, offset.min(node.size)..offset.saturating_add(length)).await
    }

    /// Lets the size be set. Returns false if that would change nothing.
    pub(crate) async fn before_resize(&mut self, node: &mut Node, length: u64) -> Outcome<bool> {
        if !self.edits.contains(node.inode) {
            if length == node.size {
                return Ok(false);
            }
            if length == 0 && !node.pinned {
                // Nothing stays, so no table has to be copied.
                self.require_room(node, 0).await?;
                self.push_version(node, true).await?;
                self.empty_current(node).await?;
                self.stamp(node.inode, field::MODIFIED).await?;
                self.commit().await?;
                self.edits.note(node.inode);
                return Ok(true);
            }
        }
        self.begin_edit(node, 1).await?;
        let padded = self.sector_size().bytes_in(self.sector_size().sectors_for(length));
        let zeroed = match length < node.size {
            true if node.mapping.checksums => length..padded,
            _ => node.size..length,
        };
        self.unshare_bytes(node, zeroed).await.map(|()| true)
    }

    /// Makes a version, unless this edit has one, if the change's `sectors` fit as well.
    async fn begin_edit(&mut self, node: &mut Node, mut sectors: u64) -> Outcome {
        if node.pinned {
            return Err(Fault::Pinned);
        }
        if !self.edits.contains(node.inode) {
            let mut walk = TableWalk::default();
            while self.next_table(node, &mut walk).await?.is_some() {
                sectors = sectors.saturating_add(1);
            }
            self.require_room(node, sectors).await?;
            self.push_version(node, true).await?;
            self.unshare_tables(node).await?;
            self.commit().await?;
        }
        self.edits.note(node.inode);
        Ok(())
    }

    /// Shares what an edit wrote back unchanged. The next change makes another version.
    pub(crate) async fn end_edit(&mut self, inode: InodeNumber) -> Outcome {
        if !self.edits.end(inode) {
            return Ok(());
        }
        let mut node = self.node(inode).await?;
        self.share_unchanged(&mut node).await
    }

    /// [`Self::take_content`], for a file that keeps versions.
    pub(crate) async fn supersede(&mut self, file: &mut Node, spent: &mut Node) -> Outcome {
        let room = self.require_room(file, 0).await;
        if room.is_err() && !spent.unlinked {
            self.doom(spent.inode, spent.sectors).await?;
        } else {
            self.hold(spent.inode).await?;
        }
        room?;
        self.push_version(file, true).await?;
        self.empty_current(file).await?;
        let labels = self.label_run(file.inode).await?.count;
        let history = core::mem::replace(&mut file.sectors, labels).saturating_sub(labels);
        self.exchange(file, spent).await?;
        file.sectors = file.sectors.saturating_add(history);
        self.save_node(file).await?;
        self.stamp(file.inode, field::MODIFIED).await?;
        self.reprieve(spent.inode).await?;
        self.doom(spent.inode, spent.sectors).await?;
        self.share_unchanged(file).await
    }

    /// No version may be discarded for a change that then finds no space.
    pub(super) async fn require_room(&mut self, node: &Node, sectors: u64) -> Outcome {
        let needed = sectors.saturating_add((node.has_inline_root() && node.size != 0).into());
        if self.space().await?.free < needed { Err(Fault::NoSpace) } else { Ok(()) }
    }

    /// Ages every version, and records the content as `;-1`, in a transaction that stays open.
    pub(super) async fn push_version(&mut self, node: &mut Node, discard_oldest: bool) -> Outcome {
        self.edits.end(node.inode);
        let discarded = OLDEST.wrapping_add((!discard_oldest).into())..=OLDEST;
        self.discard_versions(node, discarded).await?;
        self.pace().await?;
        let mut mapping = Mapping { history: false, ..node.mapping };
        if node.has_inline_data() && node.size == 0 {
            (mapping.scheme, mapping.root) = (Scheme::Extents, SectorNumber::HOLE);
        } else if node.has_inline_root() {
            mapping.root = self.allocate_sector().await?;
            let (inline, length) =
                (self.layout.inline_offset(node.inode), self.inline_length(node));
            self.fill_sector(self.offset_of(mapping.root), inline, length).await?;
            node.sectors = node.sectors.saturating_add(1);
        }
        for age in (1..=OLDEST).rev() {
            let mut record = *self.inode_head(node.inode).await?.version_aged(age.wrapping_sub(1));
            if age == 1 {
                mapping.store(&mut record, self.layout.dialect, node.inode);
            }
            self.set_record(node.inode, age, &record).await?;
        }
        (node.mapping.history, node.unshared) = (true, Run::default());
        self.save_node(node).await
    }

    /// Leaves the content to `;-1`, which has just been made of it.
    async fn empty_current(&mut self, node: &mut Node) -> Outcome {
        node.map_inline(Scheme::Data);
        node.size = 0;
        self.save_node(node).await
    }

    /// Gives a version its own copy of each table that it shares.
    pub(crate) async fn unshare_tables(&mut self, node: &mut Node) -> Outcome {
        let mut walk = TableWalk::default();
        while let Some(table) = self.next_shared_table(node, &mut walk).await? {
            self.verify_path(node, table.leaf).await?;
            let (copy, length) = (self.allocate_sector().await?, self.sector_size().bytes());
            self.fill_sector(self.offset_of(copy), self.offset_of(table.sector), length).await?;
            node.sectors = node.sectors.saturating_add(1);
            self.replace_table(node, table, copy).await?;
        }
        Ok(())
    }

    /// Copies the shared sectors that `bytes` touch.
    async fn unshare_bytes(&mut self, node: &mut Node, bytes: Range<u64>) -> Outcome {
        let sizes = self.sector_size();
        let mut index = sizes.whole_sectors(bytes.start);
        while !bytes.is_empty()
            && index < sizes.sectors_for(bytes.end)
            && !node.has_inline_data()
            && let Some(run) = self.seek(node, index).await?
        {
            let next = index.saturating_add(if run.is_hole() { run.count } else { 1 });
            if let (_, true) = self.tail_of(node, next, run.take(1)).await? {
                self.verify_run(node).await?;
                self.map_copy(node, index, sizes.offset_of(run.start), sizes.bytes()).await?;
                node.sectors = node.sectors.saturating_add(1);
                self.save_node(node).await?;
            }
            index = next;
        }
        Ok(())
    }
}
