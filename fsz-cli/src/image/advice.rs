//! Saying what to run when a volume is not found, is in doubt, or does not mount.

use std::fmt::Display;
use std::io;
use std::path::Path;

use fsz_blockdev::blocking::{locate_partition, locate_volume};
use fsz_blockdev::{FindError, Location, Rival, Select};
use fsz_core::ErrorKind;
use fsz_tree::Escaped;

use super::sighting::{self, Sighting};
use super::{Medium, buffer_for};
use crate::error::{Cause, Failure, VolumeError};

const BLANK_START: &str = "no FS/Z volume: its start is blank";
/// As many as most GPTs have room for.
pub const USUAL_PARTITIONS: u32 = 128;

pub fn explain(path: &Path, medium: &mut impl Medium, error: FindError<io::Error>) -> Failure {
    match error {
        FindError::Conflict { volume, rival } => {
            let other = match rival {
                Rival::PartitionTable => "; for a partition, pass --partition".to_owned(),
                Rival::Volume { offset } => format!("; for the other, pass --offset {offset}"),
                _ => String::new(),
            };
            format!("{error}: {}{other}", choice_of(medium, volume)).on(path).into()
        }
        FindError::Blank | FindError::NoVolume | FindError::NoTable | FindError::DamagedTable => {
            match (&error, &sighting::search(medium)[..]) {
                (FindError::Blank, found @ [_, ..]) => with_hint(path, BLANK_START, found),
                (_, found) => with_hint(path, error, found),
            }
        }
        error => error.on(path).into(),
    }
}

/// Partition `number` holds another file system, and none shows a superblock.
pub fn explain_foreign(
    path: &Path,
    medium: &mut impl Medium,
    error: FindError<io::Error>,
    number: u32,
) -> Failure {
    let (shift, scratch) = (medium.block_size().shift(), &mut buffer_for(medium));
    let end = locate_partition(medium, scratch, number)
        .map_or(u64::MAX, |it| it.start.0.saturating_add(it.block_count));
    // A volume before that file system's end is mostly what it has left of an older one. But an
    // image that was copied over a card, and then lost its superblock, shows the card's old GPT.
    let mut sightings = sighting::search(medium);
    sightings.retain(|it| it.start >> shift >= end || it.start == 0 && it.backup_end.is_some());
    let mut is_unknown = |number| {
        matches!(locate_volume(medium, scratch, Select::Number(number)), Err(FindError::NoVolume))
    };
    match (1..=USUAL_PARTITIONS).find(|&number| is_unknown(number)) {
        Some(other) if sightings.is_empty() => {
            let advice = format!("run fsz check --partition {other} {}", escaped(path));
            format!("{error}; if partition {other} has lost its superblock, {advice}")
                .on(path)
                .into()
        }
        _ => with_hint(path, error, &sightings),
    }
}

/// A mount's failure, with what to run if a repair may help.
pub fn explain_mount(path: &Path, error: VolumeError) -> Failure {
    match error.kind() {
        ErrorKind::Corrupt(_) => format!("{error}: run fsz check --repair").on(path).into(),
        _ => error.on(path).into(),
    }
}

/// The failure of a check or a repair of the volume at `volume`.
pub fn explain_unproven(
    path: &Path,
    medium: &mut impl Medium,
    volume: Location,
    error: VolumeError,
) -> Failure {
    match error.kind() {
        ErrorKind::Disputed => format!("{error}: {}", choice_of(medium, volume)).on(path).into(),
        ErrorKind::NotFsz => {
            let (start, mut others) =
                (volume.start.0 << medium.block_size().shift(), sighting::search(medium));
            others.retain(|it| it.start != start);
            with_hint(path, error, &others)
        }
        _ => error.on(path).into(),
    }
}

fn choice_of(medium: &impl Medium, volume: Location) -> String {
    let start = volume.start.0 << medium.block_size().shift();
    format!("to write to the volume at byte {start} all the same, pass --offset {start}")
}

pub fn with_hint(path: &Path, cause: impl Display, sightings: &[Sighting]) -> Failure {
    let Some((Sighting { start, .. }, others)) = sightings.split_first() else {
        return cause.to_string().on(path).into();
    };
    let others: String = others.iter().take(3).map(|it| format!(" or {}", it.start)).collect();
    let advice = format!("run fsz check --offset {start} {}", escaped(path));
    format!("{cause}; a volume seems to lie at byte {start}{others}: {advice}").on(path).into()
}

fn escaped(path: &Path) -> impl Display {
    Escaped(path.as_os_str().as_encoded_bytes())
}
