//! A disk in memory that holds only what was written, and shares it with its forks.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::{fmt, mem};

use super::Shared;
use crate::transfer::{check_range, widen};
use crate::{BlockNumber, BlockSize, Device, RangeError};

/// A block's bytes. `None` is all zeros.
pub(super) type Content = Option<Shared<[u8]>>;
type Layer = BTreeMap<BlockNumber, Content>;

/// A disk of any size that takes memory only for the blocks written to it. The rest read as zeros.
///
/// ```
/// use fsz_blockdev::blocking::WriteDevice;
/// use fsz_blockdev::{BlockNumber, BlockSize, testing::SparseDisk};
///
/// let mut disk = SparseDisk::new(BlockSize::MIN, (256 << 30) / 512);
/// disk.write(BlockNumber(500_000_000), &[1; 512])?;
/// let mut fork = disk.fork();
/// fork.write(BlockNumber(0), &[2; 512])?;
/// assert_eq!((disk.blocks().count(), fork.blocks().count()), (1, 2));
/// # Ok::<(), fsz_blockdev::RangeError>(())
/// ```
#[derive(Clone)]
pub struct SparseDisk {
    block_size: BlockSize,
    block_count: u64,
    /// What was written since the last fork.
    own: Layer,
    /// Older writes, oldest first. Each layer is over twice the size of the next, so they are few.
    shared: Vec<Shared<Layer>>,
}

impl SparseDisk {
    /// A disk of zeros.
    pub const fn new(block_size: BlockSize, block_count: u64) -> Self {
        Self { block_size, block_count, own: Layer::new(), shared: Vec::new() }
    }

    /// A disk with a copy of `image`. Bytes after the last whole block are not used.
    pub fn from_bytes(block_size: BlockSize, image: &[u8]) -> Self {
        let mut disk = Self::new(block_size, widen(image.len().wrapping_shr(block_size.shift())));
        disk.own =
            disk.split(BlockNumber(0), image).filter(|(_, content)| content.is_some()).collect();
        disk
    }

    /// An independent disk with the same content, which the two share.
    ///
    /// `clone` does the same, but copies the index of the blocks written since the last fork.
    #[must_use]
    pub fn fork(&mut self) -> Self {
        let mut layer = mem::take(&mut self.own);
        while let Some(older) = self.shared.pop_if(|older| older.len() / 2 <= layer.len()) {
            let newer = mem::replace(&mut layer, Shared::unwrap_or_clone(older));
            layer.extend(newer);
        }
        if !layer.is_empty() {
            self.shared.push(Shared::new(layer));
        }
        self.clone()
    }

    /// The blocks that are not all zeros, in order.
    pub fn blocks(&self) -> impl Iterator<Item = (BlockNumber, &[u8])> {
        let mut newest = BTreeMap::new();
        newest.extend(self.layers().flatten());
        newest.into_iter().filter_map(|(at, content)| Some((*at, content.as_deref()?)))
    }

    /// The whole image, or `None` if there is not enough memory for it.
    pub fn to_vec(&self) -> Option<Vec<u8>> {
        let len = usize::try_from(self.block_count).ok()?.checked_mul(self.block_size.bytes())?;
        let mut image = Vec::new();
        image.try_reserve_exact(len).ok()?;
        image.resize(len, 0);
        self.load(BlockNumber(0), &mut image).ok()?;
        Some(image)
    }

    /// Oldest first.
    fn layers(&self) -> impl DoubleEndedIterator<Item = &Layer> {
        self.shared.iter().map(|layer| &**layer).chain([&self.own])
    }

    pub(super) fn split<'a>(
        &self,
        first: BlockNumber,
        data: &'a [u8],
    ) -> impl Iterator<Item = (BlockNumber, Content)> + use<'a> {
        // Without an early exit, the compiler looks at many bytes at once.
        let bits = |bytes: &[u8]| bytes.iter().fold(0, |bits, byte| bits | byte);
        let content =
            move |block: &[u8]| block.chunks(128).any(|it| bits(it) != 0).then(|| block.into());
        numbers_from(first).zip(data.chunks_exact(self.block_size.bytes()).map(content))
    }

    pub(super) fn put(&mut self, at: BlockNumber, content: Content) {
        if content.is_none() && !self.shared.iter().any(|layer| layer.contains_key(&at)) {
            self.own.remove(&at);
        } else {
            self.own.insert(at, content);
        }
    }

    pub(crate) fn load(&self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), RangeError> {
        check_range(self, first, buffer.len())?;
        for (at, block) in numbers_from(first).zip(buffer.chunks_exact_mut(self.block_size.bytes()))
        {
            match self.layers().rev().find_map(|layer| layer.get(&at)) {
                Some(Some(content)) => block.copy_from_slice(content),
                _ => block.fill(0),
            }
        }
        Ok(())
    }

    pub(crate) fn store(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), RangeError> {
        check_range(self, first, data.len())?;
        self.split(first, data).for_each(|(at, content)| self.put(at, content));
        Ok(())
    }

    pub(crate) fn settle(&self) -> Result<(), RangeError> {
        Ok(())
    }
}

fn numbers_from(first: BlockNumber) -> impl Iterator<Item = BlockNumber> {
    (first.0..u64::MAX).map(BlockNumber)
}

impl Device for SparseDisk {
    type Error = RangeError;

    fn block_size(&self) -> BlockSize {
        self.block_size
    }

    fn block_count(&self) -> u64 {
        self.block_count
    }
}

impl fmt::Debug for SparseDisk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SparseDisk({} blocks of {})", self.block_count, self.block_size.bytes())
    }
}
