//! Moving the cursor in a mapping that may be damaged.

use core::ops::Range;

use super::*;

#[bisync]
impl Extents {
    /// A cursor that verifies no checksum. It is not for edits.
    pub fn lenient(owner: InodeNumber, mapping: Mapping) -> Self {
        let checksums = if mapping.checksums { Checksums::Ignored } else { Checksums::None };
        Self { checksums, ..Self::new(owner, mapping, 0) }
    }

    /// The first of the file sectors `wanted` that a valid entry maps, and the rest of its run.
    pub async fn next_mapped(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        mut wanted: Range<u64>,
    ) -> Result<Option<(u64, Run)>> {
        while !wanted.is_empty() && !self.has_inline_data() {
            wanted.start = match unless_damaged(self.seek(store, wanted.start).await)? {
                Some(Some(run)) if self.is_at_content(store).await? => {
                    return Ok(Some((wanted.start, run)));
                }
                Some(Some(run)) => wanted.start.saturating_add(run.count),
                None if self.scheme == Scheme::Sectors => wanted.start.plus(1),
                None if self.pass_invalid(store).await? => wanted.start.max(self.cursor.base),
                _ => break,
            };
        }
        Ok(None)
    }

    /// Whether the entry at the cursor is one that a [`Walk`] would take.
    async fn is_at_content(&self, store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
        let Cursor { run, leaf, .. } = self.cursor;
        let mut is_valid = !run.is_hole()
            && run.lies_below(store.readable_end())
            && !run.contains(self.owner.sector());
        for height in (0..=self.height).filter(|_| self.scheme != Scheme::Data) {
            let table = self.table_at(store, leaf, height).await?;
            is_valid &= table.is_none_or(|table| !run.contains(store.sector_of(table.start())));
        }
        Ok(is_valid)
    }

    /// Moves past the extent at the cursor. Returns false unless that tells how long it is.
    async fn pass_invalid(&mut self, store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
        let Cursor { table, entry, .. } = self.cursor;
        let Some(table) = table.filter(|it| entry < it.capacity(store.sizes())) else {
            return Ok(false);
        };
        let bytes = unless_damaged(table.entries_from(store, entry).await)?.unwrap_or_default();
        let extent = items::<Extent>(bytes).first().filter(|extent| extent.count_high == 0);
        self.cursor.run = Run::hole(extent.map_or(0, |extent| extent.count.get()));
        Ok(!self.cursor.run.is_empty() && self.pass_extent(store).is_ok())
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::vec::Vec;

    use fsz_blockdev::RamDisk;

    use super::super::super::store::{Buffer, Geometry};
    use super::*;

    const OWNER: InodeNumber = InodeNumber(20);
    /// A root above two leaves.
    const TABLES: [u64; 3] = [40, 41, 42];

    /// Tables whose entries lie anywhere: also on the i-node, on the tables, or outside the volume.
    fn image(scheme: Scheme, random: &mut fastrand::Rng) -> Vec<u8> {
        let mut image = std::vec![0; 256 << 12];
        let mut tables = image[(TABLES[0] as usize) << 12..].chunks_mut(4096);
        let leaves = [1, 2].map(|leaf| SectorPointer::new(SectorNumber(TABLES[leaf]), 0));
        copy(tables.next().unwrap(), leaves.as_bytes());
        for (table, index) in tables.take(2).flat_map(|table| table.chunks_mut(32).zip(0..12)) {
            let near = [20, 41, 255, u64::MAX - 2][random.usize(..4)];
            let start = if random.u8(..5) == 0 { 0 } else { random.u64(near - 4..=near + 2) };
            let run = Run::new(SectorNumber(start), random.u64(1..5));
            match scheme {
                Scheme::Extents => copy(table, Extent::new(run.into(), 0).as_bytes()),
                _ => copy(table, SectorPointer::new(run.start, index % 3 / 2).as_bytes()),
            };
        }
        image
    }

    #[test]
    fn it_finds_what_a_walk_finds_among_invalid_entries() {
        let (mut random, mut seen) = (fastrand::Rng::with_seed(1), 0);
        for (scheme, levels) in [(Scheme::Extents, 1), (Scheme::Sectors, 2)].repeat(100) {
            let (disk, buffer) = (RamDisk::new(image(scheme, &mut random)), &mut [0; 2048]);
            let store = &mut Store::new(disk, Buffer::Lent(buffer), 0, &MountOptions::new());
            store.reset(1).unwrap();
            store.set_geometry(Geometry::new(SectorSize::DEFAULT, SectorNumber(256)));
            let (root, checksums) = (SectorNumber(TABLES[0]), random.bool());
            let mapping = Mapping { scheme, levels, root, checksums, history: false };
            let mut walk = Walk::new(store, OWNER, mapping, 0);
            let (mut extents, mut from) = (walk.cursor(), 0);
            loop {
                let expected = walk.next_content(store).unwrap();
                assert_eq!(extents.next_mapped(store, from..1000), Ok(expected));
                let Some((index, run)) = expected else { break };
                (from, seen) = (index + run.count, seen + usize::from(walk.fault().is_some()));
            }
        }
        assert!(seen > 500);
    }
}
