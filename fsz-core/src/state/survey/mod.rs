//! What a walk over the whole volume keeps in the caller's scratch memory.

mod census;
mod descent;
mod leads;
mod order;

pub(crate) use census::{Census, Owner, Sighting};
pub(crate) use descent::{Descent, Repeats};
pub(crate) use leads::Leads;
pub(crate) use order::NameOrder;

use crate::bytes::narrow;
use crate::error::{Fault, Outcome};
use crate::{MAX_PATH_LEN, MIN_SCRATCH_LEN};

const PATH_BYTES: usize = MAX_PATH_LEN + 1;
/// Enough for the deepest directory that a path can name.
const DESCENT_BYTES: usize = PATH_BYTES / 2 * Descent::LEVEL_BYTES;

/// The scratch memory, divided.
pub(crate) struct Scratch<'s> {
    pub path: &'s mut [u8],
    pub descent: Descent<'s>,
    pub census: Census<'s>,
}

impl<'s> Scratch<'s> {
    pub fn new(bytes: &'s mut [u8]) -> Outcome<Self> {
        if bytes.len() < MIN_SCRATCH_LEN {
            return Err(Fault::BufferTooSmall);
        }
        let eighth = bytes.len() / 8;
        let descent = eighth.wrapping_mul(3).min(DESCENT_BYTES.max(eighth / 2));
        let (path, rest) = bytes.split_at_mut_checked(eighth.min(PATH_BYTES)).unwrap_or_default();
        let (descent, rest) = rest.split_at_mut_checked(descent).unwrap_or_default();
        Ok(Self { path, descent: Descent::new(descent), census: Census::new(rest) })
    }

    pub fn ample_len(sectors: u64) -> usize {
        let census = narrow(sectors).saturating_mul(Census::SECTOR_BYTES);
        let rest = (census / 8).saturating_add(PATH_BYTES + DESCENT_BYTES);
        census.saturating_add(rest).max(DESCENT_BYTES / 3 * 8)
    }
}
