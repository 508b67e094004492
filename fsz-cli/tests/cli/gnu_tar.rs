//! A merging import, against GNU tar on the same archive and tree.

use std::fs;
use std::os::unix::fs::MetadataExt;

use fastrand::Rng;
use tar::EntryType;

use crate::support::{Scratch, manifest, skip};

/// Writes `a.tar`. Members are separated by commas. Each is `f`ile, `d`irectory, `p`ipe, symbolic
/// `l`ink or `h`ard link, then a path, then a link's target. No two have the same time or content.
pub fn write_archive(scratch: &Scratch, members: &str) {
    let mut archive = tar::Builder::new(Vec::new());
    for (index, member) in (0..).zip(members.split(',')) {
        let words: Vec<_> = member.split_whitespace().collect();
        let (kind, content) = match words[0] {
            "f" => (EntryType::Regular, format!("member {index}")),
            "d" => (EntryType::Directory, String::new()),
            "p" => (EntryType::Fifo, String::new()),
            "l" => (EntryType::Symlink, String::new()),
            _ => (EntryType::Link, String::new()),
        };
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..words[1].len()].copy_from_slice(words[1].as_bytes());
        header.set_link_name_literal(words.get(2).unwrap_or(&"")).unwrap();
        header.set_entry_type(kind);
        header.set_mode(if words[0] == "l" { 0o777 } else { 0o740 + index % 8 });
        header.set_uid((500 + index).into());
        header.set_gid((600 + index).into());
        header.set_mtime((5000 + index).into());
        header.set_size(content.len() as u64);
        header.set_cksum();
        archive.append(&header, content.as_bytes()).unwrap();
    }
    scratch.write("a.tar", archive.into_inner().unwrap());
}

fn has_gnu_tar() -> bool {
    let found = Scratch::new().shell("tar --version || true").starts_with("tar (GNU tar)");
    if !found {
        skip("GNU tar is missing");
    }
    found
}

/// Each entry's content and metadata. Times of the present are all alike.
fn describe(scratch: &Scratch, root: &str) -> String {
    let line = |line: &str| {
        let path = format!("{root}{}", line.rsplit(' ').next().unwrap());
        let stat = fs::symlink_metadata(scratch.path(path)).unwrap();
        let time = if stat.mtime() < 10_000 { stat.mtime().to_string() } else { "now".into() };
        let links = if stat.is_dir() { 1 } else { stat.nlink() };
        format!("{line} {:o} {}:{} {links} {time}\n", stat.mode(), stat.uid(), stat.gid())
    };
    manifest(&scratch.path(root)).lines().chain(["/"]).map(line).collect()
}

/// Has both merge `members` into the tree that the script `before` makes. Where tar fails, the
/// image must stay as it was. Returns whether they succeeded.
#[track_caller]
fn agree(before: &str, members: &str) -> bool {
    let (scratch, case) = (Scratch::new(), format!("`{members}` over `{before}`"));
    write_archive(&scratch, members);
    let tar = scratch.shell(&format!(
        "umask 022; mkdir -m 750 host; (cd host; {before})
         chown -hR 1000:100 host || true; find host -exec touch -h -d @1000 {{}} +
         $FSZ mkfs img --from host --size 512K
         tar -C host --numeric-owner --delay-directory-restore -xpf a.tar 2>&1 || echo failed"
    ));
    let image = scratch.read("img");
    let import = scratch.command("import img --tar a.tar").output().unwrap();
    let said = String::from_utf8_lossy(&import.stderr);
    if tar.ends_with("failed\n") {
        assert_eq!(import.status.code(), Some(1), "{case}: {tar}");
        assert!(scratch.read("img") == image, "{case} changed the image: {said}");
        return false;
    }
    assert!(import.status.success(), "{case}: {said}");
    scratch.shell("$FSZ check img; $FSZ get img / out");
    let (ours, theirs) = (describe(&scratch, "out"), describe(&scratch, "host"));
    assert!(ours == theirs, "{case}\nfsz:\n{ours}tar:\n{theirs}");
    true
}

#[test]
fn each_kind_of_meeting_ends_as_with_tar() {
    if !has_gnu_tar() {
        return;
    }
    for (before, members) in [
        ("mkdir -p home/pi; chmod 700 home/pi", "f home/pi/notes"),
        ("mkdir bin; echo box > bin/busybox; ln bin/busybox bin/ls", "f bin/ls"),
        ("mkdir -m 700 a; touch a/kept", "d ., d a, f new/er/file"),
        ("mkdir a b c d", "f a, l b x, p c, h d a"),
        ("touch a; mkfifo b; ln -s nowhere c", "d a, f a/x, d b, d c"),
        ("mkdir -p usr/lib; ln -s usr/lib lib", "d lib, f lib/x"),
        ("mkdir -p usr/lib; ln -s usr/lib lib", "f usr/lib/x, f lib/x, f lib/y, f usr/lib/y"),
        ("mkdir a b; ln -s ../b a/up; ln -s a/up/.. top", "f a/up/x, f top/y"),
        ("echo old > a; ln -s a b; mkfifo c; ln c d", "f b, p c"),
        ("echo old > a; echo other > c", "h b a, h c c, f a"),
        ("true", "f a, h b a, f a, d c, f c, d d, l e d, f e/x"),
    ] {
        assert!(agree(before, members), "{members}");
    }
    for (before, members) in [
        ("mkdir -p z/full", "f a, f z"),
        ("mkdir -p z/full", "f z, d z"),
        ("true", "f a/x, f a"),
        ("touch z", "f a, f z/x"),
        ("ln -s nowhere z", "f a, f z/x"),
        ("ln -s z z", "f a, f z/x"),
        ("mkdir d", "f a, h z d"),
        ("true", "f a, h z missing"),
        ("mkdir etc", "l a ../etc, f a/x"),
    ] {
        assert!(!agree(before, members), "{members}");
    }
}

/// Few names, so that members meet what is there.
fn random_path(random: &mut Rng) -> String {
    let depth = [1, 1, 1, 2, 2, 3][random.usize(..6)];
    (0..depth).map(|_| ["a", "b", "c"][random.usize(..3)]).collect::<Vec<_>>().join("/")
}

#[test]
fn random_merges_end_as_with_tar() {
    if !has_gnu_tar() {
        return;
    }
    let merges = |seed: &u64| {
        let random = &mut Rng::with_seed(*seed);
        let mut before = String::from("echo old > old");
        for _ in 0..8 {
            let (path, other) = (random_path(random), random_path(random));
            let command = match random.u8(..8) {
                0..3 => format!("mkdir -p -m 710 {path}"),
                3 => format!("test ! -e {path} && echo {other} > {path}"),
                4 => format!("ln -T old {path}"),
                5 => format!("mkfifo {path}"),
                _ => format!("ln -sT {other} {path}"),
            };
            before += &format!("; {command} || true");
        }
        let (mut targets, mut directories) = (vec!["old".to_owned()], Vec::new());
        let members = (0..random.u8(1..7)).filter_map(|_| {
            let path = random_path(random);
            // Tar sets a directory's metadata last, by its path. It errs if that path has come to
            // lead elsewhere through a link, so leave out the members that are likely to do that.
            let name = &path[path.len() - 1..];
            if directories.iter().any(|other: &String| other.contains(name) && *other != path) {
                return None;
            }
            let member = match random.u8(..9) {
                0..3 => format!("f {path}"),
                3..6 => {
                    directories.push(path.clone());
                    return Some(format!("d {path}"));
                }
                6 => format!("p {path}"),
                7 => format!("l {path} {}", random_path(random)),
                _ => format!("h {path} {}", random.choice(&targets).unwrap()),
            };
            targets.push(path);
            Some(member)
        });
        agree(&before, &members.collect::<Vec<_>>().join(", "))
    };
    let cases = std::env::var("FSZ_MERGES").map_or(200, |count| count.parse().unwrap());
    let merged = (0..cases).filter(merges).count() as u64;
    assert!((cases / 5..cases * 4 / 5).contains(&merged), "{merged} of {cases} merged");
}
