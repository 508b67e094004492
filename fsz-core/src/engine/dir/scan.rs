//! Going through slots in order: to find one, and to verify them all.

use core::ops::Range;

use super::*;

/// Adds up a directory's checksum, and notices tombstones whose names do not keep the order.
pub(super) struct Verifier {
    pub tally: Tally,
    previous: Name,
    was_live: bool,
}

impl Verifier {
    /// Goes on after the live entry `previous`.
    pub fn after(previous: &Name, tally: Tally) -> Self {
        Self { tally, previous: *previous, was_live: true }
    }

    #[inline]
    pub fn take(&mut self, entry: &DirectoryEntry, crc: Crc32c) {
        let (order, is_live) = (entry.name.order(&self.previous), !entry.is_gap());
        self.tally.checksum = crc.update(self.tally.checksum, entry.as_bytes());
        // Only tombstones can share a name.
        self.tally.is_disordered |= order.is_lt() || (order.is_eq() && (is_live || self.was_live));
        (self.previous, self.was_live) = (entry.name, is_live);
    }
}

#[bisync]
impl<C: Config> Directory<C> {
    /// The first of `slots` whose entry is `wanted`.
    pub(super) async fn scan(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        mut slots: Range<usize>,
        wanted: &mut (dyn FnMut(&DirectoryEntry) -> bool + Send),
    ) -> Result<Option<usize>> {
        while !slots.is_empty() {
            let (at, length) = self.locate(store, bytes_in(slots.start)).await?;
            let bytes = store.run_at(at, narrow(length.min(bytes_in(slots.len())))).await?;
            for entry in items::<DirectoryEntry>(bytes) {
                if wanted(entry) {
                    return Ok(Some(slots.start));
                }
                slots.start = slots.start.plus(1);
            }
        }
        Ok(None)
    }

    pub(super) async fn first_tombstone(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        slots: Range<usize>,
    ) -> Result<Option<usize>> {
        self.scan(store, slots, &mut DirectoryEntry::is_gap).await
    }

    pub(super) async fn has_live(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        slots: Range<usize>,
    ) -> Result<bool> {
        Ok(self.scan(store, slots, &mut |entry| !entry.is_gap()).await?.is_some())
    }

    #[inline(never)]
    pub async fn is_empty(
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        number: C::Inode,
    ) -> Result<bool> {
        let mut directory = Self::unread(inodes.take(number).await?);
        directory.load(inodes).await?;
        Ok(!directory.has_live(&mut inodes.store, 1..directory.slots()).await?)
    }

    /// What the header adds to the tally.
    pub(super) async fn start_tally(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Tally> {
        Ok(Tally {
            checksum: self.checksum_of(store, CHECKED_FROM..bytes_in(1)).await?,
            is_disordered: false,
        })
    }

    #[inline(never)]
    pub(super) async fn verify(&mut self, inodes: &mut Inodes<'_, impl ReadDevice, C>) -> Result {
        if let Some(findings) = inodes.verified().get(self.number().widen()) {
            self.findings = findings;
            return Ok(());
        }
        let tally = self.tally(&mut inodes.store, |_| {}).await?;
        self.accept(inodes, tally).await
    }

    /// Reads every slot, and shows each entry to `visit`.
    #[inline]
    pub async fn tally(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        mut visit: impl FnMut(&DirectoryEntry) + Send,
    ) -> Result<Tally> {
        // It is all read, so the first command had better bring in as much as it can.
        self.entry(store, 0, true).await?;
        let (crc, tally) = (store.crc(), self.start_tally(store).await?);
        let mut verifier = Verifier::after(&Name::EMPTY, tally);
        let take = &mut |entry: &DirectoryEntry| {
            verifier.take(entry, crc);
            visit(entry);
            false
        };
        self.scan(store, 1..self.slots(), take).await.map(|_| verifier.tally)
    }

    /// Whether the header has the checksum that its slots add up to.
    pub fn agrees_with(&self, tally: Tally) -> bool {
        tally.checksum == self.checksum
    }

    /// Remembers that it is verified, if the tally of all its slots is right.
    pub(super) async fn accept(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        tally: Tally,
    ) -> Result {
        if !self.agrees_with(tally) {
            return Err(self.corrupt(&mut inodes.store));
        }
        let (extents, store) = (&mut self.inode.extents, &mut inodes.store);
        // Only short cuts and changes to foreign mappings care.
        let overhangs = (C::TAKES_SHORT_CUTS || C::EDITS_ANY_FILE)
            && extents.scheme() != Scheme::Data
            && (extents.seek(store, store.sectors_for(self.inode.size)).await?.is_some()
                || extents.last_leaf(store, true).await? != extents.leaf());
        self.findings = Findings { overhangs, has_stray_tombstones: tally.is_disordered };
        inodes.verified().insert(self.number().widen(), self.findings);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_disordered(entries: &[(u64, &str)]) -> bool {
        let mut verifier = Verifier::after(&Name::EMPTY, Tally::default());
        for &(inode, name) in entries {
            let name = Name::unchecked(name.as_bytes(), false).unwrap_or(Name::EMPTY);
            verifier.take(&DirectoryEntry::new(InodeNumber(inode), name), Crc32c::DEFAULT);
        }
        verifier.tally.is_disordered
    }

    #[test]
    fn only_tombstones_in_order_and_with_names_of_their_own_can_be_bisected() {
        assert!(!is_disordered(&[(5, "a"), (0, "b"), (0, "b"), (6, "c")]));
        for stray in ["a", "c", "d", ""] {
            assert!(is_disordered(&[(5, "a"), (0, stray), (6, "c")]), "{stray}");
        }
    }
}
