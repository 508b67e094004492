//! Getting a password from a file or from the terminal.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use fsz_core::ErrorKind;
use fsz_core::disk::Crc32c;
use fsz_tree::Escaped;
use zeroize::Zeroizing;

use crate::error::{Cause, Context, Result};
use crate::signals;
use crate::terminal::warn;

pub type Password = Zeroizing<Vec<u8>>;

const MAX_FILE_BYTES: usize = 4096;

/// The password that `image` has.
pub fn existing(file: Option<&Path>, image: &Path) -> Result<Password> {
    match file {
        Some(file) => read(file),
        None => {
            ask("Password", image, "it is encrypted, and needs a password: pass --password-file")
        }
    }
}

/// The password that `image` is to get. `option` is the one that names `file`.
pub fn new(file: Option<&Path>, image: &Path, option: &str) -> Result<Password> {
    let password = match file {
        Some(file) => read(file)?,
        None => {
            let missing = format!("it needs a new password: pass {option}");
            let first = ask("New password", image, &missing)?;
            if first != ask("New password again", image, &missing)? {
                return Err("the two passwords differ".on(image).into());
            }
            first
        }
    };
    let source = file.unwrap_or(image);
    // It could not be typed, nor would it survive the file being saved in another encoding.
    if str::from_utf8(&password).is_err() {
        return Err("the password is not UTF-8: save the file as that".on(source).into());
    }
    if Crc32c::DEFAULT.of(&password) == 0 {
        return Err(ErrorKind::InvalidPassword.on(source).into());
    }
    if password.trim_ascii() != password.as_slice() {
        warn("the new password starts or ends with a space, which counts".on(source));
    }
    Ok(password)
}

/// Names what cannot be seen in a password that turned out wrong.
pub fn hint(password: &[u8]) -> &'static str {
    match str::from_utf8(password) {
        Err(_) => " (it is not UTF-8)",
        Ok(text) if text.trim() != text => " (it starts or ends with a space)",
        Ok(_) => "",
    }
}

fn ask(prompt: &str, image: &Path, missing: &str) -> Result<Password> {
    if !io::stdin().is_terminal() && !io::stderr().is_terminal() {
        return Err(missing.on(image).into());
    }
    let prompt = format!("{prompt} for {}: ", Escaped(image.as_os_str().as_encoded_bytes()));
    let typed = rpassword::prompt_password(prompt).map_err(|cause| match cause.kind() {
        // The prompt reads Ctrl-C as a key, and sends the signal to this thread, which blocks it.
        io::ErrorKind::Interrupted => signals::end_as_by_ctrl_c(),
        _ => format!("{missing} ({cause})"),
    });
    Ok(Zeroizing::new(typed.on(image)?.into_bytes()))
}

fn read(path: &Path) -> Result<Password> {
    let mut bytes = with_room();
    let file = File::open(path).on(path)?;
    file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).on(path)?;
    Ok(parse(&bytes).on(path)?)
}

/// A vector that grew would leave a copy behind.
fn with_room() -> Password {
    Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_BYTES))
}

/// The one line that the file holds.
fn parse(bytes: &[u8]) -> Result<Password, &'static str> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err("too long for a password file: the limit is 4096 bytes");
    }
    let text = match bytes {
        [0xFF, 0xFE, units @ ..] => from_utf16(units, u16::from_le_bytes)?,
        [0xFE, 0xFF, units @ ..] => from_utf16(units, u16::from_be_bytes)?,
        [0xEF, 0xBB, 0xBF, text @ ..] | text => Zeroizing::new(text.to_vec()),
    };
    if text.contains(&0) {
        return Err("a password file must be UTF-8, or UTF-16 with a byte-order mark");
    }
    let is_filled = |line: &&[u8]| !line.trim_ascii().is_empty();
    let mut lines = text.split(|byte| b"\r\n".contains(byte)).filter(is_filled);
    match (lines.next(), lines.next()) {
        (Some(line), None) => Ok(Zeroizing::new(line.to_vec())),
        (Some(_), Some(_)) => Err("a password file must hold one line, and this has more"),
        (None, _) => Err("the password file is empty"),
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Password, &'static str> {
    const INVALID: &str = "the password file is not valid UTF-16";
    let (units, []) = bytes.as_chunks() else { return Err(INVALID) };
    let mut text = with_room();
    for letter in char::decode_utf16(units.iter().copied().map(unit)) {
        text.extend(letter.or(Err(INVALID))?.encode_utf8(&mut [0; 4]).as_bytes());
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_save_a_line_gives_the_same_password() {
        let utf16 = |order: fn(u16) -> [u8; 2]| {
            "\u{FEFF}grüße 🔑\r\n".encode_utf16().flat_map(order).collect::<Vec<u8>>()
        };
        let texts =
            ["grüße 🔑", "grüße 🔑\n", "grüße 🔑\r", "\u{FEFF}grüße 🔑\r\n", "\ngrüße 🔑\n \n"];
        let files = texts.map(Vec::from).into_iter();
        for file in files.chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
            assert_eq!(parse(&file).unwrap().as_slice(), "grüße 🔑".as_bytes(), "{file:?}");
        }
        assert_eq!(parse(b" a \n").unwrap().as_slice(), b" a ");
    }

    #[test]
    fn a_file_that_is_not_one_line_is_refused() {
        for (file, cause) in [
            (&b"\xEF\xBB\xBF\r\n"[..], "empty"),
            (b"a\nb\n", "one line"),
            (b"a\0b\0", "byte-order mark"),
            (b"\xFF\xFEa", "not valid UTF-16"),
            (&[b'a'; 4097], "4096 bytes"),
        ] {
            assert!(parse(file).unwrap_err().contains(cause), "{cause}");
        }
    }
}
