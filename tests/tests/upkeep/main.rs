//! Checking and repairing.

mod check;
mod support;
