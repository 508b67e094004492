//! Adding tables to a tree and taking them out. Neither changes what the tree maps, and each
//! call handles one table, so that a transaction can end after any of them.

use super::*;

#[bisync]
impl<C: Config> Extents<C> {
    /// Whether an edit at the cursor needs the tree to grow first.
    pub async fn is_cramped(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result<bool> {
        let Some(table) = self.cursor.table else { return Ok(true) };
        let last = match self.edits_pointers() {
            true => self.cursor.entry,
            // Filling the middle of a hole makes three extents of one.
            false => self.used_in_leaf(store, table).await?.plus(1),
        };
        Ok(last >= table.capacity(store.sizes()))
    }

    /// Uses the sector `spare` to give the cursor's entry more room, and rewinds.
    pub async fn grow(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        spare: C::Sector,
    ) -> Result {
        let leaf = self.cursor.leaf;
        store.zero_metadata(store.offset_of(spare), store.sizes().bytes()).await?;
        if let Some(Step { table: None, pointer, height }) = self.descend(store, leaf, 0).await? {
            match pointer {
                Some(pointer) => {
                    pointer.write(store, 0, Run::single(spare), self.checksums.exist()).await?
                }
                None => self.root = spare,
            }
            self.seal_path(store, leaf, height).await?;
        } else if self.edits_pointers() || !self.split(store, spare).await? {
            self.grow_root(store, spare).await?;
        }
        self.sectors = self.sectors.next();
        self.rewind();
        Ok(())
    }

    /// Splits the lowest table above the cursor whose parent has room, if there is one.
    async fn split(
        &self,
        store: &mut Store<'_, impl WriteDevice, C>,
        spare: C::Sector,
    ) -> Result<bool> {
        let (leaf, mut position) = (self.cursor.leaf, self.cursor.entry);
        for height in 0..self.height {
            let Some((table, parent)) = self.with_parent(store, leaf, height).await? else { break };
            let (index, siblings) =
                (FanOut::of(store.sizes()).digit(leaf, height), parent.used(store).await?);
            if siblings < parent.capacity(store.sizes()) {
                let (used, next) = (table.used(store).await?, index.plus(1));
                // A file that grows at its end leaves full tables behind.
                let kept = if position.plus(1) >= used { used.saturating_sub(1) } else { used / 2 };
                let (moved, to) = (table.bytes_in(used.minus(kept)), store.offset_of(spare));
                store.move_bytes(table.entry(kept), to, moved, Change::Atomic).await?;
                store.zero_metadata(table.entry(kept), moved).await?;
                parent.shift(store, next, next.plus(1), siblings).await?;
                parent.write(store, next, Run::single(spare), self.checksums.exist()).await?;
                return self.seal_path(store, leaf, height).await.map(|()| true);
            }
            position = index;
        }
        Ok(false)
    }

    async fn with_parent(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        leaf: C::Count,
        height: u8,
    ) -> Result<Option<(Table, Table)>> {
        let table = self.table_at(store, leaf, height).await?;
        Ok(table.zip(self.table_at(store, leaf, height.plus(1)).await?))
    }

    /// Moves an inline root to a sector of its own, or puts a new root above the old one.
    async fn grow_root(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        spare: C::Sector,
    ) -> Result {
        let start = store.offset_of(spare);
        if self.has_inline_root() {
            let (inline, length) = (store.inline_offset(self.owner), store.inline_capacity());
            store.move_bytes(inline, start, length, Change::Atomic).await?;
        } else if self.mapping().levels < store.layout().dialect.max_levels(self.scheme) {
            Table::new(start, false)
                .write(store, 0, Run::single(self.root), self.checksums.exist())
                .await?;
            self.height = self.height.plus(1);
        } else {
            return Err(ErrorCode::FileTooLarge);
        }
        self.root = spare;
        Ok(())
    }

    /// Takes one table above `leaf` out of the tree, if one is no longer needed. It then rewinds,
    /// and returns the sector for the caller to free. A root of up to `inline` bytes moves into
    /// the i-node. With 0 the root stays as it is.
    pub async fn prune(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        leaf: C::Count,
        inline: usize,
    ) -> Result<Option<C::Sector>> {
        let mut unhooked = None;
        for height in 0..self.height {
            unhooked = self.prune_at(store, leaf, height).await?;
            if unhooked.is_some() {
                self.seal_path(store, leaf, height.plus(1)).await?;
                break;
            }
        }
        if unhooked.is_none() {
            unhooked = self.prune_root(store, inline).await?;
        }
        if unhooked.is_some() {
            self.sectors = self.sectors.previous();
            self.rewind();
        }
        Ok(unhooked)
    }

    /// Unhooks a table that is empty, or one of two neighbours that fit in half a table.
    async fn prune_at(
        &self,
        store: &mut Store<'_, impl WriteDevice, C>,
        leaf: C::Count,
        height: u8,
    ) -> Result<Option<C::Sector>> {
        let Some((table, parent)) = self.with_parent(store, leaf, height).await? else {
            return Ok(None);
        };
        let (index, used) =
            (FanOut::of(store.sizes()).digit(leaf, height), table.used(store).await?);
        if used == 0 {
            return self.unhook(store, parent, index).await.map(Some);
        }
        let half = table.capacity(store.sizes()) / 2;
        if !C::COMPACTS || !self.is_plain_tree() || used > half {
            return Ok(None);
        }
        for other in [index.wrapping_sub(1), index.plus(1)] {
            let neighbour = self.entry_of(store, parent, other).await?;
            if neighbour.is_hole() {
                continue;
            }
            let neighbour = self.table(store.offset_of(neighbour.start), height);
            let mut pair = [(table, used), (neighbour, neighbour.used(store).await?)];
            if other < index {
                pair.reverse();
            }
            let [(left, kept), (right, moved)] = pair;
            if kept.plus(moved) <= half {
                // One entry more, for the terminator.
                let length = right.bytes_in(moved.plus(1));
                store.move_bytes(right.start(), left.entry(kept), length, Change::Atomic).await?;
                return self.unhook(store, parent, index.max(other)).await.map(Some);
            }
        }
        Ok(None)
    }

    async fn unhook(
        &self,
        store: &mut Store<'_, impl WriteDevice, C>,
        parent: Table,
        index: usize,
    ) -> Result<C::Sector> {
        let child = self.entry_of(store, parent, index).await?;
        if self.edits_pointers() {
            parent.write(store, index, Run::EMPTY, false).await?;
        } else {
            let used = parent.used(store).await?;
            parent.shift(store, index.plus(1), index, used).await?;
        }
        if child.is_hole() {
            Err(store.corrupt_at(Structure::Mapping, parent.start()))
        } else {
            Ok(child.start)
        }
    }

    /// Drops the root of an extent tree if it has one child, or if its extents take at `most` so
    /// many bytes of the i-node's sector.
    async fn prune_root(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        most: usize,
    ) -> Result<Option<C::Sector>> {
        let is_movable = self.scheme == Scheme::Extents && !self.has_inline_root() && most != 0;
        let Some(root) = self.root_table(store).filter(|_| is_movable) else { return Ok(None) };
        let (old, used) = (self.root, root.used(store).await?);
        if used == 0 || (C::COMPACTS && root.holds_extents() && root.bytes_in(used) <= most) {
            let inline = store.inline_offset(self.owner);
            store.zero_metadata(inline, store.inline_capacity()).await?;
            store.move_bytes(root.start(), inline, root.bytes_in(used), Change::Atomic).await?;
            self.map_inline(Scheme::Extents);
        } else if used == 1 && !root.holds_extents() {
            (self.root, self.height) =
                (self.entry_of(store, root, 0).await?.start, self.height.minus(1));
        } else {
            return Ok(None);
        }
        Ok(Some(old))
    }
}
