//! Faults that users have met in other file systems, and the API that the model does not reach.
//!
//! Dropped futures are among the power cuts.

mod bench;
mod by_number;
mod content;
mod devices;
mod discards;
mod foreign;
mod handles;
mod identity;
mod listing;
mod log;
mod paths;
mod regressions;
mod send;
mod short_path;
mod space;
mod stalls;
mod traffic;
