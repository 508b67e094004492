//! The content of files and directories.

mod create;
mod directory;
mod names;
mod read;
mod write;
