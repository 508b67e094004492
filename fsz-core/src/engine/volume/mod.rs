//! The public calls. Each opens an operation, hands it to a part below, and ends it.

#![allow(private_bounds, reason = "the configuration is sealed")]

use self::operation::{Call, Needs, State, needs_recovery};
use self::paths::read_whole;
use super::alloc::{Which, bad_sectors_in};
use super::dir::{next_entry, start_listing};
use super::features::{
    Index, Labels, PathBuffer, create_inheriting, mark_accessed, read_access, set_access,
    set_attributes, set_mime_type, switch_checksums,
};
use super::file::{
    Content, NewInode, activate, drain, reclaim, reclaim_some, speculative_sectors, unclog,
    undo_growth, work_off,
};
use super::fs::Fs;
use super::fsck::{Checker, Loss, Scratch, repair};
use super::hooks::Hooks;
use super::inode::{Inode, Inodes};
use super::mount;
use super::namespace::{Expect, LastLink, Namespace, Target, Trail, lookup_merged, resolve};
use super::prelude::*;
use super::relocate::{Mover, defragment, resize_volume, set_feature, set_journal_sectors, tune};
use super::store::Buffer;

/// Runs a call that only reads.
#[bisync]
macro_rules! query {
    ($volume:expr, $fs:ident => $operation:expr) => {{
        let result = match $volume.start_call() {
            Ok($fs) => $operation,
            Err(code) => Err(code),
        };
        result.map_err(|code| $volume.explain(code))
    }};
}

/// Runs a call that changes the volume: it is committed, or it is undone.
#[bisync]
macro_rules! change {
    ($volume:expr, $fs:ident => $operation:expr) => {
        change!($volume, Needs::Nothing, $fs => $operation)
    };
    ($volume:expr, $needs:expr, $fs:ident => $operation:expr) => {{
        let result = loop {
            if let Err(code) = $volume.start_change() {
                break Err(code);
            }
            let (caught_up, $fs) = ($volume.catch_up($needs).await, &mut $volume.fs);
            let result = match caught_up {
                Ok(()) => $operation,
                Err(code) => Err(code),
            };
            match $volume.end_change(result.as_ref().err().copied()).await {
                Ok(super::operation::Next::Return) => break result,
                Ok(super::operation::Next::Retry) => {}
                Err(code) => break Err(code),
            }
        };
        result.map_err(|code| $volume.explain(code))
    }};
}

mod attributes;
mod content;
mod inodes;
mod labels;
mod listing;
mod maintenance;
mod mounting;
mod open;
mod open_file;
mod operation;
mod paths;
mod search;
mod special;
mod tuning;
#[cfg(feature = "versions")]
mod versions;

pub use self::open_file::File;

/// What a public call returns.
pub(super) type Reply<T, D> = Result<T, Error<<D as Device>::Error>>;

/// A mounted FS/Z volume on a device `D`, working in a buffer that it borrows for `'a`.
/// Leave `C` out: it is what tells it from [`tiny::Volume`](super::tiny::Volume).
///
/// There are two ways in. Firmware uses paths, such as [`open`](Self::open) and
/// [`create_dir`](Self::create_dir). A kernel uses i-node numbers, such as
/// [`lookup`](Self::lookup) and [`read_at`](Self::read_at). The methods that change anything exist
/// only if the device can be written.
///
/// A change to names, sizes or attributes is durable when its call returns. Written content is
/// durable after [`flush`](Self::flush). A call that fails changes nothing, unless a read of the
/// device fails after its first step. Then a write may have written its start, and a truncation, a
/// call that makes or discards versions, or one that switches the search index may have happened.
/// After a failed write to the device, calls fail with
/// [`NeedsRemount`](crate::ErrorKind::NeedsRemount) instead of writing anything more, and the
/// volume is as after a power cut. [`asynch`](crate::asynch) says what a dropped future does.
///
/// Paths start at the root, with or without a leading `/`. They may hold `.`, `..` and symbolic
/// links, and are at most [`MAX_PATH_LEN`] bytes long.
pub struct Volume<'a, D: Device, C: Config = Full> {
    state: State,
    call: Call,
    read_only: Option<ReadOnly>,
    fs: Fs<'a, D, C>,
}

impl<D: Device, C: Config> core::fmt::Debug for Volume<'_, D, C> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Volume").field("layout", &self.layout()).finish_non_exhaustive()
    }
}

defmt_as!(impl[D: Device, C: Config] Volume<'_, D, C>, |it| "Volume({})", it.layout());
