//! The model tests of both configurations, on the core that firmware links.

mod features;
#[path = "../../tests/model.rs"]
mod full;
#[path = "../../tests/tiny/support.rs"]
#[allow(dead_code, reason = "the rest is for the tiny configuration's other tests")]
mod support;
#[path = "../../tests/tiny/model.rs"]
mod tiny;
