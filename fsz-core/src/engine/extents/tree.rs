//! The path from a mapping's root to one of its tables, and the checksums along it.

use super::*;

/// The pointers in a sector, as a power of two.
#[derive(Clone, Copy)]
pub(super) struct FanOut(pub u32);

impl FanOut {
    pub fn of(sizes: SectorSize) -> Self {
        Self(sizes.shift().minus(size_of::<SectorPointer>().ilog2()))
    }

    /// The leaves below a table of this height. Saturates.
    pub fn span<N: Count>(self, height: u8) -> N {
        N::ONE.checked_shl(self.0.times(height.into())).unwrap_or(N::MAX)
    }

    /// Which of the tables of this height lies above `leaf`, counting from the left.
    fn ancestor<N: Count>(self, leaf: N, height: u8) -> N {
        leaf.unbounded_shr(self.0.times(height.into()))
    }

    /// The index, in its parent, of the table of this height above `leaf`.
    #[inline(never)]
    pub fn digit(self, leaf: impl Count, height: u8) -> usize {
        low_bits(self.ancestor(leaf, height).into(), self.0)
    }
}

/// How far a descent towards a leaf has come.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The table that it reached, or `None` where the tree has a hole.
    pub table: Option<Table>,
    /// The rest of the parent, from the entry that points there. `None` at the root.
    pub pointer: Option<Table>,
    pub height: u8,
}

#[bisync]
impl<C: Config> Extents<C> {
    /// More entries than the volume has room for. To pass them is to go round in circles.
    pub fn most_entries(store: &Store<'_, impl Device, C>) -> C::Count {
        store.readable_end().get().saturating_mul(FanOut::of(store.sizes()).span(1))
    }

    /// Whether the configuration's numbers can name every leaf.
    pub fn can_name_leaves(&self, sizes: SectorSize) -> bool {
        FanOut::of(sizes).span::<C::Count>(self.height) != Count::MAX
    }

    /// The table at `start`, `height` levels above the leaves.
    pub(super) fn table(&self, start: ByteOffset, height: u8) -> Table {
        Table::new(start, height == 0 && self.scheme == Scheme::Extents)
    }

    pub(super) fn root_table(&self, store: &Store<'_, impl Device, C>) -> Option<Table> {
        let is_inline = self.has_inline_root();
        let start =
            if is_inline { store.inline_offset(self.owner) } else { store.offset_of(self.root) };
        (self.root != Sector::HOLE).then_some(self.table(start, self.height))
    }

    pub(super) async fn entry_of(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        table: Table,
        index: usize,
    ) -> Result<Run<C::Sector>> {
        Ok(table.read(store, index, self.checksums.exist()).await?.0)
    }

    /// Goes towards `leaf` down to `height`, or to a hole. `None` if the root cannot reach it.
    pub(super) async fn descend(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        leaf: C::Count,
        height: u8,
    ) -> Result<Option<Step>> {
        let mut step = Step { table: self.root_table(store), pointer: None, height: self.height };
        let fan = FanOut::of(store.sizes());
        if !fan.ancestor(leaf, step.height).is_zero() {
            return Ok(None);
        }
        while let Some(table) = step.table
            && step.height > height
        {
            let below = step.height.minus(1);
            let index = fan.digit(leaf, below);
            let child = self.entry_of(store, table, index).await?;
            if child.is_empty() {
                return Ok(None);
            }
            let start = store.offset_of(child.start);
            if start == table.start()
                || child.start == self.root
                || child.start == self.owner.sector()
            {
                return Err(store.corrupt_at(Structure::Mapping, table.start()));
            }
            let pointer = Some(Table::new(table.entry(index), false));
            let table = (!child.is_hole()).then_some(self.table(start, below));
            step = Step { table, pointer, height: below };
        }
        Ok(Some(step))
    }

    /// The table of this height above `leaf`, if there is one.
    pub(super) async fn table_at(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        leaf: C::Count,
        height: u8,
    ) -> Result<Option<Table>> {
        Ok(self.descend(store, leaf, height).await?.and_then(|step| step.table))
    }

    /// The entry that points at the table of this height above `leaf`.
    async fn pointer_to(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        leaf: C::Count,
        height: u8,
    ) -> Result<Option<Table>> {
        Ok(self.descend(store, leaf, height).await?.and_then(|step| step.table.and(step.pointer)))
    }

    /// Verifies the tables from the root to `leaf`, if the file has content checksums.
    pub(super) async fn verify_path(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        leaf: C::Count,
    ) -> Result {
        for height in (0..self.height).rev().filter(|_| self.checksums == Checksums::Verified) {
            if let Some(pointer) = self.pointer_to(store, leaf, height).await?
                && let (table, checksum) = pointer.read(store, 0, true).await?
                && store.checksum_run(table).await? != checksum
            {
                return Err(store.corrupt_at(Structure::Mapping, pointer.start()));
            }
        }
        Ok(())
    }

    /// Brings the checksums of the tables above `leaf` up to date, from this height on.
    pub(super) async fn seal_path(
        &self,
        store: &mut Store<'_, impl WriteDevice, C>,
        leaf: C::Count,
        from: u8,
    ) -> Result {
        for height in (from..self.height).filter(|_| self.keeps_checksums()) {
            if let Some(pointer) = self.pointer_to(store, leaf, height).await? {
                pointer.seal(store).await?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digits_of_a_leaf_are_its_path() {
        let (fan, leaf) = (FanOut::of(SectorSize::DEFAULT), 0x03_02_01u32);
        assert_eq!([0, 1, 2, 3, 15].map(|height| fan.digit(leaf, height)), [1, 2, 3, 0, 0]);
        assert_eq!([0, 3, 4].map(|height| fan.span::<u32>(height)), [1, 1 << 24, u32::MAX]);
    }
}
