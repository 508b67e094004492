//! The content of files and directories, and the names that tie them together.

mod create;
mod directory;
mod exchange;
mod names;
mod read;
mod resize;
mod write;

pub(super) use names::Expect;
