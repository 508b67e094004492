//! The format's optional features.

mod labels;
mod support;
