//! Reading the latest bytes.

use core::ops::Range;

use super::*;

impl<D: Device, C: Config> Store<'_, D, C> {
    /// Where in [`Self::memory`] the cache has some of the `length` bytes from `at`, until it is used
    /// again.
    pub fn cached_range(&mut self, at: ByteOffset, length: usize) -> Option<Range<usize>> {
        let slot = self.medium.cache.find(at)?;
        Some(self.medium.cache.run_range(slot, at, length))
    }
}

#[bisync]
impl<D: ReadDevice, C: Config> Store<'_, D, C> {
    /// The bytes from `at` to the end of its block. On a miss, `ahead` bytes are read with it.
    #[inline]
    pub async fn bytes_at(&mut self, at: ByteOffset, ahead: usize) -> Result<&[u8]> {
        let slot = self.load(at, ahead).await?;
        Ok(self.medium.cache.bytes_from(slot, at))
    }

    /// Some of the `length` bytes from `at`: as many as the cache holds in one piece.
    #[inline]
    pub async fn run_at(&mut self, at: ByteOffset, length: usize) -> Result<&[u8]> {
        let slot = self.load(at, length).await?;
        Ok(self.medium.cache.run_bytes(slot, at, length))
    }

    /// Fills `out` through the cache.
    pub async fn read(&mut self, mut at: ByteOffset, mut out: &mut [u8]) -> Result {
        while !out.is_empty() {
            let count = copy(out, self.bytes_at(at, out.len()).await?);
            (at, out) = (at + wide(count), tail_mut(out, count));
        }
        Ok(())
    }

    /// Fills `out` with file content. Whole blocks go straight from the device to `out`, unless
    /// they are cached, or so few that reading `ahead` bytes into the cache saves commands.
    pub async fn read_content(
        &mut self,
        mut at: ByteOffset,
        mut out: &mut [u8],
        mut ahead: usize,
    ) -> Result {
        while !out.is_empty() {
            let whole = self.medium.whole_blocks(at, out);
            let is_worth_it = whole != 0 && whole >= ahead.min(self.medium.read_ahead() / 2);
            let count = if is_worth_it && !self.is_cached(at, whole) {
                let (source, length) = self.backlog.locate(&mut self.medium, at, whole).await?;
                let blocks = head_mut(out, length);
                self.medium.read(source, blocks).await?;
                self.medium.cache.overlay(at, blocks);
                length
            } else {
                copy(out, self.bytes_at(at, ahead.max(out.len())).await?)
            };
            (at, out) = (at + wide(count), tail_mut(out, count));
            ahead = ahead.saturating_sub(count);
        }
        Ok(())
    }

    fn is_cached(&self, at: ByteOffset, length: usize) -> bool {
        let blocks = self.medium.cache.blocks_for(at, length);
        self.medium.cache.count_while(at, blocks, &|status| status.is_some()) == blocks
    }

    /// Carries the checksum `state` on over `length` bytes.
    #[forward]
    #[inline]
    pub async fn checksum(&mut self, state: u32, at: ByteOffset, length: u64) -> Result<u32> {
        self.backlog.checksum(&mut self.medium, state, at, length).await
    }

    /// The checksum of whole sectors. A hole's is 0.
    #[forward]
    pub async fn checksum_run(&mut self, run: Run<C::Sector>) -> Result<u32> {
        self.checksum(0, self.offset_of(run.start), self.bytes_in(run.allocated())).await
    }

    /// Whether `length` bytes are all zeros.
    pub async fn is_blank(&mut self, mut at: ByteOffset, mut length: usize) -> Result<bool> {
        while length > 0 {
            let bytes = self.run_at(at, length).await?;
            if !is_zero(bytes) {
                return Ok(false);
            }
            (at, length) = (at + wide(bytes.len()), length.minus(bytes.len()));
        }
        Ok(true)
    }

    /// Caches the sector that starts at `at`, if that leaves the cache room for more.
    pub async fn prefetch(&mut self, at: ByteOffset) -> Result {
        let length = self.sizes().bytes();
        if C::TAKES_SHORT_CUTS && length <= self.medium.read_ahead() / 2 {
            self.backlog.load_run(&mut self.medium, at, length, false).await
        } else {
            Ok(())
        }
    }

    /// Where the device holds the content at `at` once it is flushed, and how many of `length`
    /// bytes follow it there. From now on each flush is a checkpoint, so that this stays true.
    pub async fn lend_place(
        &mut self,
        at: ByteOffset,
        length: usize,
    ) -> Result<(ByteOffset, usize)> {
        self.flags.lends_places = true;
        let cache = &self.medium.cache;
        let length = match cache.next_with(Status::LOGGED, cache.block_start(at)) {
            Some(block) if block <= at => return Ok((at, length.min(cache.block_rest(at)))),
            Some(block) => length.min(narrow(block - at)),
            None => length,
        };
        self.backlog.locate(&mut self.medium, at, length).await
    }

    /// The slot that holds the latest content of the block at `at`.
    #[forward]
    #[inline]
    pub(super) async fn load(&mut self, at: ByteOffset, ahead: usize) -> Result<usize> {
        self.backlog.load(&mut self.medium, at, ahead).await
    }
}
