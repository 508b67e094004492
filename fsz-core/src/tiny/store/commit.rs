//! Transactions: changes to metadata that reach the disk entirely or not at all.
//!
//! One opens with the first change to metadata. Committing it writes its header, then the
//! superblock that points at it, and then replays it as a mount would.

use zerocopy::IntoBytes;

use super::super::{Driver, WriteDevice, bisync};
use super::pending::RECORD;
use crate::disk::{Extent, TransactionHeader};
use crate::error::Outcome;
use crate::state::Source;
use crate::state::tiny::{Sector, Span, length};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Makes the open transaction durable, if there is one.
    pub(crate) async fn commit(&mut self) -> Outcome {
        let positions = self.copies.len();
        if positions == 0 {
            return Ok(());
        }
        let (record, extents) = (self.copies.sector(0), positions.wrapping_sub(1));
        // Nothing after the record matters, so its blocks are not read.
        self.write(record.at(0), Source::Zeros(length(RECORD)), true).await?;
        for position in 1..positions {
            let checksum =
                self.checksum_span(0, Span::single(self.copies.sector(position))).await?;
            let extent = Extent::new(Span::single(self.copies.home(position)).run(), checksum);
            let at = record.at(position.wrapping_mul(RECORD));
            self.write(at, Source::Bytes(extent.as_bytes()), true).await?;
        }
        let date = self.now().unwrap_or_default();
        let header: &mut TransactionHeader = self.edit_in_place(record.at(0)).await?;
        header.magic = TransactionHeader::MAGIC;
        header.extents.set(extents.into());
        header.date.set(date.0);
        let checksum = self.record_checksum(record, extents).await?;
        self.edit_in_place::<TransactionHeader>(record.at(0)).await?.checksum.set(checksum);
        self.write_commit_record().await?;
        self.replay().await
    }

    /// Writes the committed copies in place, and retires them. A power cut leaves them pending.
    pub(crate) async fn replay(&mut self) -> Outcome {
        for position in 0..self.copies.len() {
            let home = self.copies.home(position);
            if home != Sector::BEYOND {
                self.copy_sector(self.copies.sector(position), home).await?;
            }
        }
        (self.committed, self.epoch) = (self.ledger, self.epoch.wrapping_add(1));
        self.end_transaction();
        self.write_commit_record().await
    }

    /// Undoes the open transaction. Nothing points at what it has written.
    pub(crate) fn roll_back(&mut self) {
        self.ledger = self.committed;
        self.node.clear();
        self.end_transaction();
    }

    fn end_transaction(&mut self) {
        self.copies.clear();
        self.fresh = Sector::NONE;
    }
}
