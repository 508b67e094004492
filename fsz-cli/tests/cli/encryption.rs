//! Encrypted volumes and their passwords.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use fsz_blockdev::blocking::{ReadDevice, find_volume};
use fsz_blockdev::{BlockNumber, Device, RamDisk, Select};
use fsz_core::blocking::Encrypted;
use fsz_tests::reference;

use crate::support::{Scratch, manifest, skip};

fn deciphered(image: Vec<u8>, password: &[u8]) -> Vec<u8> {
    let mut buffer = vec![0; 64 << 10];
    let volume = find_volume(RamDisk::new(image), &mut buffer, Select::Auto).unwrap();
    let mut plain = Encrypted::unlock(volume, &mut buffer, password).unwrap();
    let mut bytes = vec![0; plain.block_count() as usize * 512];
    plain.read(BlockNumber(0), &mut bytes).unwrap();
    bytes
}

#[test]
fn the_reference_volumes_are_read() {
    for name in ["2021-sha", "2021-aes", "2023-sha", "2023-aes"] {
        let (scratch, file) = (Scratch::new(), format!("built-{name}.fsz"));
        let Some(image) = reference::image(&file) else { return };
        scratch.write("img", image);
        scratch.write("pw", "\u{FEFF}secret\r\n");
        scratch.ok("get img / out --password-file pw");
        assert_eq!(manifest(&scratch.path("out")), reference::manifest(&file).unwrap());
        assert_eq!(scratch.info("img --password-file pw")["cipher"], name[5..]);
    }
}

#[test]
fn mkfs_encrypts_and_every_command_takes_the_password() {
    for (options, cipher) in [("--gpt", "aes"), ("--encrypt sha --dialect 2021", "sha")] {
        let scratch = Scratch::new();
        scratch.write("pw", "secret\n");
        scratch.write("src/big", "plain text".repeat(120_000));
        scratch.write("src/a/small", "plain text");
        scratch.ok(&format!("mkfs img --from src --size 4M --password-file pw {options}"));
        assert_eq!(scratch.info("img --password-file pw")["cipher"], cipher);
        scratch.write("src/b/new", "plain text".repeat(1000));
        for line in ["mkdir img /b", "put img src/b/new /x", "mv img /x /b/new", "check img"] {
            scratch.ok(&format!("{line} --password-file pw"));
        }
        assert_eq!(scratch.ok("cat img /a/small --password-file pw"), "plain text");
        let image = scratch.read("img");
        assert!(!image.windows(10).any(|bytes| bytes == b"plain text" || &bytes[..4] == b"FSIN"));
        let expected = manifest(&scratch.path("src"));
        reference::assert_accepted(&deciphered(image, b"secret"), &[], &expected);
    }
}

#[test]
fn each_mistake_is_named_and_changes_nothing() {
    let scratch = Scratch::new();
    for (file, text) in [("pw", "secret"), ("other", "other\n"), ("space", "secret \n"), ("no", "")]
    {
        scratch.write(file, text);
    }
    scratch.write("latin", b"gr\xFC\xDFe");
    scratch.refuses("mkfs img --encrypt aes", &["img", "--password-file"]);
    scratch.refuses("mkfs img --password-file latin", &["latin", "not UTF-8"]);
    scratch.ok("mkfs img --size 1M --password-file pw");
    scratch.refuses("mkfs img --force --password-file no", &["no:", "empty"]);
    for line in ["ls img", "mkdir img /a", "passwd img --new-password-file other"] {
        scratch.refuses(line, &["img", "encrypted", "--password-file"]);
        scratch.refuses(&format!("{line} --password-file other"), &["img", "wrong password"]);
    }
    scratch.refuses("ls img --password-file space", &["wrong password", "space"]);
    scratch.refuses("ls img --password-file missing", &["missing", "No such file"]);
    scratch.refuses("passwd img --password-file pw", &["--new-password-file"]);

    scratch.ok("passwd img --password-file pw --new-password-file other");
    scratch.ok("ls img --password-file other");
    scratch.refuses("ls img --password-file pw", &["wrong password"]);

    scratch.ok("mkfs img --force");
    scratch.refuses("passwd img --new-password-file other", &["not encrypted"]);
    assert!(scratch.shell("$FSZ ls img --password-file pw 2>&1").contains("not encrypted"));
}

/// Runs `fsz` on a terminal, answers each prompt, and returns what the terminal showed.
fn converse(scratch: &Scratch, line: &str, answers: &[&str]) -> String {
    let mut script = Command::new("script");
    script.args(["-qec", &format!("\"$FSZ\" {line}"), "/dev/null"]);
    script.env("FSZ", env!("CARGO_BIN_EXE_fsz")).current_dir(scratch.path(""));
    let mut child = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut keyboard, mut screen) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (mut shown, mut byte) = (Vec::new(), [0]);
    for answer in answers {
        let seen = shown.len();
        while !shown[seen..].ends_with(b"for img: ") {
            screen.read_exact(&mut byte).unwrap();
            shown.extend(byte);
        }
        writeln!(keyboard, "{answer}").unwrap();
    }
    screen.read_to_end(&mut shown).unwrap();
    child.wait().unwrap();
    String::from_utf8(shown).unwrap()
}

#[test]
fn a_terminal_is_asked() {
    if !Command::new("script").arg("--version").output().is_ok_and(|it| it.status.success()) {
        return skip("util-linux's script is not installed");
    }
    let scratch = Scratch::new();
    let mkfs = "mkfs img --size 1M --encrypt aes";
    assert!(converse(&scratch, mkfs, &["one", "two"]).contains("differ"));
    assert!(!scratch.path("img").exists());
    converse(&scratch, mkfs, &["grüße", "grüße"]);
    assert!(converse(&scratch, "info img", &["wrong"]).contains("wrong password"));
    converse(&scratch, "passwd img", &["grüße", "süß", "süß"]);
    scratch.write("pw", "süß\n");
    scratch.ok("ls img --password-file pw");
}
