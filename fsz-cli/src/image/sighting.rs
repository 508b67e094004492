//! Searching a medium for volumes that no table leads to. What is found is only ever suggested.

use std::ops::Range;

use fsz_blockdev::{BlockSize, USUAL_STARTS};
use fsz_core::disk::zerocopy::FromBytes;
use fsz_core::disk::{Crc32c, InodeHead, SectorSize, Superblock};

use super::{Medium, bytes};
use crate::terminal::Bar;

const MIB: u64 = 1 << 20;
/// Every block is read this far from the start, and this close to the end.
const HEAD: u64 = 33 * MIB;
const TAIL: u64 = 2 * MIB;
/// Up to here, volumes are looked for that start or end at a whole MiB.
const REACH: u64 = 4 << 30;

/// A volume of which a sound superblock was seen.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub start: u64,
    /// Where the volume ends, if what was seen is its backup superblock.
    pub backup_end: Option<u64>,
    pub is_encrypted: bool,
}

/// The likeliest comes first.
pub fn search(medium: &mut impl Medium) -> Vec<Sighting> {
    let (size, _bar) = (bytes::size_of(medium), Bar::open_ended("searching"));
    let mut found: Vec<Sighting> = Vec::new();
    let whole = |start: u64| start..(start + MIB).min(size);
    let sector = SectorSize::DEFAULT.bytes() as u64;
    let tail = size.saturating_sub(TAIL).max(HEAD);
    let head = (0..HEAD.min(size)).step_by(MIB as usize).map(whole);
    let edges = (HEAD..tail.min(REACH)).step_by(MIB as usize).map(|at| at - sector..at + sector);
    for part in head.chain(edges).chain((tail..size).step_by(MIB as usize).map(whole)) {
        if part.end > HEAD && found.iter().any(|it| it.backup_end.is_none()) {
            break;
        }
        for (at, superblock) in superblocks_in(medium, part) {
            let new = place(medium, at, &superblock);
            found.extend(new.filter(|new| found.iter().all(|it| it.start != new.start)));
        }
    }
    found.sort_by_key(|it| (it.backup_end.is_some(), !USUAL_STARTS.contains(&it.start), it.start));
    found
}

/// Each sound one, and where its sector starts. What cannot be read holds none.
fn superblocks_in(medium: &mut impl Medium, part: Range<u64>) -> Vec<(u64, Superblock)> {
    let bytes =
        bytes::read(medium, part.start, (part.end - part.start) as usize).unwrap_or_default();
    let sound = |(at, record): (u64, &[u8])| {
        let superblock = Superblock::read_from_bytes(record).ok()?;
        superblock.verify(Crc32c::DEFAULT).ok()?;
        Some((at.checked_sub(Superblock::OFFSET)?, superblock))
    };
    let step = BlockSize::MIN.bytes();
    part.step_by(step).zip(bytes.chunks(step)).filter_map(sound).collect()
}

/// Tells a superblock from a backup by where the rest of the volume is.
fn place(medium: &mut impl Medium, at: u64, superblock: &Superblock) -> Option<Sighting> {
    let sizes = superblock.verify(Crc32c::DEFAULT).ok()?;
    let (length, root) = (sizes.bytes_in(superblock.end.get()?), superblock.root.get()?);
    let is_encrypted = superblock.is_encrypted();
    let mut holds = |start: u64, offset: u64, magic: &[u8]| {
        bytes::read(medium, start.saturating_add(offset), magic.len()).is_ok_and(|it| it == magic)
    };
    let as_first = Sighting { start: at, backup_end: None, is_encrypted };
    let backup_end = Some(at + sizes.bytes_in(1));
    let as_backup =
        at.checked_sub(length).map(|start| Sighting { start, backup_end, is_encrypted });
    let root = sizes.bytes_in(root);
    if holds(at, root, &InodeHead::MAGIC)
        || holds(at, length.saturating_add(Superblock::OFFSET), &Superblock::MAGIC)
    {
        return Some(as_first);
    }
    // The journal's i-node follows the root, and an encrypted volume shows neither.
    let journal = sizes.bytes_in(superblock.journal.get()?);
    as_backup.filter(|it| {
        is_encrypted || [root, journal].into_iter().any(|at| holds(it.start, at, &InodeHead::MAGIC))
    })
}
