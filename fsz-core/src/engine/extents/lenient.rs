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
