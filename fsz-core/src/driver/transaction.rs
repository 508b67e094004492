//! The store's transactions, with the allocator's state that each of them saves and records.

use super::super::store::Edit;
use super::{Driver, WriteDevice, bisync};
use crate::disk::ByteOffset;
use crate::error::{Fault, Outcome};
use crate::state::{Change, Source, Transaction};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The open transaction, which this opens if there is none.
    #[inline]
    pub(crate) async fn begin(&mut self) -> Outcome<&mut Transaction> {
        if self.transaction.is_none() {
            self.open_transaction().await?;
        }
        self.transaction.as_mut().ok_or(Fault::NeedsRemount)
    }

    #[inline(never)]
    async fn open_transaction(&mut self) -> Outcome {
        self.store.begin().await?;
        self.transaction = Some(Transaction::new(self.ledger));
        Ok(())
    }

    async fn begin_for(&mut self, change: Change) -> Outcome {
        if change == Change::Atomic { self.begin().await.map(drop) } else { Ok(()) }
    }

    /// Ends the open transaction as it is, if there is one.
    pub(crate) async fn commit_blocks(&mut self) -> Outcome {
        if self.transaction.is_some() {
            self.store.commit(self.ledger.allocation()).await?;
            self.transaction = None;
        }
        Ok(())
    }

    /// Durably changes the superblock, and with it what the open transaction has, if there is one.
    pub(crate) async fn commit_with(&mut self, edit: Edit<'_>) -> Outcome {
        self.store.commit_with(self.ledger.allocation(), edit).await?;
        self.transaction = None;
        Ok(())
    }

    /// Undoes the open transaction. Returns false if it is too late for that.
    pub(crate) fn roll_back(&mut self) -> bool {
        self.recent.clear();
        if let Some(open) = self.transaction.take_if(|open| !open.spilled && self.store.roll_back())
        {
            self.ledger = open.before;
        }
        self.transaction.is_none()
    }

    /// Like the store's `write`.
    pub(crate) async fn write(
        &mut self,
        at: ByteOffset,
        source: Source<'_>,
        change: Change,
        at_end: bool,
    ) -> Outcome {
        self.begin_for(change).await?;
        self.store.write(at, source, change, at_end).await
    }

    /// Changes metadata, as part of the open transaction.
    pub(crate) async fn write_metadata(&mut self, at: ByteOffset, bytes: &[u8]) -> Outcome {
        self.write(at, Source::Bytes(bytes), Change::Atomic, false).await
    }

    /// Clears metadata, as part of the open transaction.
    pub(crate) async fn zero_metadata(&mut self, at: ByteOffset, length: usize) -> Outcome {
        self.write(at, Source::Zeros(length), Change::Atomic, false).await
    }

    /// The bytes from `at` to the end of its block, to be changed.
    pub(crate) async fn edit(&mut self, at: ByteOffset, change: Change) -> Outcome<&mut [u8]> {
        self.begin_for(change).await?;
        self.store.edit(at, change).await
    }

    /// Like [`Self::edit`], in the open transaction.
    pub(crate) async fn edit_metadata(&mut self, at: ByteOffset) -> Outcome<&mut [u8]> {
        self.edit(at, Change::Atomic).await
    }

    /// Moves `length` bytes, whether or not the two ranges overlap.
    pub(crate) async fn move_bytes(
        &mut self,
        from: ByteOffset,
        to: ByteOffset,
        length: usize,
        change: Change,
    ) -> Outcome {
        self.begin_for(change).await?;
        self.store.move_bytes(from, to, length, change).await
    }
}
