//! Bytes on the volume: reading and writing them through the cache, and changing them atomically.

mod commit;
mod pending;
mod read;
mod superblock;
mod write;
