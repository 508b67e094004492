//! The mime type that a file's name suggests.

use fsz_core::Mime;

/// `None` unless the name ends in a known extension.
pub fn guess(name: &[u8]) -> Option<Mime> {
    let dot = name.iter().rposition(|&byte| byte == b'.').filter(|&dot| dot != 0)?;
    mime_guess::from_ext(str::from_utf8(&name[dot + 1..]).ok()?).first_raw()?.parse().ok()
}
