//! Bytes on the volume: reading and writing them through the cache, and changing them atomically.

mod commit;
mod long;
mod pending;
mod read;
mod superblock;
mod write;
mod write_back;

pub(super) use long::LONG_JOURNAL_SECTORS;
