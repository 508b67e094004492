//! Volumes that other programs wrote.

use fsz_tests::reference;

use crate::support::{Scratch, manifest};

fn unpack(name: &str) -> Option<Scratch> {
    let scratch = Scratch::new();
    scratch.write("img", reference::image(name)?);
    Some(scratch)
}

#[test]
fn get_reproduces_the_manifests_and_changes_nothing() {
    for name in [
        "mkbootimg-2021-initrd.fsz",
        "mkbootimg-2023-initrd.fsz",
        "mkbootimg-2021-disk.img",
        "mkbootimg-2023-disk.img",
        "built-2021-mappings.fsz",
        "built-2023-mappings.fsz",
        "built-2023-2k-sectors.fsz",
        "built-2023-16k-big-inodes.fsz",
        "built-2023-pending-journal.fsz",
        "built-2023-stream.fsz",
    ] {
        let Some(scratch) = unpack(name) else { return };
        let before = scratch.read("img");
        scratch.ok("get img / out");
        let expected = reference::manifest(name).unwrap();
        assert_eq!(manifest(&scratch.path("out")), expected, "{name}");
        assert_eq!(scratch.ok("ls -lR img").lines().count(), expected.lines().count(), "{name}");
        assert!(scratch.read("img") == before, "{name}");
    }
}

#[test]
fn a_damaged_file_leaves_the_rest_readable() {
    let Some(scratch) = unpack("mkbootimg-2023-damaged.fsz") else { return };
    scratch.fails("cat img /big.bin", &["/big.bin", "corrupt", "i-node"]);
    scratch.fails("get img / out", &["/big.bin", "corrupt"]);
    assert!(!scratch.path("out/big.bin").exists());
    assert_eq!(scratch.size("out/sys/core"), 400);
    assert!(scratch.ok("ls img").contains("big.bin"));
}

#[test]
fn the_old_layout_is_refused_by_name() {
    let Some(scratch) = unpack("osz-2020.fsz") else { return };
    scratch.refuses("ls img", &["img", "the layout from before 2021"]);
    scratch.refuses("mkdir img /new", &["img", "the layout from before 2021"]);
}

#[test]
fn special_files_are_listed() {
    let Some(scratch) = unpack("built-2023-features.fsz") else { return };
    let listing = scratch.ok("ls -lR img");
    let kind = |path| &listing.lines().find(|line| line.contains(path)).unwrap()[..1];
    let kinds = ["/dev/sda", "/dev/tty", "/run/fifo", "/run/socket", "/path"].map(kind);
    assert_eq!(kinds, ["b", "c", "p", "s", "u"]);
    assert!(listing.contains("/path -> /bin"), "{listing}");
}

#[test]
fn a_partition_can_be_chosen_changed_and_formatted() {
    let Some(scratch) = unpack("mkbootimg-2023-disk.img") else { return };
    const START: usize = 16_842_752;
    let before = scratch.read("img");
    assert_eq!(scratch.info("img")["offset"], START);
    scratch.refuses("ls img --partition 1", &["no FS/Z volume"]);
    scratch.refuses("mkfs img --partition 9", &["no partition 9"]);
    scratch.ok("mkdir img /new --partition 2");
    assert!(scratch.ok("ls img").contains("new\n"));

    scratch.write("src/only", "one file");
    scratch.refuses("mkfs img --partition 2", &["--force"]);
    scratch.ok("mkfs img --partition 2 --force --from src");
    scratch.assert_sound("src");
    let (after, end) = (scratch.read("img"), before.len() - 512);
    assert!(after[..START] == before[..START] && after[end..] == before[end..]);
}
