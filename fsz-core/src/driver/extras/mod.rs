//! The format's optional features. A method that firmware does not call costs it nothing, and
//! whatever hooks into a shared path is behind a cargo feature.

mod access;
mod anchor;
#[cfg(feature = "data-journal")]
mod atomic;
mod checksums;
mod copy;
mod label_keys;
mod labels;
mod properties;
mod search;
mod special;
mod stream;
#[cfg(feature = "versions")]
mod versions;

pub use stream::StreamWriter;
