//! Bytes on the volume: reading and writing them through a cache, and changing them atomically.
//!
//! A commit appends the changed blocks to a log. A checkpoint moves them home through the
//! specification's journal. No block that holds durable bytes is written in place unless one of
//! the two can restore it. `docs/design.md` has the diagrams.
//!
//! | Part | Owns |
//! |---|---|
//! | `medium` | The device, its cache and its errors |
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

mod checkpoint;
mod commit;
mod mount;
mod read;
mod settle;
mod units;
mod write;

use self::backlog::{Backlog, IDLE, Journal, TRANSACTION_SECTORS};
pub(super) use self::cache::Buffer;
use self::cache::{Cache, Slots, Status};
use self::checkpoint::Occasion;
use self::geometry::number;
pub(super) use self::geometry::{Allocation, Change, Geometry, SuperblockCopy};
use self::medium::Medium;
use self::settle::Owed;
pub(super) use self::source::Source;
pub(super) use self::superblock::{Edit, USUAL_JOURNAL};
use self::superblock::{Superblocks, find_superblock};
use super::prelude::*;

/// So few blocks keep little from one step of a call to the next.
const SMALL_CACHE: usize = 8;

pub(crate) struct Store<'a, D: Device, C: Config = Full> {
    dialect: Dialect,
    features: Features,
    flags: Flags,
    /// Counts transactions and mounts, so that a listing can tell whether entries may have moved.
    epoch: u32,
    /// Changes wait for a flush.
    defers: bool,
    clock: Option<&'a dyn Clock>,
    /// As of the last transaction that ended.
    allocation: Allocation<C>,
    /// What the open transaction allocated last. Nothing points at it yet.
    fresh: Run<C::Sector>,
    medium: Medium<'a, D, C>,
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
            dialect: Layout::DEFAULT.dialect,
            features: Layout::DEFAULT.features,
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

    pub fn device(&self) -> &D {
        &self.medium.device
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

    /// The end of what the device holds.
    pub fn device_end(&self) -> ByteOffset {
        self.medium.end()
    }

    pub fn block_bytes(&self) -> usize {
        self.medium.cache.block_bytes()
    }

    /// The most bytes that are read ahead.
    pub fn read_ahead(&self) -> usize {
        self.medium.cache.bytes_in(self.medium.cache.share())
    }

    #[inline]
    pub fn geometry(&self) -> &Geometry<C> {
        &self.medium.geometry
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

    /// Whether file content goes through the journal too.
    pub fn journals_data(&self) -> bool {
        C::EDITS_ANY_VOLUME && self.features.contains(Features::JOURNAL_DATA)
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

    /// Whether this call has spent as long on the device, beyond its payload, as a step of work that
    /// can wait may take. That is about 35 ms on an SD card.
    pub fn has_worked_enough(&self) -> bool {
        self.medium.effort() >= 200
    }

    /// Whether this call has so far done less than the next would with a checkpoint to finish.
    pub fn has_time_for_checkpoint(&self) -> bool {
        self.medium.effort() < 280
    }

    pub fn has_small_cache(&self) -> bool {
        self.medium.cache.slots() <= SMALL_CACHE
    }

    /// All of the buffer, for the bytes at a [`Self::cached_range`].
    #[inline]
    pub fn memory(&mut self) -> &mut [u8] {
        self.medium.cache.buffer()
    }

    pub fn is_suspect(&self) -> bool {
        self.medium.is_suspect()
    }

    pub fn is_lost(&self) -> bool {
        self.medium.is_lost()
    }

    /// Where the damage is, for the error that is on its way up.
    pub fn damaged(&self) -> C::Sector {
        self.medium.damaged()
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
