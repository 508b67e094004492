//! Unions, pipes, devices and sockets.

use crate::support::Scratch;

#[test]
fn mknod_makes_each_kind() {
    let scratch = Scratch::new();
    scratch.ok("mkfs img --size 1M");
    for node in ["/b b 8 1", "/c c 5 70000000000", "/p p", "/s s 9"] {
        scratch.ok(&format!("mknod img {node}"));
    }
    let listing = scratch.ok("ls -l img");
    assert_eq!(listing.lines().map(|line| &line[..1]).collect::<String>(), "bcps");
    assert!(listing.contains(" 8, 1 ") && listing.contains(" 5, 70000000000 "), "{listing}");
    scratch.refuses("mknod img /p p", &["/p", "exists"]);
    assert_eq!(scratch.command("mknod img /x c 5").output().unwrap().status.code(), Some(2));
    scratch.ok("check img");
}

#[test]
fn a_union_is_made_used_and_removed_alone() {
    let scratch = Scratch::new();
    for path in ["bin/sh", "usr/a/bin/sh", "usr/a/bin/sub/file", "usr/b/bin/tool"] {
        scratch.write(&format!("src/{path}"), path);
    }
    scratch.ok("mkfs img --from src --size 1M");
    scratch.refuses("union img /path bin", &["/path", "relative"]);
    scratch.ok("union img /path /bin /usr/.../bin");
    scratch.ok("check img");
    assert_eq!(scratch.ok("ls img /path"), "sh\nsub\ntool\n");
    assert_eq!(scratch.ok("ls -l img /path/").lines().count(), 3);
    assert!(scratch.ok("ls -l img /path").ends_with("/path -> /bin, /usr/.../bin\n"));
    assert_eq!(scratch.ok("cat img /path/sh"), "bin/sh");
    scratch.refuses("mkdir img /path/new", &["/path/new", "union", "members"]);
    scratch.refuses("ln -s img new /path", &["/path/new", "union"]);
    scratch.fails("get img /path copy", &["/path", "union"]);
    scratch.ok("get img /path/. copy");
    assert_eq!(scratch.shell("cat copy/sh copy/sub/file"), "bin/shusr/a/bin/sub/file");
    scratch.ok("mkdir -p img /path/sub/new");
    scratch.ok("rm -r img /usr/a/bin/sub/new");
    scratch.ok("rm -r img /path/");
    scratch.assert_sound("src");
}
