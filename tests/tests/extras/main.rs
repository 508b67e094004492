//! The format's optional features.

mod access;
mod checksums;
mod data_journal;
mod labels;
mod properties;
mod special;
mod support;
mod unions;
