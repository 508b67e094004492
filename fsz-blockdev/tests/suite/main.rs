//! Tests of the public API, in one program so that they link once.

mod file;
mod find;
mod gpt;
mod host_tools;
mod media;
mod power;
mod sparse;
mod support;
mod wrappers;
