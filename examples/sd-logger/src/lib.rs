//! What the two loggers share. The file system code is in `bin/`; `board` is what you replace.

#![no_std]

pub mod board;
mod config;
mod failure;
mod record;

pub use config::{CONFIG_PATH, Config};
pub use failure::Failure;
pub use record::{LOG_PATH, RECORD_LEN, record};
