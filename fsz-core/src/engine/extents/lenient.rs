//! Moving the cursor in a mapping that may be damaged.

use core::ops::Range;

use super::*;

#[bisync]
impl Extents {
    /// A cursor that verifies no checksum. It is not for edits.
    pub fn lenient(owner: InodeNumber, mapping: Mapping) -> Self {
        Self { checksums: Checksums::Ignored, ..Self::new(owner, mapping, 0) }
    }

    /// The first of the file sectors `wanted` that a valid entry maps, and the rest of its run.
    pub async fn next_mapped(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        mut wanted: Range<u64>,
    ) -> Result<Option<(u64, Run)>> {
        while !wanted.is_empty() && !self.has_inline_data() {
            wanted.start = match unless_damaged(self.seek(store, wanted.start).await)? {
                Some(Some(run)) if self.is_at_content(store) => {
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

    fn is_at_content(&self, store: &Store<'_, impl Device>) -> bool {
        let run = self.cursor.run;
        !run.is_hole() && run.lies_below(store.readable_end()) && !run.contains(self.owner.sector())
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

    #[test]
    fn it_finds_what_a_walk_finds_among_invalid_entries() {
        let (owner, mut random, mut seen) = (InodeNumber(20), fastrand::Rng::with_seed(1), 0);
        for scheme in [Scheme::Extents, Scheme::Sectors].repeat(100) {
            let (mut image, mut buffer) = (std::vec![0; 64 << 12], [0; 2048]);
            for extent in &mut items_mut::<Extent>(&mut image[(20 << 12) + 1024..])[..12] {
                let start = [0, random.u64(17..23), random.u64(58..70), random.u64(..)];
                let run = Run::new(SectorNumber(start[random.usize(..4)]), random.u64(1..5));
                *extent = Extent::new(run.into(), 0);
            }
            let buffer = Buffer::Lent(&mut buffer);
            let store = &mut Store::new(RamDisk::new(image), buffer, 0, &MountOptions::new());
            store.reset(1).unwrap();
            store.set_geometry(Geometry::new(SectorSize::DEFAULT, SectorNumber(64)));
            let mapping = Mapping { checksums: true, ..Mapping::inline(scheme, owner) };
            let mut walk = Walk::new(store, owner, mapping, 0);
            let (mut extents, mut from) = (walk.cursor(), 0);
            let walked: Vec<_> =
                core::iter::from_fn(|| walk.next_content(store).unwrap()).collect();
            for expected in walked.iter().copied().map(Some).chain([None]) {
                assert_eq!(extents.next_mapped(store, from..1000), Ok(expected));
                from = expected.map_or(0, |(index, run)| index + run.count);
            }
            seen += usize::from(walk.fault().is_some() && !walked.is_empty());
        }
        assert!(seen > 100);
    }
}
