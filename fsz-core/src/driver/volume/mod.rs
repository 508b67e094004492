//! The calls that only this driver has, and its side of those in `front`.

mod borrow;
mod change;
mod content;
mod format;
mod hooks;
mod inodes;
mod mount;
mod walk;

pub use format::format;

pub(super) use super::front::{Result, Volume};
