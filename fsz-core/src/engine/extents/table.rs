//! One table: an extent list or a sector directory.

use core::mem::offset_of;
use core::num::NonZeroU64;

use super::*;

/// So many extents lie together in a block of any size.
pub(super) const EXTENTS_PER_BLOCK: usize = 16;

/// A table runs to the end of its sector. It starts on an entry's boundary, so the low bits of its
/// offset are free to hold the size of an entry, as a power of two.
#[derive(Clone, Copy)]
pub(super) struct Table(NonZeroU64);

const _: () = assert!(size_of::<SectorPointer>() == 1 << 4 && size_of::<Extent>() == 1 << 5);

impl Table {
    pub fn new(start: ByteOffset, holds_extents: bool) -> Self {
        Self(NonZeroU64::MIN.saturating_add(3) | start.0 | u64::from(holds_extents))
    }

    pub fn start(self) -> ByteOffset {
        ByteOffset(self.0.get() & !7)
    }

    pub fn holds_extents(self) -> bool {
        self.0.get() & 1 != 0
    }

    fn entry_shift(self) -> u32 {
        (self.0.get().to_le_bytes()[0] & 7).into()
    }

    pub fn bytes_in(self, entries: usize) -> usize {
        entries.wrapping_shl(self.entry_shift())
    }

    pub fn entry(self, index: usize) -> ByteOffset {
        self.start() + wide(self.bytes_in(index))
    }

    pub fn capacity(self, sizes: SectorSize) -> usize {
        sizes.rest(self.start()).wrapping_shr(self.entry_shift())
    }

    /// What the entry at the start of `bytes` maps, unless a number is too wide, and its checksum.
    pub fn decode(self, bytes: &[u8], checksums: bool) -> Result<(Option<Run>, u32)> {
        Ok(if self.holds_extents() {
            let extent: &Extent = view(bytes)?;
            (extent.run().map(Run::from), extent.checksum.get())
        } else {
            let pointer: &SectorPointer = view(bytes)?;
            (pointer.get(checksums).map(Run::single), pointer.checksum.get())
        })
    }
}

#[bisync]
impl Table {
    /// The entries from `index` to the end of its block.
    #[inline]
    pub async fn entries_from<'s, C: Config>(
        self,
        store: &'s mut Store<'_, impl ReadDevice, C>,
        index: usize,
    ) -> Result<&'s [u8]> {
        // Most tables end in their first block. One that goes on is likely to be scanned.
        let (at, goes_on) = (self.entry(index), C::TAKES_SHORT_CUTS && index >= EXTENTS_PER_BLOCK);
        store.bytes_at(at, if goes_on { store.sizes().rest(at).min(2048) } else { 1 }).await
    }

    /// What an entry maps, and its checksum. The run is empty at the end of a table.
    pub async fn read<C: Config>(
        self,
        store: &mut Store<'_, impl ReadDevice, C>,
        index: usize,
        checksums: bool,
    ) -> Result<(Run<C::Sector>, u32)> {
        if index >= self.capacity(store.sizes()) {
            return Ok((Run::EMPTY, 0));
        }
        let (run, checksum) = self.decode(self.entries_from(store, index).await?, checksums)?;
        match run.map(Run::narrow).filter(|run| run.lies_below(store.end())) {
            Some(run) => Ok((run, checksum)),
            None => Err(store.corrupt_at(Structure::Mapping, self.start())),
        }
    }

    /// The entries up to a list's end or a sector directory's last pointer, if those before `index`
    /// are in use. With `packed`, a sector directory is taken to end at its first hole.
    pub async fn count_from(
        self,
        store: &mut Store<'_, impl ReadDevice, impl Config>,
        mut index: usize,
        packed: bool,
    ) -> Result<usize> {
        let mut used = index;
        while index < self.capacity(store.sizes()) {
            let mut entries = self.entries_from(store, index).await?;
            while let Some((entry, rest)) = entries.split_at_checked(self.bytes_in(1)) {
                entries = rest;
                // That is an extent's count, or a pointer's sector.
                let field = if self.holds_extents() { offset_of!(Extent, count) } else { 0 };
                let is_used = !is_zero(head(tail(entry, field), size_of::<u64>()));
                if !is_used && (packed || self.holds_extents()) {
                    return Ok(used);
                }
                index = index.plus(1);
                used = if is_used { index } else { used };
            }
        }
        Ok(used)
    }

    #[forward]
    pub async fn used(self, store: &mut Store<'_, impl ReadDevice, impl Config>) -> Result<usize> {
        self.count_from(store, 0, false).await
    }

    /// Writes an entry in the open transaction.
    pub async fn write<C: Config>(
        self,
        store: &mut Store<'_, impl WriteDevice, C>,
        index: usize,
        run: Run<C::Sector>,
        checksums: bool,
    ) -> Result {
        let checksum =
            if C::EDITS_ANY_FILE && checksums { store.checksum_run(run).await? } else { 0 };
        let (at, run) = (self.entry(index), run.widen());
        if self.holds_extents() {
            store.write_metadata(at, Extent::new(run.into(), checksum).as_bytes()).await
        } else {
            let sector = if run.is_empty() { SectorNumber::HOLE } else { run.start };
            store.write_metadata(at, SectorPointer::new(sector, checksum).as_bytes()).await
        }
    }

    /// Gives the first entry the checksum of what it points at.
    pub async fn seal(self, store: &mut Store<'_, impl WriteDevice, impl Config>) -> Result {
        let (run, _) = self.read(store, 0, true).await?;
        self.write(store, 0, run, true).await
    }

    /// Moves the entries `from..used` to `to`, and returns how many are used then.
    pub async fn shift(
        self,
        store: &mut Store<'_, impl WriteDevice, impl Config>,
        from: usize,
        to: usize,
        used: usize,
    ) -> Result<usize> {
        let moved = used.saturating_sub(from);
        let (now_used, capacity) = (to.plus(moved), self.capacity(store.sizes()));
        if now_used > capacity {
            return Err(store.corrupt_at(Structure::Mapping, self.start()));
        }
        if from != to {
            let length = self.bytes_in(moved);
            store.move_bytes(self.entry(from), self.entry(to), length, Change::Atomic).await?;
            // At least the terminator: another driver may have left anything after the old one.
            let stale = used.max(now_used.plus(1)).min(capacity).minus(now_used);
            store.zero_metadata(self.entry(now_used), self.bytes_in(stale)).await?;
        }
        Ok(now_used)
    }
}
