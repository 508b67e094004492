//! Finding a sound copy of a GPT.

use super::probe::{Found, Probe};
use super::table::Table;
use super::{ReadDevice, bisync};
use crate::FindError;
use crate::medium::RECORD_BYTES;
use crate::medium::gpt::{Array, CRC, GptState, PRIMARY, Unit};
use crate::medium::mbr::BootRecord;

/// Describes the medium's GPT, if it has one. `scratch` is as for
/// [`find_volume`](super::find_volume).
#[bisync]
pub async fn inspect_gpt<D: ReadDevice>(
    device: &mut D,
    scratch: &mut [u8],
) -> Result<Option<GptState>, FindError<D::Error>> {
    let probe = &mut Probe::new(device, scratch)?;
    let Some(table) = Table::read(probe).await? else { return Ok(None) };
    let Some(array) = table.gpt() else { return Ok(None) };
    let (primary, backup) = match array.is_backup() {
        true => (None, Some(array)),
        false => (Some(array), verified(probe, array.unit, array.other_block).await?),
    };
    Ok(Some(GptState {
        block_size: array.unit.size(),
        is_announced: table.is_announced,
        primary: primary.map(|array| array.unit.bytes_in(array.this_block)),
        backup: backup.map(|array| array.unit.bytes_in(array.this_block)),
    }))
}

/// A sound copy, and whether the rest of the medium agrees that a table belongs where it lies.
#[bisync]
pub(super) async fn find_gpt<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
) -> Found<Option<(Array, bool)>, D> {
    let medium = probe.medium();
    let boot = probe.record(&medium, 0).await?.and_then(BootRecord::parse);
    let protected = boot.and_then(BootRecord::last_protected);
    let (units, mut named) = (Unit::likely(probe.device.block_size()), None);
    for unit in units.clone() {
        if let Some(array) = header(probe, unit, PRIMARY.0).await? {
            if has_checksum(probe, &array).await? {
                return Ok(Some((array, true)));
            }
            named = Some((unit, array.other_block));
        }
    }
    // An image's backup lies where the image ended. The card's own end may hold an older one.
    for is_at_end in [false, true] {
        for unit in units.clone() {
            let last = unit.blocks_in(probe.bytes_in(medium.block_count)).saturating_sub(1);
            let named = named.and_then(|(its_unit, block)| (its_unit == unit).then_some(block));
            let expected = named.or(protected).filter(|&block| block < last);
            if let Some(block) = if is_at_end { Some(last) } else { expected }
                && let Some(array) = verified(probe, unit, block).await?
            {
                return Ok(Some((array, expected.is_none_or(|expected| expected == block))));
            }
        }
    }
    Ok(None)
}

/// Whether the place of the first table holds neither what is left of it, nor nothing.
#[bisync]
pub(super) async fn is_leftover<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    backup: &Array,
) -> Found<bool, D> {
    let (medium, first) = (probe.medium(), backup.at_usual_place());
    let end = first.offset.saturating_add(first.bytes.into());
    Ok(!probe.is_blank(&medium, first.unit.bytes_in(PRIMARY.0)..end).await?
        && !has_checksum(probe, &first).await?)
}

#[bisync]
async fn header<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    unit: Unit,
    block: u64,
) -> Found<Option<Array>, D> {
    let medium = probe.medium();
    let medium_bytes = probe.bytes_in(medium.block_count);
    let record = probe.record(&medium, unit.bytes_in(block)).await?;
    Ok(record.and_then(|record| Array::parse(record, block, unit, medium_bytes)))
}

/// The array that the header in `block` describes, if both have the right checksum.
#[bisync]
async fn verified<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    unit: Unit,
    block: u64,
) -> Found<Option<Array>, D> {
    let Some(array) = header(probe, unit, block).await? else { return Ok(None) };
    Ok(has_checksum(probe, &array).await?.then_some(array))
}

#[bisync]
async fn has_checksum<D: ReadDevice>(probe: &mut Probe<'_, D>, array: &Array) -> Found<bool, D> {
    let mut digest = CRC.digest();
    for index in 0..array.bytes.div_ceil(RECORD_BYTES) {
        digest.update(array_bytes(probe, array, index.wrapping_mul(RECORD_BYTES)).await?);
    }
    Ok(digest.finalize() == array.checksum)
}

/// The array's bytes from `offset` to the end of that record, or of the array.
#[bisync]
pub(super) async fn array_bytes<'a, D: ReadDevice>(
    probe: &'a mut Probe<'_, D>,
    array: &Array,
    offset: u32,
) -> Found<&'a [u8], D> {
    let start = offset % RECORD_BYTES;
    let end = array.bytes.wrapping_sub(offset).saturating_add(start).min(RECORD_BYTES);
    let medium = probe.medium();
    let record = probe.record(&medium, array.offset.saturating_add(offset.into())).await?;
    record
        .and_then(|record| record.get(usize::try_from(start).ok()?..usize::try_from(end).ok()?))
        .ok_or(FindError::DamagedTable)
}
