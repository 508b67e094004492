//! The content of files and directories, and the names that tie them together.

mod create;
mod directory;
mod exchange;
mod names;
mod read;
mod resize;
#[cfg(feature = "unions")]
mod union;
mod write;
