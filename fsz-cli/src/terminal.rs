//! What the user sees: output, warnings and progress.

use std::fmt::Display;
use std::io::{self, Write};

use fsz_tree::{Dropped, Progress};
use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Context, Result};

/// What errors call it.
pub const STDOUT: &str = "standard output";

pub fn print(bytes: impl AsRef<[u8]>) -> Result {
    let mut out = io::stdout().lock();
    Ok(out.write_all(bytes.as_ref()).and_then(|()| out.flush()).at(STDOUT)?)
}

pub fn warn(message: impl Display) {
    // There is nowhere left to report that this failed.
    let _ = writeln!(io::stderr(), "fsz: {message}");
}

pub fn warn_dropped(dropped: &Dropped) {
    if !dropped.is_empty() {
        warn(format_args!("not kept: {dropped}"));
    }
}

/// A line on standard error, if that is a terminal. It goes when it is dropped.
pub struct Bar(ProgressBar);

impl Bar {
    /// For work on `total` bytes.
    pub fn bytes(verb: &'static str, total: u64) -> Self {
        let template = "{prefix} {wide_bar} {bytes}/{total_bytes}, {eta} left";
        Self::new(ProgressBar::new(total), verb, template)
    }

    /// For work of unknown length.
    pub fn open_ended(verb: &'static str) -> Self {
        Self::new(ProgressBar::no_length(), verb, "{prefix} {spinner} {elapsed}")
    }

    fn new(bar: ProgressBar, verb: &'static str, template: &str) -> Self {
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        Self(bar.with_style(style).with_prefix(verb))
    }

    pub fn advance(&self, bytes: u64) {
        self.0.inc(bytes);
    }

    /// For the readers and writers of trees.
    pub fn follow(&self) -> impl FnMut(Progress) + '_ {
        |progress| self.0.set_position(progress.bytes)
    }
}
