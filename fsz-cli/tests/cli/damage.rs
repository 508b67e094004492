//! Images that are damaged, or that hold names and links meant to mislead.

use fsz_core::InodeNumber;
use fsz_core::disk::zerocopy::{FromBytes, IntoBytes};
use fsz_core::disk::{Crc32c, DirectoryEntry, DirectoryHeader, Name, Superblock, Wide};

use crate::support::{Scratch, succeeded};

/// Changes the entries of a small directory in `img`, and keeps its order and checksum right.
fn edit_directory(scratch: &Scratch, inode: u64, edit: impl FnOnce(&mut [DirectoryEntry])) {
    let mut image = scratch.read("img");
    let content = &mut image[inode as usize * 4096 + 1024..];
    let (header, rest) = DirectoryHeader::mut_from_prefix(content).unwrap();
    let count = header.entries.get().unwrap() as usize;
    let entries = <[DirectoryEntry]>::mut_from_prefix_with_elems(rest, count).unwrap().0;
    edit(entries);
    entries.sort_by_key(|entry| entry.name);
    *header = DirectoryHeader::new(InodeNumber(inode), entries, Crc32c::DEFAULT);
    scratch.write("img", image);
}

fn raw_name(text: &[u8]) -> Name {
    let mut name = Name::new(b"x", false).unwrap();
    name.as_mut_bytes()[..text.len()].copy_from_slice(text);
    name
}

/// An image of `/dir/file`, `/good`, and `/link`, which leads to the host's directory `outside`.
fn sample() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/dir/file", "payload");
    scratch.write("src/good", "good");
    scratch.shell("mkdir outside box; ln -s $PWD/outside src/link");
    scratch.ok("mkfs img --from src --size 1M");
    scratch
}

#[test]
fn no_name_leads_out_of_the_destination() {
    for name in ["../", "./", "../../outside/", "link/", "link/sub/", "good/"] {
        let scratch = sample();
        edit_directory(&scratch, 1, |entries| entries[0].name = raw_name(name.as_bytes()));
        scratch.fails("get img / box/out", &["name"]);
        assert_eq!(scratch.shell("ls -A box; ls -A outside"), "out\n", "{name}");
        assert_eq!(scratch.read("box/out/good"), b"good", "{name}");
    }
}

#[test]
fn a_link_in_the_destination_is_not_followed() {
    let scratch = sample();
    scratch.shell("ln -s ../outside box/dir; ln -s ../outside/good box/good");
    scratch.command("get img / box").output().unwrap();
    assert_eq!(scratch.shell("ls -A outside"), "");
    assert_eq!(scratch.read("box/good"), b"good");
}

#[test]
fn a_cycle_is_an_error_and_removes_nothing() {
    let scratch = sample();
    let mut directory = 0;
    edit_directory(&scratch, 1, |entries| directory = entries[0].inode.get().unwrap());
    edit_directory(&scratch, directory, |entries| {
        entries[0] = DirectoryEntry { inode: Wide::new(1), name: raw_name(b"up/") };
    });
    scratch.fails("get img / out", &["/dir/up", "cycle"]);
    assert_eq!(scratch.read("out/good"), b"good");
    scratch.fails("ls -R img", &["/dir/up", "cycle"]);
    scratch.refuses("rm -r img /dir", &["/dir/up/dir", "cycle"]);
}

#[test]
fn names_and_targets_cannot_steer_the_terminal() {
    let scratch = sample();
    edit_directory(&scratch, 1, |entries| entries[1].name = raw_name(b"e\x1b[2J\n\xff"));
    scratch.shell(r#"$FSZ ln -s img "$(printf 'a\033b')" /new"#);
    assert_eq!(scratch.ok("ls img"), "dir\ne\\u{1b}[2J\\n\\xff\nlink\nnew\n");
    assert!(scratch.ok("ls -l img /new").ends_with("/new -> a\\u{1b}b\n"));
    scratch.fails("cat img /no\x1bne", &["/no\\u{1b}ne"]);
}

#[test]
fn each_state_is_shown_by_info_and_warned_of_by_the_others() {
    fn edit_superblock(image: &mut [u8], edit: fn(&mut Superblock)) {
        let superblock = Superblock::mut_from_bytes(&mut image[512..1024]).unwrap();
        edit(superblock);
        superblock.seal(Crc32c::DEFAULT);
    }
    type Harm = fn(&mut Vec<u8>);
    let cases: [(&str, &str, Harm); 4] = [
        ("clean", "not cleanly", |image| edit_superblock(image, |it| it.unmounted.set(0))),
        ("truncated", "truncated", |image| image.truncate(1 << 19)),
        ("from_backup", "backup", |image| image[600] ^= 1),
        ("check_due", "check is due", |image| {
            edit_superblock(image, |it| (it.max_mounts, it.mounts) = (3.into(), 3.into()));
        }),
    ];
    for (key, words, harm) in cases {
        let scratch = sample();
        assert_eq!(scratch.info("img")[key], key == "clean");
        assert!(!scratch.ok("info img").contains(words));
        let mut image = scratch.read("img");
        harm(&mut image);
        scratch.write("img", image);
        assert_eq!(scratch.info("img")[key], key != "clean");
        assert!(scratch.ok("info img").contains(words));
        let output = scratch.command("cat img /good").output().unwrap();
        let warning = String::from_utf8(output.stderr.clone()).unwrap();
        assert_eq!(succeeded("cat", output), "good");
        assert!(warning.starts_with("fsz: img: ") && warning.contains(words), "{warning}");
        let output = scratch.command("mkdir img /new").output().unwrap();
        assert!(output.stderr.starts_with(warning.as_bytes()));
        assert_eq!(output.status.success(), key != "truncated");
    }
}
