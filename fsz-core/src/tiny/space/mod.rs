//! Who owns which sectors.
//!
//! Free space is everything from the superblock's first free sector on, called the top, and the
//! runs of the free list, which are kept in order.

mod allocate;
mod free;
mod orphans;
mod release;
