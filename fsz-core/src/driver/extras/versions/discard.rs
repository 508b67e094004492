//! Freeing what only one version holds.
//!
//! A version is discarded by making its record void. What it maps is then space past its size,
//! which is trimmed like any other, in as many transactions as that takes.

use core::ops::RangeInclusive;

use zerocopy::{FromZeros, IntoBytes};

use super::super::super::map::{TableWalk, field};
use super::super::super::{Driver, WriteDevice, bisync};
use super::OLD_AGES;
use crate::bytes::is_zero;
use crate::disk::{InodeNumber, Run, Scheme, SectorNumber, Version};
use crate::error::Outcome;
use crate::state::{Change, Node};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Discards the versions of these ages at once, and what the file maps past its size.
    pub(super) async fn discard_versions(
        &mut self,
        node: &mut Node,
        ages: RangeInclusive<u8>,
    ) -> Outcome {
        self.void_versions(node.inode, ages).await?;
        self.trim_versioned(node, self.sector_size().sectors_for(node.size)).await
    }

    /// Leaves the old versions of a file that is being destroyed for [`Self::trim`] to free.
    pub(crate) async fn void_history(&mut self, inode: InodeNumber) -> Outcome {
        self.void_versions(inode, OLD_AGES).await
    }

    async fn void_versions(&mut self, inode: InodeNumber, ages: RangeInclusive<u8>) -> Outcome {
        for age in ages {
            let record = self.inode_head(inode).await?.version_aged(age);
            let Version { sector, flags, .. } = *record;
            if !record.is_void() {
                let void = Version { sector, flags, ..Version::new_zeroed() };
                self.set_record(inode, age, &void).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn set_record(
        &mut self,
        inode: InodeNumber,
        age: u8,
        record: &Version,
    ) -> Outcome {
        self.recent.clear();
        self.handles.revoke(inode.aged(age));
        self.patch_inode(inode, field::aged(field::ROOT, age), record.as_bytes(), Change::Atomic)
            .await
    }

    /// [`Self::trim`], for a file that keeps versions. It frees the void ones first.
    pub(crate) async fn trim_versioned(&mut self, node: &mut Node, keep: u64) -> Outcome {
        for age in OLD_AGES.rev() {
            let record = self.inode_head(node.inode).await?.version_aged(age);
            if record.is_void() && !is_zero(record.as_bytes()) {
                let mut void = self.recorded(node, age).await?;
                self.dismantle(&mut void).await?;
                node.sectors = void.sectors;
            }
        }
        // Only an edit gives a file tables of its own, and only that leaves anything to trim.
        if self.next_shared_table(node, &mut TableWalk::default()).await?.is_none() {
            self.trim_runs(node, keep).await?;
            if keep == 0 && !node.has_inline_data() {
                let root = self.let_go_of_root(node).await?;
                node.map_inline(Scheme::Data);
                self.save_node(node).await?;
                self.free(root).await?;
            }
        }
        if !node.unlinked {
            self.set_fate(node.inode, None).await?;
        }
        Ok(())
    }

    async fn dismantle(&mut self, void: &mut Node) -> Outcome {
        // All that lies below a shared table is shared too.
        let mut walk = TableWalk::default();
        while let Some(table) = self.next_shared_table(void, &mut walk).await? {
            self.replace_table(void, table, SectorNumber::HOLE).await?;
            self.pace_trim(void).await?;
        }
        self.trim_runs(void, 0).await?;
        let root = self.let_go_of_root(void).await?;
        self.set_record(void.inode, void.age, &Version::new_zeroed()).await?;
        self.set_field(void.inode, field::SECTORS, void.sectors).await?;
        self.free(root).await?;
        self.pace_trim(void).await
    }

    /// The root's sector, if it is to be freed. It is then no longer counted.
    async fn let_go_of_root(&mut self, node: &mut Node) -> Outcome<Run> {
        let root = Run::new(node.mapping.root, 1);
        let is_content = node.mapping.scheme == Scheme::Data;
        if node.has_inline_root() || (is_content && self.tail_of(node, 1, root).await?.1) {
            return Ok(Run::default());
        }
        node.sectors = node.sectors.saturating_sub(root.allocated());
        Ok(root)
    }
}
