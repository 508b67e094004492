//! Checking and repairing. `walk` reads whatever can be read, `check` judges it by an `ownership`
//! map of the sectors, and `repair` mends it.

mod check;
mod leads;
mod order;
mod ownership;
mod repair;
mod walk;

pub(super) use self::check::Checker;
pub(super) use self::repair::Repairer;
pub(super) use self::walk::{CURRENT, Descent, Link, Loss, Record, Role, SLOT, Tree, read_record};
use super::prelude;
