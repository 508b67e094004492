//! Finding the volume on a bare, MBR or GPT medium.

use super::probe::{Found, Probe};
use super::table::Table;
use super::{ReadDevice, bisync};
use crate::{FindError, Location, Partition, Select};

/// Finds the FS/Z volume on a medium, and confines the device to it. It writes nothing.
///
/// A volume is known by the magic at its byte 512, whatever its partition's type; a bare one costs
/// one read. When there is no such magic, a volume that has only its backup superblock is chosen,
/// unless another file system has been put over it. Checking the superblock is left to mount.
///
/// A GPT must have the right checksums, and its backup stands in when it does not. Tables count in
/// the device's blocks.
///
/// `scratch` may have any address, but must hold one block at the device's alignment: the block
/// size plus the alignment less one is always enough. To keep the device after an error, pass
/// `&mut device` or use [`locate_volume`].
#[bisync]
#[inline] // A constant `select` then leaves the other searches out.
pub async fn find_volume<D: ReadDevice>(
    mut device: D,
    scratch: &mut [u8],
    select: Select,
) -> Result<Partition<D>, FindError<D::Error>> {
    let location = locate_volume(&mut device, scratch, select).await?;
    Ok(Partition::new(device, location))
}

/// As [`find_volume`], but only says where the volume is. [`Partition::new`] takes the result.
#[bisync]
#[inline] // A constant `select` then leaves the other searches out.
pub async fn locate_volume<D: ReadDevice>(
    device: &mut D,
    scratch: &mut [u8],
    select: Select,
) -> Result<Location, FindError<D::Error>> {
    let probe = &mut Probe::new(device, scratch)?;
    let area = match select {
        Select::Auto | Select::Bare => Location::whole(probe.device),
        Select::Number(number) => numbered(probe, number).await?,
    };
    if probe.has_superblock(&area).await? {
        return Ok(area);
    }
    let table = if select == Select::Auto { Table::read(probe).await? } else { None };
    if let Some(table) = table {
        match search(probe, table).await {
            Err(FindError::NoVolume) if !table.announced => {}
            result => return result,
        }
    }
    if let Some(file_system) = probe.foreign(&area).await? {
        Err(FindError::Foreign { file_system, partition: area.number })
    } else if probe.has_backup(&area).await? {
        Ok(area)
    } else if table.is_none() && probe.is_blank(&area).await? {
        Err(FindError::Blank)
    } else {
        Err(FindError::NoVolume)
    }
}

/// Says where partition `number` is, whatever it holds: to format it, or to repair a volume that
/// has lost both superblocks. `scratch` is as for [`find_volume`].
#[bisync]
pub async fn locate_partition<D: ReadDevice>(
    device: &mut D,
    scratch: &mut [u8],
    number: u32,
) -> Result<Location, FindError<D::Error>> {
    numbered(&mut Probe::new(device, scratch)?, number).await
}

#[bisync]
async fn numbered<D: ReadDevice>(probe: &mut Probe<'_, D>, number: u32) -> Found<Location, D> {
    // Any table on a bare volume is a leftover, and its partitions lie inside the volume.
    if probe.has_superblock(&Location::whole(probe.device)).await? {
        return Err(FindError::NoTable);
    }
    let mut table = Table::read(probe).await?.ok_or(FindError::NoTable)?;
    while let Some(partition) = table.next(probe).await? {
        if partition.number == Some(number) {
            return Ok(partition);
        }
    }
    Err(FindError::NoSuchPartition(number))
}

/// The first partition with a superblock, or else the first with only a backup.
#[bisync]
async fn search<D: ReadDevice>(probe: &mut Probe<'_, D>, table: Table) -> Found<Location, D> {
    let mut partitions = table;
    while let Some(partition) = partitions.next(probe).await? {
        if probe.has_superblock(&partition).await? {
            return Ok(partition);
        }
    }
    let mut foreign = None;
    partitions = table;
    while let Some(partition) = partitions.next(probe).await? {
        if let Some(file_system) = probe.foreign(&partition).await? {
            foreign.get_or_insert(FindError::Foreign { file_system, partition: partition.number });
        } else if probe.has_backup(&partition).await? {
            return Ok(partition);
        }
    }
    Err(foreign.unwrap_or(FindError::NoVolume))
}
