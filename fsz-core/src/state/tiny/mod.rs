//! What the tiny driver keeps in memory. Its numbers have 32 bits, so that each takes one register.

mod node;
mod units;
mod volume;

pub(crate) use node::{Node, Place, SIZE_LIMIT};
pub(crate) use units::{BLOCK, Sector, Sizes, Span, Spot, length, low, number, short};
pub(crate) use volume::{Header, Ledger, Verified};
