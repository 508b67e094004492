//! Looking inside a volume's place for something newer.

use super::probe::{Found, Probe};
use super::table::Table;
use super::{ReadDevice, bisync};
use crate::medium::signature::{self, EXT_SUPERBLOCK_OFFSET, LATE_MAGICS, SUPERBLOCK_OFFSET};
use crate::{BlockNumber, FileSystem, FindError, Location, Rival, USUAL_STARTS, WipeMark};

/// Makes sure that nothing newer seems to lie where `volume` is, or fails with
/// [`FindError::Conflict`]. It costs a few dozen reads, and `scratch` is as for
/// [`find_volume`](super::find_volume).
///
/// A medium that has lost its partition table shows whatever it held before it was partitioned. So
/// this looks for a file system at the [`USUAL_STARTS`]. One that ends inside the sectors that the
/// volume uses is taken for an image in a file. Beside a superblock, one counts only where a
/// [`WipeMark`] shows that it is no leftover.
///
/// A repair does this by itself. Do it too before writing to a card whose past is unknown.
#[bisync]
pub async fn confirm_volume<D: ReadDevice>(
    device: &mut D,
    scratch: &mut [u8],
    volume: Location,
) -> Result<(), FindError<D::Error>> {
    let probe = &mut Probe::new(device, scratch)?;
    let volume = volume.clipped(probe.device.block_count());
    match rival_of(probe, &volume).await? {
        Some(rival) => Err(FindError::Conflict { volume, rival }),
        None => Ok(()),
    }
}

/// The first file system at one of the [`USUAL_STARTS`] of `volume` that lie past the size which
/// its superblock states. `scratch` is as for [`find_volume`](super::find_volume).
///
/// It may be what a small image was copied over, or a newer partition whose table was lost. Nothing
/// tells which, so ask before growing a volume that no table lists.
#[bisync]
pub async fn file_system_after<D: ReadDevice>(
    device: &mut D,
    scratch: &mut [u8],
    volume: Location,
) -> Result<Option<Rival>, FindError<D::Error>> {
    let probe = &mut Probe::new(device, scratch)?;
    let volume = volume.clipped(probe.device.block_count());
    let end = probe.record(&volume, SUPERBLOCK_OFFSET).await?.and_then(signature::volume_bytes);
    for start in USUAL_STARTS.into_iter().filter(|&start| start >= end.unwrap_or(0)) {
        if let Some((rival, _)) = file_system_at(probe, &volume, start).await? {
            return Ok(Some(rival));
        }
    }
    Ok(None)
}

#[bisync]
async fn rival_of<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    volume: &Location,
) -> Found<Option<Rival>, D> {
    if probe.has_table(volume).await? {
        return Ok(Some(Rival::PartitionTable));
    }
    let (first, length) = (probe.bytes_in(volume.start.0), probe.bytes_in(volume.block_count));
    if let Some(file_system) = probe.foreign(volume).await? {
        return Ok(Some(Rival::FileSystem { file_system, offset: first }));
    }
    let superblock = probe.record(volume, SUPERBLOCK_OFFSET).await?;
    let (used, searched) = match superblock.and_then(signature::used_bytes) {
        Some(used) => {
            let mark =
                probe.record(volume, WipeMark::OFFSET).await?.and_then(|it| WipeMark::parse(it));
            (used, mark.map_or(0, |mark| mark.bytes.min(length)))
        }
        None => {
            for (file_system, at, magic) in LATE_MAGICS {
                if probe.record(volume, at).await?.is_some_and(|it| signature::holds(it, at, magic))
                {
                    return Ok(Some(Rival::FileSystem { file_system, offset: first }));
                }
            }
            (probe.backup(volume).await?.and_then(signature::used_bytes).unwrap_or(0), length)
        }
    };
    for start in USUAL_STARTS.into_iter().filter(|&start| start < searched) {
        if let Some((rival, bytes)) = file_system_at(probe, volume, start).await?
            && start.saturating_add(bytes) > used
        {
            return Ok(Some(rival));
        }
    }
    // A table that no boot record announces may be older than one that was lost.
    if volume.number.is_some() && Table::read(probe).await?.is_some_and(|it| !it.is_announced) {
        let (medium, end) = (probe.medium(), first.saturating_add(length));
        for start in USUAL_STARTS.into_iter().filter(|&start| start != first && start < end) {
            let least = if start < first { first } else { first.saturating_add(used) };
            if let Some((rival, bytes)) = file_system_at(probe, &medium, start).await?
                && start.saturating_add(bytes) > least
            {
                return Ok(Some(rival));
            }
        }
    }
    Ok(None)
}

/// What starts at byte `start` of `volume`, and how long it says that it is.
#[bisync]
async fn file_system_at<D: ReadDevice>(
    probe: &mut Probe<'_, D>,
    volume: &Location,
    start: u64,
) -> Found<Option<(Rival, u64)>, D> {
    let skipped = start.wrapping_shr(probe.device.block_size().shift());
    if probe.bytes_in(skipped) != start {
        return Ok(None);
    }
    let first = BlockNumber(volume.start.0.saturating_add(skipped));
    let area = Location::new(first, volume.block_count.saturating_sub(skipped));
    let offset = probe.bytes_in(first.0);
    if let Some(file_system) = probe.foreign(&area).await? {
        let is_ext = file_system == FileSystem::Ext;
        let record = probe.record(&area, if is_ext { EXT_SUPERBLOCK_OFFSET } else { 0 }).await?;
        let bytes = record.map_or(0, |record| signature::foreign_bytes(file_system, record));
        return Ok(Some((Rival::FileSystem { file_system, offset }, bytes)));
    }
    let bytes = probe.record(&area, SUPERBLOCK_OFFSET).await?.and_then(signature::volume_bytes);
    // One that ends just here is the backup of a small volume.
    Ok(bytes.filter(|&bytes| bytes != start).map(|bytes| (Rival::Volume { offset }, bytes)))
}
