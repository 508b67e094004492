//! Verifying a directory's header, checksum and names.

use super::*;

/// The names of an unsorted directory that one reading of it compares with all the others.
const BATCH: usize = 32;

#[bisync]
impl Record {
    /// The first thing that is wrong with a directory itself, whatever its entries refer to.
    pub async fn directory_problem(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
    ) -> Result<Option<Problem>> {
        let (crc, mut slots) = (inodes.store.crc(), readable_slots(inodes, self.inode).await?);
        let Some(header) = own_header(inodes, self.inode).await? else {
            return Ok(Some(Problem::DirectoryHeader));
        };
        if header.entries.get() != slots.count().checked_sub(1)
            || slots.count().wrapping_mul(SLOT) != self.size
        {
            return Ok(Some(Problem::DirectoryHeader));
        }
        let checksum = crc.of(tail(header.as_bytes(), DirectoryHeader::CHECKED_FROM));
        let mut verifier = Verifier::after(&Name::EMPTY, Tally { checksum, is_disordered: false });
        let (mut order, mut problem, mut next) = (NameOrder::new(), None, 1);
        while let Some((slot, at)) = slots.seek(inodes, next).await? {
            let entry = entry_at(&mut inodes.store, at).await?;
            verifier.take(entry, crc);
            problem = problem.or(if entry.is_gap() { None } else { order.next(&entry.name) });
            next = slot.plus(1);
        }
        if verifier.tally.checksum != header.checksum.get() {
            Ok(Some(Problem::DirectoryChecksum))
        } else if header.is_sorted() {
            Ok(problem.or(verifier.tally.is_disordered.then_some(Problem::GapName)))
        } else if problem.is_none() {
            Ok(None)
        } else {
            self.unsorted_problem(inodes).await
        }
    }

    /// Compares every name with those before it, by their checksums first.
    async fn unsorted_problem(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
    ) -> Result<Option<Problem>> {
        let (crc, mut slots) = (inodes.store.crc(), readable_slots(inodes, self.inode).await?);
        let mut first = 1;
        while slots.seek(inodes, first).await?.is_some() {
            let (mut batch, mut next) = (heapless::Vec::<(u32, ByteOffset), BATCH>::new(), first);
            while let Some((slot, at)) = slots.seek(inodes, next).await? {
                let entry = *entry_at(&mut inodes.store, at).await?;
                let hash = crc.of(entry.name.as_bytes());
                for &(_, at) in batch.iter().filter(|earlier| earlier.0 == hash) {
                    let other = entry_at(&mut inodes.store, at).await?;
                    if !entry.is_gap()
                        && !other.is_gap()
                        && entry.name.as_bytes() == other.name.as_bytes()
                    {
                        return Ok(Some(Problem::DuplicateName));
                    }
                }
                _ = batch.push((hash, at));
                next = slot.plus(1);
            }
            first = first.wrapping_add(wide(BATCH));
        }
        Ok(None)
    }
}
