//! Deciding where in an IMAGE the volume lies.

use std::io;
use std::path::Path;

use fsz_blockdev::blocking::{confirm_volume, locate_area, locate_partition, locate_volume};
use fsz_blockdev::{BlockNumber, FindError, Location, Select};

use super::advice::{USUAL_PARTITIONS, explain, explain_foreign, with_hint};
use super::{Medium, buffer_for, bytes, sighting};
use crate::error::{Cause, Context, Failure, Result};
use crate::size::parse_size;
use crate::terminal::warn;

const UNKNOWN_PARTITION: &str =
    "no partition has an FS/Z superblock: if one has lost it, name it with --partition";

/// The user's choice of a place in IMAGE.
#[derive(Clone, Debug, clap::Args)]
pub struct Place {
    /// Use this partition, counted from 1, and not the first that holds FS/Z
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub partition: Option<u32>,
    /// Use the volume that starts at this byte, whatever else IMAGE seems to hold
    #[arg(long, value_name = "BYTES", value_parser = parse_size, conflicts_with = "partition")]
    pub offset: Option<u64>,
}

/// What a command does with a volume.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Change,
    /// It only reads, and needs no superblock.
    Examine,
    /// It writes, and needs no superblock.
    Repair,
}

impl Purpose {
    fn writes(self) -> bool {
        matches!(self, Self::Change | Self::Repair)
    }
}

impl Place {
    /// Whether the user has left it to the medium.
    pub fn is_open(&self) -> bool {
        self.partition.is_none() && self.offset.is_none()
    }

    /// Where the signs disagree, a reader gets a warning and a writer an error.
    pub fn locate(&self, path: &Path, medium: &mut impl Medium, to: Purpose) -> Result<Location> {
        let (select, scratch) = (self.select(path, medium)?, &mut buffer_for(medium));
        let takes_damage = matches!(to, Purpose::Examine | Purpose::Repair);
        let found = match locate_volume(medium, scratch, select) {
            Err(FindError::NoVolume | FindError::Blank) if takes_damage => {
                return self.locate_remains(path, medium);
            }
            // What a quick format has left can be looked at without harm.
            Err(FindError::Foreign { .. }) if to == Purpose::Examine && self.offset.is_some() => {
                return self.area(path, medium);
            }
            Ok(volume) if self.offset.is_none() => match confirm_volume(medium, scratch, volume) {
                Err(FindError::Device(_)) if !to.writes() => Ok(volume),
                confirmed => confirmed.map(|()| volume),
            },
            found => found,
        };
        match found {
            Err(error @ FindError::Conflict { volume, .. }) if !to.writes() => {
                warn(error.on(path));
                Ok(volume)
            }
            Err(error @ FindError::Foreign { partition: Some(number), .. }) if self.is_open() => {
                Err(explain_foreign(path, medium, error, number))
            }
            found => found.map_err(|error| explain(path, medium, error)),
        }
    }

    /// The blocks that were chosen, whatever they hold.
    pub fn area(&self, path: &Path, medium: &mut impl Medium) -> Result<Location> {
        let (select, scratch) = (self.select(path, medium)?, &mut buffer_for(medium));
        Ok(locate_area(medium, scratch, select).on(path)?)
    }

    /// Whether a command would find a volume, if only a disputed one.
    pub fn holds_volume(&self, path: &Path, medium: &mut impl Medium) -> bool {
        let scratch = &mut buffer_for(medium);
        self.select(path, medium).is_ok_and(|select| {
            matches!(
                locate_volume(medium, scratch, select),
                Ok(_) | Err(FindError::Conflict { .. })
            )
        })
    }

    /// Says that the place is not blank, and what it holds as far as that is known.
    pub fn refuse_to_format(&self, path: &Path, medium: &mut impl Medium) -> Failure {
        let (mut sightings, scratch) = (Vec::new(), &mut buffer_for(medium));
        let found = self.select(path, medium).map(|select| locate_volume(medium, scratch, select));
        let is_partitioned = match &found {
            Ok(Ok(volume)) => volume.number.is_some(),
            Ok(Err(FindError::Foreign { partition, .. })) => partition.is_some(),
            _ => true,
        };
        let content = found.ok().and_then(describe);
        if content.is_none() && self.is_open() {
            sightings = sighting::search(medium);
        }
        let partitions = (1..=USUAL_PARTITIONS).filter_map(|number| {
            locate_partition(medium, scratch, number).ok()?;
            let content = describe(locate_volume(medium, scratch, Select::Number(number)));
            let content = content.as_deref().unwrap_or("no known file system");
            Some(format!("{content} in partition {number}"))
        });
        let partitions: Vec<_> = partitions.filter(|_| is_partitioned && self.is_open()).collect();
        let cause = match content {
            _ if !partitions.is_empty() => format!(
                "it holds data ({}): choose a partition with --partition, or pass --force to \
                 overwrite them all",
                partitions.join(", ")
            ),
            Some(content) => format!("it holds data ({content}): pass --force to overwrite it"),
            None => "it holds data: pass --force to overwrite it".to_owned(),
        };
        with_hint(path, cause, &sightings)
    }

    /// Where no superblock is left, it is the place that was named, or a medium without partitions.
    fn locate_remains(&self, path: &Path, medium: &mut impl Medium) -> Result<Location> {
        let (mut area, scratch) = (self.area(path, medium)?, &mut buffer_for(medium));
        if self.is_open()
            && !matches!(locate_partition(medium, scratch, 1), Err(FindError::NoTable))
        {
            return Err(with_hint(path, UNKNOWN_PARTITION, &sighting::search(medium)));
        }
        let (shift, sightings) = (medium.block_size().shift(), sighting::search(medium));
        let start = area.start.0 << shift;
        if self.offset.is_none() {
            match confirm_volume(medium, scratch, area) {
                Err(FindError::Conflict { rival, .. }) => {
                    let cause = format!("no FS/Z superblock at byte {start}, and it holds {rival}");
                    return Err(with_hint(path, cause, &sightings));
                }
                confirmed => confirmed.on(path)?,
            }
        }
        // Only a backup has the key, and the cipher looks for one at the end of its device.
        let own = sightings.iter().find(|it| it.start == start && it.is_encrypted);
        if let Some(end) = own.and_then(|it| it.backup_end) {
            area.block_count = area.block_count.min((end - start) >> shift);
        }
        Ok(area)
    }

    fn select(&self, path: &Path, medium: &impl Medium) -> Result<Select> {
        let Some(offset) = self.offset else {
            return Ok(self.partition.map_or(Select::Auto, Select::Number));
        };
        let (block, size) = (medium.block_size().bytes() as u64, bytes::size_of(medium));
        let cause = match offset {
            _ if offset % block != 0 => {
                format!("--offset is no multiple of its {block}-byte blocks")
            }
            1.. if offset >= size => format!("--offset is past its {size} bytes"),
            _ => return Ok(Select::At(BlockNumber(offset / block))),
        };
        Err(cause.on(path).into())
    }
}

/// The file system that a search has found, if it is a known one.
fn describe(found: Result<Location, FindError<io::Error>>) -> Option<String> {
    match found {
        Ok(_) => Some("an FS/Z volume".to_owned()),
        Err(FindError::Foreign { file_system, .. }) => Some(file_system.to_string()),
        Err(_) => None,
    }
}
