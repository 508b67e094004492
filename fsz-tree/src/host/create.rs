//! Making one name in a host directory.

use std::io::{self, ErrorKind};

use crate::interrupt;
use crate::os::Directory;

/// Makes `name` with `make`, which must fail if it exists, and completes it with `finish`.
///
/// What was there is replaced only on success, and never written through: it may be a link, hard or
/// symbolic, to somewhere else. A failure or an interruption leaves nothing behind.
pub fn replace<T>(
    directory: &Directory,
    name: &[u8],
    make: impl Fn(&[u8]) -> io::Result<T>,
    finish: impl FnOnce(T, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut draft = name.to_vec();
    let mut attempts = 0u64;
    let (owned, held) = (directory.try_clone()?, interrupt::hold());
    let made = loop {
        match make(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => attempts += 1,
            made => break made?,
        }
        draft = format!(".fsz-{}-{attempts}", std::process::id()).into_bytes();
    };
    let unfinished = draft.clone();
    let _undo = held.on_interrupt(move || _ = owned.remove(&unfinished));
    let mut result = finish(made, &draft);
    if result.is_ok() && draft != name {
        result = directory.rename(&draft, name);
    }
    // Renaming one hard link over another succeeds, and keeps both.
    if result.is_err() || draft != name {
        let _ = directory.remove(&draft);
    }
    result
}
