//! Walking the partitions of an MBR or a GPT.

use super::gpt::{array_bytes, find_gpt};
use super::probe::{Found, Probe};
use super::{ReadDevice, bisync};
use crate::medium::gpt::Array;
use crate::medium::mbr::{BootRecord, FIRST_LOGICAL, MAX_LOGICAL};
use crate::{BlockNumber, FindError, Location};

const BOOT_RECORD: BlockNumber = BlockNumber(0);

/// A position in a partition table.
#[derive(Clone, Copy)]
pub(super) struct Table {
    kind: Kind,
    /// Whether a boot record vouches for the table. Without one it may be a leftover.
    pub is_announced: bool,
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
        let medium = probe.medium();
        let boot = probe.record(&medium, 0).await?.and_then(BootRecord::parse);
        let is_protected = boot.is_some_and(BootRecord::is_protective);
        if !is_protected {
            if boot.is_some_and(BootRecord::has_partitions) {
                return Ok(Some(Self { kind: Kind::Mbr(None), is_announced: true, number: 0 }));
            }
            // Formatting a whole medium can leave its old backup table in place.
            if probe.has_superblock(&medium).await? || probe.foreign(&medium).await?.is_some() {
                return Ok(None);
            }
        }
        match find_gpt(probe).await? {
            None if is_protected => Err(FindError::DamagedTable),
            found => Ok(found.map(|(array, is_expected)| Self {
                kind: Kind::Gpt(array),
                is_announced: is_protected && is_expected,
                number: 0,
            })),
        }
    }

    /// The copy of the GPT that is being read, unless this is an MBR.
    pub fn gpt(&self) -> Option<Array> {
        match self.kind {
            Kind::Gpt(array) => Some(array),
            Kind::Mbr(_) => None,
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
                    let block_size = probe.device.block_size();
                    let entry = array_bytes(probe, array, offset).await?;
                    array.location(entry, number, block_size).or(Err(FindError::DamagedTable))?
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
    let block = Location::new(at, 1).clipped(probe.device.block_count());
    probe.record(&block, 0).await?.and_then(BootRecord::parse).ok_or(FindError::DamagedTable)
}
