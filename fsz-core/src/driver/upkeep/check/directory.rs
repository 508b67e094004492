//! Verifying a directory's header, checksum and names.

use zerocopy::IntoBytes;

use super::super::survey::{Record, SLOT};
use super::super::{Driver, ReadDevice, bisync};
use crate::Problem;
use crate::bytes::{tail, wide};
use crate::disk::{ByteOffset, DirectoryHeader};
use crate::error::Outcome;
use crate::state::NameOrder;

/// The names of an unsorted directory that one reading of it compares with all the others.
const BATCH: usize = 32;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The first thing that is wrong with a directory itself, whatever its entries refer to.
    pub(crate) async fn directory_problem(&mut self, record: &Record) -> Outcome<Option<Problem>> {
        let (crc, mut slots) = (self.crc(), self.readable_slots(record.inode).await?);
        let Some(header) = self.own_header(record.inode).await? else {
            return Ok(Some(Problem::DirectoryHeader));
        };
        if header.entries.get() != slots.count().checked_sub(1)
            || slots.count().wrapping_mul(SLOT) != record.size
        {
            return Ok(Some(Problem::DirectoryHeader));
        }
        let mut checksum = crc.of(tail(header.as_bytes(), DirectoryHeader::CHECKED_FROM));
        let (mut order, mut problem, mut next) = (NameOrder::new(), None, 1);
        while let Some((slot, at)) = self.seek_slot(&mut slots, next).await? {
            let entry = self.entry_at(at).await?;
            checksum = crc.update(checksum, entry.as_bytes());
            problem = problem.or(order.next(entry));
            next = slot.wrapping_add(1);
        }
        if checksum != header.checksum.get() {
            Ok(Some(Problem::DirectoryChecksum))
        } else if header.is_sorted() || problem.is_none() {
            Ok(problem)
        } else {
            self.unsorted_problem(record).await
        }
    }

    /// Compares every name with those before it, by their checksums first.
    async fn unsorted_problem(&mut self, record: &Record) -> Outcome<Option<Problem>> {
        let (crc, mut slots) = (self.crc(), self.readable_slots(record.inode).await?);
        let mut first = 1;
        while self.seek_slot(&mut slots, first).await?.is_some() {
            let (mut batch, mut next) = (heapless::Vec::<(u32, ByteOffset), BATCH>::new(), first);
            while let Some((slot, at)) = self.seek_slot(&mut slots, next).await? {
                let entry = *self.entry_at(at).await?;
                let hash = crc.of(entry.name.as_bytes());
                for &(_, at) in batch.iter().filter(|earlier| earlier.0 == hash) {
                    let other = self.entry_at(at).await?;
                    match (entry.is_gap(), other.is_gap()) {
                        (false, false) if entry.name.as_bytes() == other.name.as_bytes() => {
                            return Ok(Some(Problem::DuplicateName));
                        }
                        (false, true) | (true, false)
                            if entry.name.stored() == other.name.stored() =>
                        {
                            return Ok(Some(Problem::GapName));
                        }
                        _ => {}
                    }
                }
                _ = batch.push((hash, at));
                next = slot.wrapping_add(1);
            }
            first = first.wrapping_add(wide(BATCH));
        }
        Ok(None)
    }
}
