//! What a merge refuses, and what it does where GNU tar is no guide.

use fsz_tests::pattern;

use crate::gnu_tar::write_archive;
use crate::support::Scratch;

const IMPORT: &str = "import img --tar a.tar";

/// With a volume `img` of the tree `old`, which the script makes.
fn with_volume(script: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.shell(&format!("mkdir old; (cd old; {script}); $FSZ mkfs img --from old --size 1M"));
    scratch
}

/// The command must fail and leave `img` as it was. Returns the paths that it blames.
#[track_caller]
fn refused(scratch: &Scratch, line: &str) -> Vec<String> {
    let before = scratch.read("img");
    let output = scratch.command(line).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{line}: {said}");
    assert!(scratch.read("img") == before, "{line} changed the image: {said}");
    said.lines().map(|line| line.split(": ").nth(1).unwrap().to_owned()).collect()
}

/// The commands that merge the tree `new` in each format.
fn imports_of_new(scratch: &Scratch) -> [String; 3] {
    scratch.ok("mkfs new.img --from new");
    ["--tar a.tar", "--composefs cfs --store objects", "--fungilist fl --store blobs"].map(
        |format| {
            scratch.ok(&format!("export new.img {format}"));
            format!("import img {format}")
        },
    )
}

#[test]
fn every_conflict_is_listed_once_and_nothing_is_written() {
    let scratch = with_volume("mkdir -p full/x; touch file");
    scratch.ok("union img /union /full");
    let members = "f a, f full, h also full, f file/x, f file/y, f union/x, f union, h link none";
    write_archive(&scratch, &format!("{members}, f b;c, f ../up, f ., f \x1b;, f z"));
    let paths = ["/full", "/also", "/file", "/union", "/link", "/b;c", "/../up", "/", "/\\u{1b};"];
    assert_eq!(refused(&scratch, IMPORT), paths);
}

#[test]
fn every_format_and_put_find_conflicts_first() {
    let scratch = with_volume("mkdir -p m/x n/x empty; touch file");
    scratch.shell("mkdir -p new/file/x; touch new/a new/empty new/m new/n");
    for import in imports_of_new(&scratch) {
        assert_eq!(refused(&scratch, &import), ["/m", "/n"]);
    }
    // Unlike tar, `cp` never swaps a directory and a file.
    assert_eq!(refused(&scratch, "put img new/. /"), ["/empty", "/file", "/m", "/n"]);
    scratch.shell("mkdir bad; touch bad/a 'bad/b;' 'bad/c;'");
    assert_eq!(refused(&scratch, "put img bad /"), ["bad/b;", "bad/c;"]);
}

#[test]
fn every_format_replaces_only_the_name() {
    let scratch = with_volume("echo box > busybox; ln busybox ls; touch dir; mkdir file");
    scratch.shell("mkdir -p new/dir; echo ls > new/ls; touch new/file; cp img first");
    scratch.shell("cp -a new both; cp old/busybox both");
    for import in imports_of_new(&scratch) {
        scratch.shell("cp first img");
        scratch.ok(&import);
        scratch.assert_sound("both");
    }
}

#[test]
fn content_that_is_missing_is_found_first() {
    let scratch = with_volume("true");
    scratch.shell("mkdir -p new/a; echo y > new/y; echo z > new/z");
    let [_, composefs, fungilist] = imports_of_new(&scratch);
    scratch.shell("find objects blobs -type f -exec rm -f {} +");
    assert_eq!(refused(&scratch, &composefs), ["/y", "/z"]);
    assert_eq!(refused(&scratch, &fungilist), ["/y", "/z"]);
}

#[test]
fn links_lead_nowhere_but_into_the_volume() {
    let scratch = with_volume("mkdir run var; ln -s /run var/run; ln -s ../../../run var/up");
    write_archive(&scratch, "f var/run/a, f var/up/b");
    scratch.ok(IMPORT);
    assert_eq!(scratch.ok("ls img /run"), "a\nb\n");
    write_archive(&scratch, "l own /run, f own/c");
    assert_eq!(refused(&scratch, IMPORT), ["/own"]);
}

#[test]
fn a_replaced_file_leaves_no_labels_or_access_behind() {
    let scratch = with_volume("mkdir dir; echo old > file; echo old > kernel");
    scratch.shell(
        "for path in /dir /file; do $FSZ label set img $path user.old value; done
         $FSZ acl set img /file user:7:rw; $FSZ attr img /file --type image/png
         $FSZ attr img /kernel --type boot/kernel --checksums on",
    );
    write_archive(&scratch, "d dir, f file, f kernel, f fresh");
    scratch.ok(IMPORT);
    let show = |command: &str, path: &str| scratch.ok(&format!("{command} img {path}"));
    assert_eq!(show("label list", "/file"), "");
    assert!(show("label list", "/dir").contains("user.old"));
    assert_eq!(show("acl list", "/file").lines().count(), 3);
    assert!(!show("attr", "/file").contains("image/png"));
    let kernel = show("attr", "/kernel");
    assert!(kernel.contains("boot/kernel") && kernel.contains(" on"), "{kernel}");
    assert!(!show("attr", "/fresh").contains(" on"));
}

#[test]
fn labels_that_do_not_fit_beside_the_old_ones_are_found_first() {
    let scratch = with_volume("mkdir z");
    scratch.write("value", [b'v'; 40_000]);
    scratch.shell("cp img other; $FSZ mkdir other /a; $FSZ label set other /z user.new < value");
    scratch.shell("$FSZ export other --tar a.tar; $FSZ label set img /z user.old < value");
    scratch.refuses(IMPORT, &["/z", "labels"]);
    scratch.ok("label rm img /z user.old");
    scratch.ok(IMPORT);
    scratch.ok(IMPORT);
}

#[test]
fn old_versions_are_never_lost() {
    let scratch = with_volume("printf first > a; ln a b");
    scratch.ok("versions on img /a");
    write_archive(&scratch, "f a, f b, f b");
    scratch.ok(IMPORT);
    let read = |path| scratch.ok(&format!("cat img {path}"));
    assert_eq!(
        ["/a", "/b", "/b;-1", "/b;-2"].map(read),
        ["member 0", "member 2", "member 1", "first"]
    );
    for member in ["d b", "l b a", "h b a"] {
        write_archive(&scratch, member);
        scratch.refuses(IMPORT, &["/b", "old versions"]);
    }
}

#[test]
fn what_cannot_fit_is_refused_and_what_can_is_not() {
    let scratch = with_volume("true");
    let fill = |seed: u64, names: &str| {
        for name in names.split(' ') {
            scratch.write(&format!("new/{name}"), pattern(seed, 250_000));
        }
        scratch.shell("tar -C new -cf a.tar .");
    };
    // Zeros take no room, and each replaced file makes room for the next.
    scratch.write("new/zeros", vec![0; 2 << 20]);
    for (seed, line) in [(1, IMPORT), (2, IMPORT), (3, "put img new/. /")] {
        fill(seed, "a b");
        scratch.ok(line);
        scratch.assert_sound("new");
    }
    fill(4, "a b c d");
    scratch.refuses(IMPORT, &["no space"]);
    scratch.refuses("put img new/. /", &["/d", "no space"]);
}

#[test]
fn a_volume_that_fills_up_keeps_the_old_entry() {
    // With 23 entries, the root is full too.
    let scratch = with_volume("for name in $(seq 21); do touch $name; done; mkdir d; echo old > f");
    scratch.ok("mkfs img --from old --force");
    let (full, mut outcomes) = (scratch.size("img"), Vec::new());
    for spare in 0..6 {
        for (member, path) in [("f f", "f"), ("d f", "f"), ("f d", "d")] {
            scratch.ok(&format!("mkfs img --from old --force --size {}", full + spare * 4096));
            let before = scratch.ok("ls -l img");
            write_archive(&scratch, member);
            let merged = scratch.command(IMPORT).output().unwrap().status.success();
            let after = scratch.ok("ls -l img");
            assert_eq!(after == before, !merged, "{member} with {spare} sectors: {after}");
            assert!(after.lines().count() == 23 && after.contains(&format!(" {path}\n")));
            scratch.ok("check img");
            outcomes.push(merged);
        }
    }
    assert!(outcomes.starts_with(&[false; 3]) && outcomes.ends_with(&[true; 3]), "{outcomes:?}");
}
