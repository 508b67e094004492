//! Moving the last few entries of a sector into the one before it, so that it can be cut out.

use super::*;

/// Cutting a sector out rereads the slots on one side. More are not worth it for a merge.
const MOST_REREAD_SLOTS: usize = 512;

#[bisync]
impl<C: Config> Directory<C> {
    /// Whether the sector with these slots is worth merging. `filler` then gets the name of the
    /// tombstones that are to fill the one before it.
    #[inline(never)]
    pub(super) async fn plan_merge(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        own: Range<usize>,
        filler: &mut Name,
    ) -> Result<bool> {
        // What must be reread is the shorter side. The last sector has none, and stays as it is:
        // names that come in order go there.
        let reread = own.start.min(self.slots().saturating_sub(own.end));
        if !(self.is_native() && self.bisects() && (1..=MOST_REREAD_SLOTS).contains(&reread)) {
            return Ok(false);
        }
        let (mut live, quarter) = (0usize, own.len() / 4);
        let is_crowded = &mut |entry: &DirectoryEntry| {
            if !entry.is_gap() {
                (*filler, live) = (entry.name, live.plus(1));
            }
            live > quarter
        };
        if self.scan(store, own.clone(), is_crowded).await?.is_some() {
            return Ok(false);
        }
        let overflows = &mut |entry: &DirectoryEntry| {
            live = live.plus((!entry.is_gap()).into());
            live > quarter.times(3)
        };
        Ok(self.scan(store, previous(&own), overflows).await?.is_none()
            && filler.raise_below(&self.entry(store, own.end, false).await?.name))
    }

    /// Copies the entries of a sector, which must be cut out in the same transaction.
    #[inline(never)]
    pub(super) async fn merge(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        own: Range<usize>,
        filler: &DirectoryEntry,
    ) -> Result {
        let (target, mut sources) = (previous(&own), previous(&own).start..own.end);
        let mut at = self.slot_offset(store, target.start).await?;
        self.toggle_checksum(store, target.clone()).await?;
        for _ in target.clone() {
            let live = self.scan(store, sources.clone(), &mut |entry| !entry.is_gap()).await?;
            sources.start = live.map_or(sources.end, |slot| slot.plus(1));
            let entry = match live {
                Some(slot) => *self.entry(store, slot, false).await?,
                None => *filler,
            };
            store.write_metadata(at, entry.as_bytes()).await?;
            at += bytes_in(1);
        }
        self.toggle_checksum(store, target).await
    }
}

/// The slots of entries in the sector before these.
fn previous(own: &Range<usize>) -> Range<usize> {
    own.start.minus(own.len()).max(1)..own.start
}
