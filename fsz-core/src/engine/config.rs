//! The two configurations of the engine. The compiler drops what one of them does without.
//!
//! Cargo features could not do this, because they unify.

use zerocopy::{FromBytes, Immutable};

use super::super::{only_async, only_sync};
use super::prelude::*;
use crate::units::{InodeNumber32, SectorNumber32};

pub(crate) trait Config: Copy + Default + Eq + 'static {
    type Count: Count;
    type Sector: Sector<Count = Self::Count>;
    type Inode: Ino<Sector = Self::Sector>;
    /// Room for up to 8 removed i-nodes that are held, on a volume without an orphan list.
    type HeldOrphans: Copy + Default + AsRef<[Self::Inode]> + AsMut<[Self::Inode]>;
    /// Room for the last path to a directory.
    type PathBytes: FromBytes + IntoBytes + Immutable;
    /// What the optional features keep in memory.
    type Features: Default;

    /// The most bytes in a volume or a file.
    const MAX_BYTES: u64;
    const FOLLOWS_SYMLINKS: bool;
    /// It changes sector directories, checksummed content and unsorted directories, and can write
    /// a directory anew.
    const EDITS_ANY_FILE: bool;
    /// It changes volumes with no journal, data journaling, bad sectors or a search index.
    const EDITS_ANY_VOLUME: bool;
    /// It has the short cuts for large files and directories, and reads ahead.
    const TAKES_SHORT_CUTS: bool;
    /// It merges half-empty tables, and moves what has become small back into its i-node.
    const COMPACTS: bool;
    /// Where nothing is mapped, a sector of zeros stays a hole.
    const SKIPS_ZEROS: bool;
    const KEEPS_VERSIONS: bool = Self::EDITS_ANY_FILE && cfg!(feature = "versions");
    const KEEPS_INDEX: bool = Self::EDITS_ANY_VOLUME && cfg!(feature = "search-index");
    const MERGES_UNIONS: bool = Self::FOLLOWS_SYMLINKS && cfg!(feature = "unions");

    /// Marks work that only the full configuration reaches. An async function keeps the code of all
    /// that it awaits, even behind a false constant. So the tiny one swaps the future for another.
    #[only_async]
    fn if_full<T>(work: impl Future<Output = Result<T>>) -> impl Future<Output = Result<T>>;

    #[only_sync]
    #[inline(always)]
    fn if_full<T>(result: Result<T>) -> Result<T> {
        result
    }
}

/// The default configuration, which does all that the format can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Full;

impl Config for Full {
    type Count = u64;
    type Sector = SectorNumber;
    type Inode = InodeNumber;
    type HeldOrphans = [InodeNumber; MAX_OPEN_FILES];
    type PathBytes = [u8; 55];
    type Features = super::features::State;

    const MAX_BYTES: u64 = u64::MAX;
    const FOLLOWS_SYMLINKS: bool = true;
    const EDITS_ANY_FILE: bool = true;
    const EDITS_ANY_VOLUME: bool = true;
    const TAKES_SHORT_CUTS: bool = true;
    const COMPACTS: bool = true;
    const SKIPS_ZEROS: bool = true;

    #[only_async]
    #[inline(always)]
    fn if_full<T>(work: impl Future<Output = Result<T>>) -> impl Future<Output = Result<T>> {
        work
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tiny;

impl Config for Tiny {
    type Count = u32;
    type Sector = SectorNumber32;
    type Inode = InodeNumber32;
    type HeldOrphans = [InodeNumber32; 0];
    type PathBytes = [u8; 27];
    type Features = ();

    const MAX_BYTES: u64 = (1 << 41) - 1;
    const FOLLOWS_SYMLINKS: bool = false;
    const EDITS_ANY_FILE: bool = false;
    const EDITS_ANY_VOLUME: bool = false;
    const TAKES_SHORT_CUTS: bool = false;
    const COMPACTS: bool = false;
    const SKIPS_ZEROS: bool = false;

    #[only_async]
    fn if_full<T>(_: impl Future<Output = Result<T>>) -> impl Future<Output = Result<T>> {
        debug_assert!(false, "only the full configuration gets here");
        core::future::ready(Err(ErrorCode::InvalidInput))
    }
}
