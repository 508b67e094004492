//! Finding the latest bytes, wherever they lie: in the cache, a journal slot, the log, or at home.

use super::*;

#[bisync]
impl<C: Config> Backlog<C> {
    /// How many of `length` bytes from `at` come before the first changed sector.
    pub fn unchanged(&self, geometry: &Geometry<C>, at: ByteOffset, length: usize) -> usize {
        let sectors =
            self.changes.unchanged_in(Run::new(geometry.sector_of(at), Count::clamped(1 << 30)));
        let within = wide(geometry.sizes().within(at.0));
        narrow(geometry.bytes_in(sectors).saturating_sub(within)).min(length)
    }

    /// Whether the block at `at` must not be written in place, whatever it is to hold.
    pub fn holds(&self, geometry: &Geometry<C>, at: ByteOffset) -> bool {
        self.changes.find(geometry.sector_of(at)).is_some_and(|(index, entry)| {
            entry.is_held() || self.logged_at(geometry.sizes(), index, at).is_some()
        })
    }

    /// How many of `length` bytes from `at` are known to lie in blocks that it does not hold.
    pub fn not_held(&self, geometry: &Geometry<C>, at: ByteOffset, length: usize) -> usize {
        let (sizes, own) = (geometry.sizes(), self.changes.find(geometry.sector_of(at)));
        let is_past =
            |entry: &Entry<C>| !entry.is_held() && entry.changed().end <= sizes.within(at.0);
        let passed = if own.is_some_and(|(_, entry)| is_past(entry)) { sizes.rest(at) } else { 0 };
        passed.plus(self.unchanged(geometry, at + wide(passed), length)).min(length)
    }

    /// Where the log has the byte at `at`, which lies in the changed sector number `index`.
    pub(super) fn logged_at(
        &self,
        sizes: SectorSize,
        index: usize,
        at: ByteOffset,
    ) -> Option<ByteOffset> {
        let skip = low_bits(at.0, self.log.shift());
        let position = self.changes.position(index, sizes.within(at.0) ^ skip)?;
        Some(self.log.offset(position) + wide(skip))
    }

    pub(super) fn slot_offset(&self, geometry: &Geometry<C>, slot: usize) -> ByteOffset {
        geometry.offset_of(self.journal.slot(geometry, slot))
    }

    /// Where the device has the latest copy of the byte at `at`, and how many of `length` bytes
    /// follow it there.
    pub async fn locate(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        at: ByteOffset,
        length: usize,
    ) -> Result<(ByteOffset, usize)> {
        let (sizes, rest) = (medium.sizes(), length.min(medium.sizes().rest(at)));
        let (sector, within) = (medium.geometry.sector_of(at), wide(sizes.within(at.0)));
        let mut reach;
        if let Some((index, entry)) = self.changes.find(sector) {
            if let Some(slot) = entry.slot() {
                return Ok((self.slot_offset(&medium.geometry, slot) + within, rest));
            }
            let first = self.logged_at(sizes, index, at);
            reach = medium.cache.block_rest(at);
            while reach < rest
                && self.logged_at(sizes, index, at + wide(reach))
                    == first.map(|it| it + wide(reach))
            {
                reach = reach.plus(medium.cache.block_bytes());
            }
            reach = reach.min(rest);
            if let Some(logged) = first {
                return Ok((logged, reach));
            }
        } else {
            reach = self.unchanged(&medium.geometry, at, length);
        }
        if self.journal.is_empty() || medium.geometry.journal.contains(sector) {
            return Ok((at, reach));
        }
        let slot = self.journal.find(medium, sector).await?;
        Ok((slot.map_or(at, |slot| medium.geometry.offset_of(slot) + within), reach.min(rest)))
    }

    /// The slot that holds the latest content of the block at `at`. On a miss, up to `ahead` bytes
    /// are read with it.
    #[inline]
    pub async fn load(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        at: ByteOffset,
        ahead: usize,
    ) -> Result<usize> {
        match medium.cache.find(at) {
            Some(slot) => Ok(slot),
            None => self.load_missing(medium, at, ahead).await,
        }
    }

    /// Carries the checksum `state` on over `length` bytes.
    pub async fn checksum(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        mut state: u32,
        mut at: ByteOffset,
        mut length: u64,
    ) -> Result<u32> {
        while length > 0 {
            let slot = self.load(medium, at, narrow(length)).await?;
            let bytes = medium.cache.run_bytes(slot, at, narrow(length));
            state = medium.crc.update(state, bytes);
            (at, length) = (at + wide(bytes.len()), length.minus(wide(bytes.len())));
        }
        Ok(state)
    }

    #[inline(never)]
    async fn load_missing(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        at: ByteOffset,
        ahead: usize,
    ) -> Result<usize> {
        let (source, length) = self.locate(medium, at, ahead.max(1)).await?;
        medium.load_from(at, source, length).await
    }

    /// Caches as much of `length` bytes from the block at `at` as fits at once. If they are only
    /// `passing` through, they are the next to make way.
    pub async fn load_run(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        at: ByteOffset,
        length: usize,
        passing: bool,
    ) -> Result {
        let (mut block, end) = (at, at + wide(length));
        while block < end {
            let mut passed = 1;
            if medium.cache.status_at(block).is_none() {
                let (source, length) = self.locate(medium, block, narrow(end - block)).await?;
                let run = medium.fetch(block, source, length, at..end).await?;
                passed = run.len();
                if run.is_empty() {
                    break;
                } else if passing {
                    medium.cache.retire(run);
                }
            }
            block += wide(medium.cache.bytes_in(passed));
        }
        Ok(())
    }

    /// Caches some of `length` bytes from the block at `at` in a row, which one command can write.
    pub(super) async fn load_slots(
        &self,
        medium: &mut Medium<'_, impl ReadDevice, C>,
        at: ByteOffset,
        length: usize,
    ) -> Result<Slots> {
        let blocks = medium.cache.blocks_for(at, length).min(medium.cache.longest_run());
        self.load_run(medium, at, medium.cache.bytes_in(blocks), true).await?;
        if medium.cache.status_at(at).is_none() {
            self.load_missing(medium, at, 1).await?;
        }
        let cached = medium.cache.count_while(at, blocks, &|status| status.is_some());
        Ok(medium.cache.line_up_run(at, cached))
    }

    /// Writes `length` bytes of blocks, as they read at `from`, at `to` on the device. It carries
    /// `checksum` on over them.
    pub async fn transfer(
        &self,
        medium: &mut Medium<'_, impl WriteDevice, C>,
        from: ByteOffset,
        to: ByteOffset,
        length: u64,
        mut checksum: Option<&mut u32>,
    ) -> Result {
        let mut done = 0;
        while done < length {
            let run = self.load_slots(medium, from + done, narrow(length.minus(done))).await?;
            if let Some(state) = &mut checksum {
                **state = medium.crc.update(**state, medium.cache.bytes(run.clone()));
            }
            medium.write_slots(run.clone(), to + done).await?;
            done = done.plus(wide(medium.cache.bytes_in(run.len())));
        }
        Ok(())
    }
}
