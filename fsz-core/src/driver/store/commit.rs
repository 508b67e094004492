//! Transactions: changes to metadata that reach the disk entirely or not at all.
//!
//! One opens with the first change to metadata. Committing it writes the journal, then the
//! superblock that points at it, then the sectors in place, then the superblock that retires it,
//! with a flush between each. So the journal is empty between transactions, and there is never
//! anything to revoke.

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{head, items_mut, tail, wide};
use crate::disk::{Extent, Run, Superblock, TransactionHeader};
use crate::error::{Fault, Outcome};
use crate::state::{Status, Transaction};

/// Adds nothing to a commit record.
pub(super) fn unchanged(_: &mut Superblock) {}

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
        // A rollback empties the cache, which must not cost earlier writes.
        self.settle().await?;
        self.epoch = self.epoch.wrapping_add(1);
        self.transaction = Some(Transaction::new(self.ledger));
        Ok(())
    }

    /// Makes the open transaction durable.
    pub(crate) async fn commit_blocks(&mut self) -> Outcome {
        self.commit_blocks_with(unchanged).await
    }

    /// Makes it durable. A commit record that this needs carries `edit` too.
    pub(crate) async fn commit_blocks_with(&mut self, edit: impl Fn(&mut Superblock)) -> Outcome {
        let Some(Transaction { before, .. }) = self.transaction else { return Ok(()) };
        self.write_all(Status::JOURNALED).await?;
        let listed = self.shadows.listed().len();
        if listed != 0 {
            self.write_transaction_header().await?;
            self.write_commit_record(wide(listed).wrapping_add(1), &edit).await?;
            self.checkpoint(listed).await?;
            self.write_commit_record(0, &edit).await?;
        } else {
            // Without a journal, a cut should leak sectors rather than hand them out twice.
            let grew = self.ledger.first_free > before.first_free;
            if !grew {
                self.settle().await?;
            }
            if (before.first_free, before.free_list)
                != (self.ledger.first_free, self.ledger.free_list)
            {
                self.write_commit_record(0, &edit).await?;
            }
            self.sync().await?;
        }
        self.shadows.retire();
        self.transaction = None;
        Ok(())
    }

    pub(super) async fn write_transaction_header(&mut self) -> Outcome {
        let (crc, date) = (self.crc(), self.now().unwrap_or_default());
        let at = self.offset_of(self.header.journal.start);
        self.dirty_bytes(at, Status::DIRECT, Some(1)).await?.fill(0);
        let slot = self.load(at, 1).await?;
        let listed = self.shadows.listed();
        let (header, rest) = TransactionHeader::mut_from_prefix(self.cache.bytes_from(slot, at))
            .map_err(|_| Fault::BufferTooSmall)?;
        header.zero();
        header.magic = TransactionHeader::MAGIC;
        header.extents.set(wide(listed.len()));
        header.date.set(date.0);
        for (extent, shadow) in items_mut::<Extent>(rest).iter_mut().zip(listed) {
            *extent = Extent::new(Run::new(shadow.home, 1), shadow.checksum);
        }
        let checksum = crc.of(tail(header.as_bytes(), TransactionHeader::CHECKED_FROM));
        let extents = head(rest, listed.len().wrapping_mul(size_of::<Extent>()));
        header.checksum.set(crc.update(checksum, extents));
        Ok(())
    }

    /// Writes what the transaction changed in place.
    async fn checkpoint(&mut self, listed: usize) -> Outcome {
        let shift = self.eighth_shift();
        for index in 0..listed {
            let Some(shadow) = self.shadows.get(index) else { break };
            let mut changed = u32::from(shadow.changed);
            // An unchanged block between two others costs less than a second command.
            let start = self.offset_of(shadow.home);
            if changed & 0b111 == 0b101
                && self
                    .cache
                    .position(start)
                    .is_some_and(|slot| self.cache.row_from(slot, 3).len() == 3)
            {
                changed |= 0b010;
            }
            while changed != 0 {
                let first = changed.trailing_zeros();
                let count = changed.wrapping_shr(first).trailing_ones();
                changed &= u32::MAX.wrapping_shl(first.wrapping_add(count));
                let at = start + u64::from(first.wrapping_shl(shift));
                let length = crate::bytes::narrow(count.wrapping_shl(shift).into());
                self.copy_blocks(at, at, length).await?;
            }
        }
        Ok(())
    }

    /// Undoes the open transaction. Returns false if it is too late for that.
    pub(crate) fn roll_back(&mut self) -> bool {
        self.recent.clear();
        match self.transaction.take_if(|open| !open.spilled) {
            Some(open) => {
                self.ledger = open.before;
                self.cache.clear();
                self.shadows.reset(self.header.journal.count);
                true
            }
            None => self.transaction.is_none(),
        }
    }
}
