//! What concerns a volume as a whole: its encryption, its options, its size and its layout.

mod encryption;
mod support;
mod tune;
