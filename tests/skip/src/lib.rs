//! Tests that cannot run. Each test program names each cause once.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Says that a test cannot run here. That is a failure if the variable `CI` is set.
pub fn skip(cause: &str) {
    assert!(std::env::var_os("CI").is_none(), "cannot run: {cause}");
    say_once(cause);
}

/// The path of a file in the reference folder, which is `../shared`, beside the workspace.
///
/// That folder is not part of this repository, so even CI may be without it, and gets `None`.
/// Panics if the folder is there and the file is not.
pub fn reference_file(relative: &str) -> Option<PathBuf> {
    let path = find(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared"), relative);
    if path.is_none() {
        say_once("what needs the reference folder, ../shared, which is absent");
    }
    path
}

fn find(folder: &Path, relative: &str) -> Option<PathBuf> {
    // A link that leads nowhere counts as a folder that has lost its files.
    folder.symlink_metadata().ok()?;
    let path = folder.join(relative);
    assert!(path.exists(), "the reference folder lacks {}", path.display());
    Some(path)
}

fn say_once(cause: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let words = Vec::from_iter(cause.split_whitespace()).join(" ");
    let line = format!("skipped: {words}\n");
    if SAID.lock().unwrap().insert(words) {
        // Straight to the stream, because the test harness hides what a passing test prints.
        std::io::stderr().write_all(line.as_bytes()).ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn here() -> &'static Path {
        Path::new(env!("CARGO_MANIFEST_DIR"))
    }

    #[test]
    fn only_an_absent_folder_is_excused() {
        assert_eq!(find(here(), "Cargo.toml"), Some(here().join("Cargo.toml")));
        assert_eq!(find(&here().join("absent"), "Cargo.toml"), None);
    }

    #[test]
    #[should_panic = "the reference folder lacks"]
    fn a_file_that_the_folder_lacks_is_a_failure() {
        find(here(), "absent");
    }
}
