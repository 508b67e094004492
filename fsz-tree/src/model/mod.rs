//! The tree itself, which knows of no format.

pub mod content;
pub mod node;
pub mod tree;
pub mod walk;
