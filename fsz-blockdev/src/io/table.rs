//! Walking the partitions of an MBR or a GPT.

use super::probe::{Found, Probe};
use super::{ReadDevice, bisync};
use crate::medium::RECORD_BYTES;
use crate::medium::gpt::{self, Array, CRC};
use crate::medium::mbr::{BootRecord, FIRST_LOGICAL, MAX_LOGICAL};
use crate::{BlockNumber, FindError, Location};

const BOOT_RECORD: BlockNumber = BlockNumber(0);

/// A position in a partition table.
#[derive(Clone, Copy)]
pub(super) struct Table {
    kind: Kind,
    /// Whether a boot record vouches for the table. Without one it may be a leftover.
    pub announced: bool,
    /// The number of the last entry that was read.
    number: u32,
}

#[derive(Clone, Copy)]
enum Kind {
    Gpt(Array),
    Mbr(Option<Chain>),
}

/// The boot records inside an extended partition.
#[derive(Clone, Copy)]
struct Chain {
    base: BlockNumber,
    next: BlockNumber,
    links_left: u32,
}

#[bisync]
impl Table {
    pub async fn read<D: ReadDevice>(probe: &mut Probe<'_, D>) -> Found<Option<Self>, D> {
        let boot = probe.record_after(BOOT_RECORD, 0).await?.and_then(BootRecord::parse);
        let announced = boot.is_some_and(BootRecord::is_protective);
        if !announced {
            if boot.is_some_and(BootRecord::has_partitions) {
                return Ok(Some(Self { kind: Kind::Mbr(None), announced: true, number: 0 }));
            }
            // Formatting a whole medium can leave its old backup table in place.
            if probe.foreign(&Location::whole(probe.device)).await?.is_some() {
                return Ok(None);
            }
        }
        let last = BlockNumber(probe.device.block_count().saturating_sub(1));
        let mut array = verified_array(probe, gpt::PRIMARY).await?;
        if array.is_none() {
            array = verified_array(probe, last).await?;
        }
        match array {
            None if announced => Err(FindError::DamagedTable),
            _ => Ok(array.map(|array| Self { kind: Kind::Gpt(array), announced, number: 0 })),
        }
    }

    /// The next partition, cut short where the medium ends.
    pub async fn next<D: ReadDevice>(
        &mut self,
        probe: &mut Probe<'_, D>,
    ) -> Found<Option<Location>, D> {
        loop {
            let index = self.number;
            let number = index.wrapping_add(1);
            let location = match &mut self.kind {
                Kind::Gpt(array) => {
                    let offset = index.saturating_mul(array.entry_bytes);
                    if offset >= array.bytes {
                        return Ok(None);
                    }
                    let entry = array_bytes(probe, array, offset).await?;
                    array.location(entry, number).map_err(|_| FindError::DamagedTable)?
                }
                Kind::Mbr(chain) if number < FIRST_LOGICAL => {
                    let entries = &boot_record(probe, BOOT_RECORD).await?.entries;
                    let entry = usize::try_from(index).ok().and_then(|index| entries.get(index));
                    if let Some(extended) = entry.filter(|entry| entry.is_extended()) {
                        let base = extended.start(BOOT_RECORD);
                        chain.get_or_insert(Chain { base, next: base, links_left: MAX_LOGICAL });
                    }
                    entry.and_then(|entry| entry.location(BOOT_RECORD, number))
                }
                Kind::Mbr(chain) => {
                    let Some(Chain { base, next, links_left }) = *chain else { return Ok(None) };
                    let links_left = links_left.checked_sub(1).ok_or(FindError::DamagedTable)?;
                    let [logical, link, ..] = &boot_record(probe, next).await?.entries;
                    *chain = link.is_extended().then(|| Chain {
                        base,
                        next: link.start(base),
                        links_left,
                    });
                    match logical.location(next, number) {
                        // An empty link takes no number.
                        None => continue,
                        location => location,
                    }
                }
            };
            self.number = number;
            if let Some(location) = location {
                return Ok(Some(location.clipped(probe.device.block_count())));
            }
        }
    }
}

#[bisync]
async fn boot_record<'a, D: ReadDevice>(
    probe: &'a mut Probe<'_, D>,
    at: BlockNumber,
) -> Found<&'a BootRecord, D> {
    probe.record_after(at, 0).await?.and_then(BootRecord::parse).ok_or(FindError::DamagedTable)
}

/// The array that the header in block `at` describes, if both have the right checksum.
#[bisync]
async fn verified_array<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    at: BlockNumber,
) -> Found<Option<Array>, D> {
    let (block_size, medium_blocks) = (probe.device.block_size(), probe.device.block_count());
    let header = probe.record_after(at, 0).await?;
    let Some(array) = header.and_then(|header| Array::parse(header, at, block_size, medium_blocks))
    else {
        return Ok(None);
    };
    let mut digest = CRC.digest();
    for index in 0..array.bytes.div_ceil(RECORD_BYTES) {
        digest.update(array_bytes(probe, &array, index.wrapping_mul(RECORD_BYTES)).await?);
    }
    Ok((digest.finalize() == array.checksum).then_some(array))
}

/// The array's bytes from `offset` to the end of that record, or of the array.
#[bisync]
async fn array_bytes<'a, D: ReadDevice>(
    probe: &'a mut Probe<'_, D>,
    array: &Array,
    offset: u32,
) -> Found<&'a [u8], D> {
    let start = offset % RECORD_BYTES;
    let end = array.bytes.wrapping_sub(offset).saturating_add(start).min(RECORD_BYTES);
    let record = probe.record_after(array.start, offset).await?;
    record
        .and_then(|record| record.get(usize::try_from(start).ok()?..usize::try_from(end).ok()?))
        .ok_or(FindError::DamagedTable)
}
