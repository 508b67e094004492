//! What the tiny driver keeps in memory. Its numbers have 32 bits, so that each takes one register.

mod blocks;
mod copies;
mod node;
mod units;
mod volume;

pub(crate) use blocks::{BLOCK, Block, BlockBytes, Blocks, Plain, item, rest_of};
pub(crate) use copies::{Copies, MAX_COPIES};
pub(crate) use node::{Node, Place, SIZE_LIMIT};
pub(crate) use units::{Sector, Sizes, Span, Spot, length, low, number, short};
pub(crate) use volume::{Header, Ledger, Verified};
