//! composefs: a descriptor of metadata, and a store of objects named by their fs-verity digest.
//!
//! This is the descriptor format of January 2023. The EROFS images of later versions are refused.

mod layout;
mod read;
mod verity;
mod write;

pub use read::{parse, read};
pub use write::write;
