//! The caller's scratch memory.

use super::*;

/// What a check works in. A repair uses it between checks.
pub(crate) struct Scratch<'s> {
    pub links: Links<'s>,
    pub owners: OwnershipMap<'s>,
    pub path: &'s mut [u8],
}

impl<'s> Scratch<'s> {
    pub fn new(bytes: &'s mut [u8]) -> Result<Self> {
        if bytes.len() < MIN_SCRATCH_LEN {
            return Err(ErrorCode::BufferTooSmall);
        }
        let eighth = bytes.len() / 8;
        let levels = eighth.times(3).min(DESCENT_BYTES.max(eighth / 2));
        let (path, rest) = bytes.split_at_mut_checked(eighth.min(PATH_BYTES)).unwrap_or_default();
        let (levels, rest) = rest.split_at_mut_checked(levels).unwrap_or_default();
        Ok(Self { links: Links::new(levels), owners: OwnershipMap::new(rest), path })
    }
}
