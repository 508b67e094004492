//! The format's optional features. A method that firmware does not call costs it nothing, and
//! whatever hooks into a shared path is behind a cargo feature.

mod anchor;
mod label_keys;
mod labels;

use super::volume::change;
