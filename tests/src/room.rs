//! When a volume may refuse what the model, which has room for anything, allows.

use fsz_core::disk::{Features, Layout};
use fsz_core::{ErrorKind, Name, Space, Unsupported};

use crate::{Model, Operation};

/// The sectors that one more extent can cost: a table that splits, and a new level above it.
const TABLES: u64 = 2;
const ENTRY_BYTES: usize = 128;
const EXTENT_BYTES: usize = 32;

/// What a volume has left after it refused an operation, or did only part of it.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    /// What the volume says of itself.
    pub space: Space,
    /// How it was formatted.
    pub layout: Layout,
    /// Only the tiny configuration refuses crowded names.
    pub is_tiny: bool,
}

/// Whether an error says that there was no room. [`Room::justify`] tells whether that is true.
pub fn is_lack_of_room(kind: ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::NoSpace
            | ErrorKind::NoContiguousSpace
            | ErrorKind::Unsupported(Unsupported::CrowdedNames)
    )
}

impl Room {
    /// Fails unless there is so little room that `operation` can be refused with `kind`. A short
    /// write counts as `NoSpace`. `model` has not made the change.
    pub fn justify(
        &self,
        model: &Model,
        operation: &Operation,
        kind: ErrorKind,
    ) -> Result<(), String> {
        if let Err(expected) = model.clone().apply(operation) {
            return Err(format!("{operation:?} gave {kind:?}, not {expected:?}"));
        }
        let (Space { free, total, .. }, need) = (self.space, self.most_needed(model, operation));
        let is_justified = match (kind, operation) {
            // Each sector in use can divide the free space once.
            (ErrorKind::NoSpace | ErrorKind::NoContiguousSpace, Operation::Preallocate { .. }) => {
                free.div_ceil(total - free + 1) < need
            }
            (ErrorKind::NoSpace, _) => free < need,
            (ErrorKind::Unsupported(Unsupported::CrowdedNames), _) => {
                self.is_tiny && self.is_crowded(model, operation)
            }
            _ => false,
        };
        match is_justified {
            true => Ok(()),
            false => Err(format!(
                "{operation:?} gave {kind:?} with {free} sectors free, and needs at most {need}"
            )),
        }
    }

    /// The most sectors that it takes to do `operation`, or to go on with it if it is a write.
    fn most_needed(&self, model: &Model, operation: &Operation) -> u64 {
        let for_name = self.needed_for_name(model, operation);
        // Inline content moves to a sector of its own when a file grows.
        let to_grow = 1 + TABLES;
        match operation {
            Operation::RemoveFile(_) | Operation::RemoveDir(_) | Operation::SetMode { .. } => 0,
            Operation::HardLink { .. } | Operation::Rename { .. } => for_name,
            Operation::CreateNew(_) | Operation::CreateDir(_) => 1 + for_name,
            // The new content has its own i-node until it is whole.
            Operation::Replace { data, .. } => 1 + self.needed_for(data.len()) + for_name,
            Operation::Symlink { target, .. } => 1 + self.needed_for(target.len()) + for_name,
            Operation::SetLen { path, len } if model.len(path) >= Some(*len as usize) => 0,
            Operation::SetLen { .. } => to_grow,
            Operation::Preallocate { len, .. } => to_grow + self.sectors_in(*len as usize),
            // Where data is journaled, a write happens whole or not at all.
            Operation::Write { data, .. } | Operation::Append { data, .. }
                if self.layout.features.contains(Features::JOURNAL_DATA) =>
            {
                to_grow + 1 + self.needed_for(data.len())
            }
            Operation::Write { .. } | Operation::Append { .. } => to_grow + 1,
        }
    }

    /// A directory grows by a sector, unless its names are so close that it is written anew.
    fn needed_for_name(&self, model: &Model, operation: &Operation) -> u64 {
        match model.new_name(operation) {
            None => 0,
            Some((_, others)) if self.is_crowded(model, operation) => {
                1 + TABLES + self.needed_for((2 + others.len()) * ENTRY_BYTES)
            }
            Some(_) => 1 + TABLES,
        }
    }

    /// Content in which each sector may be an extent, with tables that are half full.
    fn needed_for(&self, bytes: usize) -> u64 {
        let (sectors, inline) = (self.sectors_in(bytes), self.sector() - self.layout.inode_size());
        let extent_bytes = sectors as usize * EXTENT_BYTES;
        match () {
            () if bytes <= inline => 0,
            () if extent_bytes < inline => sectors,
            () => sectors + TABLES + self.sectors_in(2 * extent_bytes),
        }
    }

    /// Whether the new name is one that a deleted entry can have, or lies among a sector of names
    /// between which no deleted entry fits.
    fn is_crowded(&self, model: &Model, operation: &Operation) -> bool {
        let Some((name, others)) = model.new_name(operation) else { return false };
        let (slots, at) = (self.sector() / ENTRY_BYTES, others.partition_point(|it| *it < name));
        let near = &others[at.saturating_sub(slots)..others.len().min(at + slots)];
        let is_tight = |pair: &[String]| {
            pair[0].len() == Name::MAX_LEN || pair[1].strip_suffix('\x01') == Some(&pair[0])
        };
        // The first sector also holds the directory's header.
        name.ends_with('\x01') || near.windows(slots - 1).any(|run| run.windows(2).all(is_tight))
    }

    fn sector(&self) -> usize {
        self.layout.sector_size.bytes()
    }

    fn sectors_in(&self, bytes: usize) -> u64 {
        bytes.div_ceil(self.sector()) as u64
    }
}
