//! The names that Windows can hold, by Microsoft's "Naming Files, Paths, and Namespaces".

use std::io;

const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];

/// Refuses a name that Windows would reject, change, or take for a path, a stream or a device.
pub fn check(name: &[u8]) -> io::Result<&str> {
    let refuse = |why: &str| {
        let message = format!("Windows cannot hold a name that {why}");
        Err(io::Error::new(io::ErrorKind::InvalidFilename, message))
    };
    let Ok(text) = str::from_utf8(name) else { return refuse("is not UTF-8") };
    match text.chars().find(|&letter| letter < ' ' || r#"<>:"/\|?*"#.contains(letter)) {
        Some(letter) => refuse(&format!("has `{letter}`")),
        None if text.is_empty() => refuse("is empty"),
        None if text.ends_with(['.', ' ']) => refuse("ends with a dot or a space"),
        None if is_device(text) => refuse("is a device's"),
        None => Ok(text),
    }
}

/// An extension, and spaces before it, make no difference.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).trim_end_matches(' ').to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    DEVICES.contains(&stem.as_str())
        || port.is_some_and(|it| it.chars().count() == 1 && "0123456789¹²³".contains(it))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_streams_and_devices_are_refused() {
        let paths = ["", ".", "..", r"..\up", "C:x", "file:stream", "a?", "tab\t", "end.", "end "];
        let devices = ["nul", "Con.txt", "aux .tar.gz", "COM1", "lpt².log", "conout$"];
        for name in paths.into_iter().chain(devices) {
            assert!(check(name.as_bytes()).is_err(), "{name}");
        }
        assert!(check(b"\xff").is_err());
    }

    #[test]
    fn names_that_only_look_like_them_are_kept() {
        for name in [".hidden", " lead", "console", "COM", "COM10", "x.nul", "grüße; 100%"] {
            assert_eq!(check(name.as_bytes()).unwrap(), name);
        }
    }
}
