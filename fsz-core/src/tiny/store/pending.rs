//! Transactions that were committed but not applied when the volume was mounted.

use zerocopy::IntoBytes;

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::disk::{Extent, TransactionHeader};
use crate::error::Outcome;
use crate::state::tiny::{MAX_COPIES, Sector, Span, number, short};

/// The bytes in a transaction's header, and in each of the extents that follow it.
pub(super) const RECORD: u32 = 32;

const _: () = assert!(size_of::<TransactionHeader>() == 32 && size_of::<Extent>() == 32);

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Verifies the journal's first `pending` sectors, and has reads go to them.
    pub(crate) async fn read_pending(&mut self, pending: u32) -> Outcome {
        while self.copies.len() < pending {
            let record = self.copies.push(Sector::BEYOND)?;
            if !self.read_transaction(record).await? || self.copies.len() > pending {
                return Err(self.corrupt(Structure::Journal, record));
            }
        }
        Ok(())
    }

    /// Returns false if it is damaged.
    async fn read_transaction(&mut self, record: Sector) -> Outcome<bool> {
        let header: &TransactionHeader = self.view(record.at(0)).await?;
        let (expected, extents) = (header.checksum.get(), number(header.extents.as_bytes()));
        if header.magic != TransactionHeader::MAGIC {
            return Ok(false);
        }
        // More than that are too long for the list of copies, or damaged.
        let extents = extents.min(MAX_COPIES);
        for item in 1..extents.wrapping_add(1) {
            let extent: &Extent = self.view(record.at(item.wrapping_mul(RECORD))).await?;
            let (expected, span) = (extent.checksum.get(), Span::from(extent));
            if !self.may_change(span) {
                return Ok(false);
            }
            let mut checksum = 0;
            for index in 0..span.count {
                let copy = self.copies.push(span.start + index)?;
                checksum = self.checksum_span(checksum, Span::single(copy)).await?;
            }
            if checksum != expected {
                return Ok(false);
            }
        }
        Ok(self.record_checksum(record, extents).await? == expected)
    }

    pub(super) async fn record_checksum(&mut self, record: Sector, extents: u32) -> Outcome<u32> {
        let skip = short(TransactionHeader::CHECKED_FROM);
        let end = extents.wrapping_add(1).wrapping_mul(RECORD);
        self.checksum(0, record.at(skip), end.wrapping_sub(skip)).await
    }

    /// Whether `span` lies in the volume, and holds neither a superblock nor the journal.
    pub(crate) fn may_change(&self, span: Span) -> bool {
        !span.is_hole() && span.end() <= self.header.end && !span.overlaps(self.copies.journal)
    }
}
