//! Changing the options of a volume that exists.

mod journal;
mod options;
