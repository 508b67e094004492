//! Commands that change a volume.

use fsz_tests::pattern;

use crate::support::Scratch;

#[test]
fn changes_agree_with_the_hosts_own_commands() {
    for options in [
        "",
        "--dialect 2021 --sector-size 2K",
        "--dialect 2021 --no-journal",
        "--sector-size 16K --gpt",
        "--sector-size 64K --size 32M",
    ] {
        let scratch = Scratch::with_tree();
        let size = if options.contains("--size") { "" } else { "--size 12M" };
        scratch.ok(&format!("mkfs img {size} {options}"));
        scratch.ok("put img src /copy");
        scratch.ok("get img /copy out");
        scratch.assert_same("src", "out");

        scratch.shell("mkdir host; cp -a src host/copy");
        for (command, arguments) in [
            ("mkdir -p", "x/y/z"),
            ("mkdir -p", "x/y"),
            ("mv", "copy/sizes x/y"),
            ("mv", "copy/a0 copy/a.txt"),
            ("ln", "copy/a.txt x"),
            ("ln -s", "../copy/many x/link"),
            ("rm", "x/link/7"),
            ("rm -r", "x/link"),
            ("rm -r", "copy/a"),
            ("mv", "x renamed"),
        ] {
            scratch.ok(&format!("{command} img {arguments}"));
            scratch.shell(&format!("cd host; {command} {arguments}"));
        }
        scratch.assert_sound("host");
    }
}

#[test]
fn a_built_volume_can_be_changed_and_emptied() {
    for dialect in [2021, 2023] {
        let scratch = Scratch::with_tree();
        scratch.shell("mkdir top; mv src top");
        scratch.ok(&format!("mkfs img --from top --size 8M --dialect {dialect}"));
        scratch.ok(&format!("mkfs fresh --size 8M --dialect {dialect}"));
        scratch.write("top/src/many/new", "new");
        scratch.write("top/src/sizes/4097", "shorter");
        scratch.shell("cd top/src; rm a-b dangling; ln -s a0 a-b; echo file > dangling");
        scratch.ok("put img top/. /");
        scratch.assert_sound("top");
        scratch.ok("get img / out");
        scratch.assert_same("top", "out");
        scratch.ok("rm -r img /src");
        scratch.assert_sound("top/src/empty");
        // The list of free sectors may keep an i-node.
        let free = |image| scratch.info(image)["free_bytes"].as_u64().unwrap();
        assert!(free("img") + 4096 >= free("fresh"));
    }
}

#[test]
fn put_keeps_the_inode_and_is_whole_or_nothing() {
    let scratch = Scratch::new();
    scratch.write("src/file", "old");
    scratch.shell("ln src/file src/other; $FSZ mkfs img --from src --size 1M");
    let inode = scratch.inspect("/file").0.inode;
    scratch.write("big", pattern(1, 2 << 20));
    scratch.fails("put img big /file", &["/file", "no space"]);
    scratch.fails("put img big /new", &["/new", "no space"]);
    scratch.assert_sound("src");

    scratch.write("src/file", pattern(2, 700_000));
    scratch.ok("put img src/file /");
    assert_eq!(scratch.inspect("/file").0.inode, inode);
    scratch.assert_sound("src");
}

#[test]
fn put_parts_names_that_no_longer_share_a_file() {
    let scratch = Scratch::new();
    scratch.write("src/a", "shared");
    scratch.shell("ln src/a src/b; $FSZ mkfs img --from src --size 1M; rm src/b; echo own > src/b");
    scratch.ok("put img src/. /");
    scratch.assert_sound("src");
}

#[test]
fn destinations_are_read_as_cp_reads_them() {
    let scratch = Scratch::new();
    scratch.write("dir/file", "content");
    scratch.shell("$FSZ mkfs img --size 1M; $FSZ put img dir /d; $FSZ put img dir /d");
    assert_eq!(scratch.ok("ls -R img"), "/d\n/d/dir\n/d/dir/file\n/d/file\n");
    scratch.shell("$FSZ get img /d/dir out; $FSZ get img /d/dir out; $FSZ get img d/file named");
    assert_eq!(["out/file", "out/dir/file", "named"].map(|it| scratch.read(it)), [b"content"; 3]);
}

#[test]
fn refusals_name_the_path_and_change_nothing() {
    let scratch = Scratch::new();
    scratch.write("src/dir/file", "content");
    scratch.shell("ln -s dir src/link; $FSZ mkfs img --from src --size 1M");
    for (line, words) in [
        ("cat img /missing", ["/missing", "no such file"]),
        ("cat img /dir", ["/dir", "is a directory"]),
        ("mkdir img /dir", ["/dir", "exists"]),
        ("mkdir img /a/b", ["/a/b", "no such file"]),
        ("mkdir -p img /dir/file/x", ["/dir/file", "exists"]),
        ("mkdir -p img /new/a;b", ["a;b", "invalid name"]),
        ("rm img /dir", ["/dir", "is a directory"]),
        ("rm -r img /", ["/", "cannot be removed"]),
        ("rm -r img /dir/..", ["/dir/..", "cannot be removed"]),
        ("rm -r img /link/", ["/link/", "directory"]),
        ("mv img /dir /dir/sub", ["/dir/sub", "into itself"]),
        ("mv img /missing /x", ["/missing", "no such file"]),
        ("ln img /dir /x", ["/dir", "is a directory"]),
        ("ln -s img x /dir/file", ["/dir/file", "exists"]),
        ("put img missing /", ["missing", "No such file"]),
        ("put img src /dir/file", ["/dir/file", "not a directory"]),
        ("put img src/dir/file /new/", ["/new/", "not a directory"]),
        ("put img src/dir/file /a;b", ["/a;b", "invalid name"]),
    ] {
        scratch.refuses(line, &words);
    }
}

#[test]
fn get_never_replaces_the_image_that_it_reads() {
    let scratch = Scratch::new();
    scratch.write("src/img", "a namesake");
    scratch.write("src/sub/img", "another");
    scratch.ok("mkfs img --from src");
    scratch.refuses("get img / .", &["img", "the image itself"]);
    assert_eq!(scratch.read("sub/img"), b"another");
    scratch.shell("cp img sub/img");
    scratch.fails("get sub/img /sub .", &["sub/img", "the image itself"]);
    assert_eq!(scratch.read("sub/img"), scratch.read("img"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_hides_its_size_is_not_stored_as_empty() {
    let scratch = Scratch::new();
    scratch.ok("mkfs img --size 1M");
    scratch.fails("put img /proc/version /", &["version", "no size"]);
    assert_eq!(scratch.ok("ls img"), "");
}
