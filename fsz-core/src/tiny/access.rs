//! The store, in this driver's 32-bit numbers and with typed views.

use fsz_blockdev::Device;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{view, view_mut};
use crate::disk::ByteOffset;
use crate::error::Outcome;
use crate::state::tiny::{Span, Spot, length};
use crate::state::{Change, Source};

/// An on-disk structure that lies within one block.
pub(super) trait Plain: FromBytes + IntoBytes + KnownLayout + Immutable + 'static {}

impl<T: FromBytes + IntoBytes + KnownLayout + Immutable + 'static> Plain for T {}

impl<D: Device> Driver<'_, D> {
    #[inline(never)]
    pub(super) fn offset_of(&self, at: Spot) -> ByteOffset {
        self.layout.sector_size.offset_of(at.sector.number()) + u64::from(at.offset)
    }

    /// Undoes the open transaction.
    pub(super) fn roll_back(&mut self) {
        self.store.roll_back();
        self.ledger = self.committed;
        self.node.clear();
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline(never)]
    async fn bytes_at(&mut self, at: Spot) -> Outcome<&[u8]> {
        self.store.bytes_at(self.offset_of(at), 1).await
    }

    /// The structure at `at`.
    #[inline(always)]
    pub(super) async fn view<T: Plain>(&mut self, at: Spot) -> Outcome<&T> {
        view(self.bytes_at(at).await?)
    }

    /// Carries the checksum `state` on over `count` bytes.
    pub(super) async fn checksum(&mut self, state: u32, at: Spot, count: u32) -> Outcome<u32> {
        self.store.checksum(state, self.offset_of(at), count.into()).await
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    #[inline(never)]
    async fn edit_bytes(&mut self, at: Spot, change: Change) -> Outcome<&mut [u8]> {
        self.store.edit(self.offset_of(at), change).await
    }

    /// The structure at `at`, to be changed in the open transaction.
    #[inline(always)]
    pub(super) async fn edit<T: Plain>(&mut self, at: Spot) -> Outcome<&mut T> {
        view_mut(self.edit_bytes(at, Change::Atomic).await?)
    }

    /// The structure at `at`, to be changed without a transaction.
    #[inline(always)]
    pub(super) async fn edit_lazily<T: Plain>(&mut self, at: Spot) -> Outcome<&mut T> {
        view_mut(self.edit_bytes(at, Change::Lazy).await?)
    }

    /// Like the store's `write`.
    pub(super) async fn write(
        &mut self,
        at: Spot,
        source: Source<'_>,
        change: Change,
        at_end: bool,
    ) -> Outcome {
        self.store.write(self.offset_of(at), source, change, at_end).await
    }

    /// Clears metadata, in the open transaction.
    pub(super) async fn zero_metadata(&mut self, at: Spot, count: u32) -> Outcome {
        self.write(at, Source::Zeros(length(count)), Change::Atomic, false).await
    }

    /// Moves metadata in the open transaction, whether or not the two ranges overlap.
    pub(super) async fn move_metadata(&mut self, from: Spot, to: Spot, count: u32) -> Outcome {
        let (from, to) = (self.offset_of(from), self.offset_of(to));
        self.store.move_bytes(from, to, length(count), Change::Atomic).await
    }

    /// Notes that the open transaction allocates `span`, and opens one if there is none.
    pub(super) async fn claim(&mut self, span: Span) -> Outcome {
        if self.store.withholds(span.run()) {
            self.store.checkpoint().await?;
        }
        self.store.claim(span.run()).await
    }

    /// Ends the open transaction, if there is one.
    pub(super) async fn commit(&mut self) -> Outcome {
        if self.store.in_transaction() {
            self.store.commit(self.ledger.allocation()).await?;
            self.committed = self.ledger;
        }
        Ok(())
    }
}
