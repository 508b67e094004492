//! Bytes on the volume: reading and writing them through a cache, and changing them atomically.
//!
//! A commit appends the changed blocks to a log. A checkpoint moves them home through the
//! specification's journal. No block that holds durable bytes is written in place unless one of
//! the two can restore it. `docs/design.md` has the diagrams.
//!
//! | Part | Owns |
//! |---|---|
//! | `medium` | The device, its cache and its errors |
//! | `geometry` | Where things lie on the volume |
//! | `cache` | The blocks in the caller's buffer |
//! | `backlog` | What has changed or been freed since the last checkpoint, the log and the journal |
//! | `superblock` | The superblock, its backup and the log's anchor |
//!
//! [`Store`] leads them through `read`, `write`, `commit`, `checkpoint`, `settle` and `mount`.

mod backlog;
mod cache;
mod geometry;
mod medium;
mod source;
mod superblock;
mod terms;

mod checkpoint;
mod commit;
mod mount;
mod read;
mod settle;
mod write;

use core::ops::Deref;

use self::backlog::{Backlog, IDLE, Journal, TRANSACTION_SECTORS};
pub(super) use self::cache::Buffer;
use self::cache::{Cache, Slots, Status};
use self::checkpoint::Occasion;
pub(super) use self::geometry::Geometry;
use self::medium::Medium;
use self::settle::Owed;
pub(super) use self::source::Source;
pub(super) use self::superblock::{Edit, USUAL_JOURNAL};
use self::superblock::{Superblocks, find_superblock};
use self::terms::number;
pub(super) use self::terms::{Allocation, Change, SuperblockCopy};
use super::prelude::*;

#[repr(C)] // See `Fs`.
pub(crate) struct Store<'a, D: Device, C: Config = Full> {
    medium: Medium<'a, D, C>,
    flags: Flags,
    /// Changes wait for a flush.
    defers: bool,
    /// Counts transactions and mounts, so that a listing can tell whether entries may have moved.
    epoch: u32,
    clock: Option<&'a dyn Clock>,
    /// As of the last transaction that ended.
    allocation: Allocation<C>,
    /// What the open transaction allocated last. Nothing points at it yet.
    fresh: Run<C::Sector>,
    superblocks: Superblocks,
    backlog: Backlog<C>,
}

/// What a mount has done so far.
#[derive(Clone, Copy, Default)]
struct Flags {
    /// The superblock says that the volume is being changed, so it may be.
    is_active: bool,
    in_transaction: bool,
    /// The open transaction has written metadata in place, so it cannot be undone.
    wrote_in_place: bool,
    /// A transaction has ended that is not durable yet.
    has_deferred: bool,
    /// The open transaction must be durable when it ends, even if changes wait for a flush.
    is_urgent: bool,
    /// The superblock points at a transaction that is not yet home.
    is_pending: bool,
    /// Someone reads the device where content was said to lie, so a flush must bring it home.
    lends_places: bool,
    /// A commit is under way with a change to the superblock that only its caller knows.
    edits_superblock: bool,
    owed: Owed,
}

impl<'a, D: Device, C: Config> Store<'a, D, C> {
    /// Makes a cache of `buffer`, which leaves `spare` bytes or more, if it has them.
    pub fn new(device: D, buffer: Buffer<'a>, spare: usize, options: &MountOptions<'a>) -> Self {
        let cache = Cache::new(buffer, device.block_size(), device.alignment(), spare);
        Self {
            flags: Flags::default(),
            epoch: 0,
            defers: options.deferred_durability,
            clock: options.clock,
            allocation: Allocation::default(),
            fresh: Run::EMPTY,
            medium: Medium::new(device, cache, options.crc),
            superblocks: Superblocks::default(),
            backlog: Backlog::default(),
        }
    }

    /// The device, and a block to read it into. What the cache held is forgotten.
    pub fn lend_device(&mut self) -> (&mut D, &mut [u8]) {
        self.medium.cache.clear();
        (&mut self.medium.device, self.medium.cache.bytes(0..1))
    }

    /// The device and the whole buffer. The store must be reset before it is used again.
    pub fn lend(&mut self) -> (&mut D, &mut [u8]) {
        (&mut self.medium.device, self.medium.cache.buffer())
    }

    /// The part of the buffer that the cache leaves.
    pub fn spare_memory(&mut self) -> &mut [u8] {
        self.medium.cache.spare()
    }

    pub fn into_parts(self) -> (D, Buffer<'a>) {
        (self.medium.device, self.medium.cache.into_buffer())
    }

    pub fn medium(&self) -> &Medium<'a, D, C> {
        &self.medium
    }

    pub fn geometry(&self) -> Geometry<C> {
        self.medium.geometry
    }

    /// Takes the volume to be laid out so, without asking or telling the device. A journal may be
    /// replaced only while the log is bypassed, and before a transaction begins.
    pub fn set_geometry(&mut self, geometry: Geometry<C>) {
        self.medium.geometry = geometry;
    }

    /// Like [`Self::set_geometry`].
    pub fn set_layout(&mut self, layout: Layout) {
        self.medium.geometry.layout = layout;
    }

    /// The sector after the last that both the volume and the device have.
    pub fn readable_end(&self) -> C::Sector {
        self.end().min(self.sector_of(self.medium.end()))
    }

    pub fn is_truncated(&self) -> bool {
        self.readable_end() < self.end()
    }

    pub fn allocation(&self) -> Allocation<C> {
        self.allocation
    }

    pub fn superblocks(&self) -> &Superblocks {
        &self.superblocks
    }

    pub fn backlog(&self) -> &Backlog<C> {
        &self.backlog
    }

    /// Whether the superblock says that the volume is being changed, and this mount wrote it.
    pub fn is_active(&self) -> bool {
        self.flags.is_active
    }

    pub fn epoch(&self) -> u32 {
        self.epoch
    }

    pub fn crc(&self) -> Crc32c {
        self.medium.crc
    }

    pub fn has_clock(&self) -> bool {
        self.clock.is_some()
    }

    pub fn now(&self) -> Option<Timestamp> {
        self.clock.map(|clock| clock.now())
    }

    /// Notes that another call to the volume starts.
    pub fn start_call(&mut self) {
        self.medium.start_call();
    }

    /// All of the buffer, for the bytes at a [`Self::cached_range`].
    #[inline]
    pub fn memory(&mut self) -> &mut [u8] {
        self.medium.cache.buffer()
    }

    #[cold]
    pub fn corrupt(&mut self, structure: Structure, sector: C::Sector) -> ErrorCode {
        self.medium.corrupt(structure, sector)
    }

    #[cold]
    pub fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> ErrorCode {
        self.medium.corrupt_at(structure, at)
    }

    /// Takes note of a read that failed on a device that was lent.
    pub fn read_failed(&mut self, error: D::Error) -> ErrorCode {
        self.medium.read_failed(error)
    }

    /// Joins an error with its details.
    pub fn explain(&mut self, kind: ErrorCode) -> Error<D::Error> {
        self.medium.explain(kind)
    }
}

/// Whatever has a store can ask where things lie.
impl<D: Device, C: Config> Deref for Store<'_, D, C> {
    type Target = Geometry<C>;

    #[inline]
    fn deref(&self) -> &Geometry<C> {
        &self.medium.geometry
    }
}
