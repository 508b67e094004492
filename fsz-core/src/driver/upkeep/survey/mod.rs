//! Readers that trust nothing, go on past damage, and always end.
//!
//! The driver's own readers stop at the first fault, and know only a file's current version.

mod guess;
mod holdings;
mod link;
mod open;
mod pieces;
mod record;
mod slots;
mod tree;

pub(super) use guess::{SEARCH_BYTES, USUAL_ROOT};
pub(super) use holdings::Holdings;
pub(super) use link::{Link, Role};
pub(super) use open::Loss;
pub(super) use pieces::{Piece, Pieces};
pub(super) use record::{CURRENT, Record};
pub(super) use slots::{SLOT, Slots};
pub(super) use tree::Tree;

use crate::Unsupported;
use crate::error::Outcome;

/// Turns damage into `None`. Other errors stay errors.
pub(super) fn unless_damaged<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Err(fault) if fault.is_corrupt() || fault == Unsupported::WideNumber.into() => Ok(None),
        outcome => outcome.map(Some),
    }
}
