//! Damaged volumes whose checksums are right. Each gets a quick error, and no write strays.

mod cycles;
mod findings;
mod journal;
mod numbers;
mod support;
mod targets;
