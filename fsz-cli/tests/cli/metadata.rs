//! Extended attributes, owners and special files, on every way in and out of a volume.

use std::collections::BTreeMap;
use std::fs::File;

use fsz_tests::{pattern, reference};
use fsz_tree::tar::Compression;
use fsz_tree::{Device, Kind, Metadata, Node, NodeId, Tree, composefs, fungilist, host, tar};
use rustix::fs::{XattrFlags, setxattr};

use crate::support::{Scratch, skip};

fn meta(mode: u32, uid: u32, xattrs: &[(&[u8], &[u8])]) -> Metadata {
    let mut meta = Metadata::new(mode);
    (meta.uid, meta.gid) = (uid, uid / 2);
    meta.xattrs = xattrs.iter().map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
    meta
}

fn file(meta: Metadata) -> Node<'static> {
    Node::new(meta, Kind::File(fsz_tree::File::from_bytes(pattern(1, 5000))))
}

/// A tree that only root could make on the host.
fn system() -> Tree<'static> {
    let context = (&b"security.selinux"[..], &b"system_u:object_r:bin_t:s0\0"[..]);
    let mut tree = Tree::new(Node::directory(meta(0o755, 0, &[(b"user.root", b"")])));
    let program = file(meta(0o4755, 84, &[context, (b"user.big", &pattern(2, 9000))]));
    let device = |major, minor| Device { major, minor };
    for (name, node) in [
        ("program", program),
        ("directory", Node::directory(meta(0o2750, 4_000_000_000, &[context]))),
        ("link", Node::new(meta(0o777, 7, &[context]), Kind::Symlink(b"program".into()))),
        ("pipe", Node::new(meta(0o600, 1000, &[]), Kind::Fifo)),
        ("tty", Node::new(meta(0o620, 10, &[context]), Kind::CharDevice(device(4095, 1)))),
        ("disk", Node::new(meta(0o660, 12, &[]), Kind::BlockDevice(device(8, 70_000)))),
    ] {
        tree.add(NodeId::ROOT, name.as_bytes(), node).unwrap();
    }
    tree
}

fn describe(tree: &Tree<'_>) -> Vec<String> {
    let line = |entry: fsz_tree::Entry<'_, '_>| {
        let Node { meta: Metadata { mode, uid, gid, xattrs, .. }, kind } = entry.node;
        format!("{:?} {kind:?} {mode:o} {uid}:{gid} {xattrs:?}", entry.name)
    };
    tree.walk().map(line).collect()
}

fn write_tar(scratch: &Scratch, tree: &Tree<'_>) {
    let out = File::create(scratch.path("in.tar")).unwrap();
    tar::write(tree, out, Compression::None, &mut |_| {}).unwrap();
}

fn exported(scratch: &Scratch) -> Tree<'static> {
    scratch.ok("export img --tar out.tar");
    tar::read(&scratch.path("out.tar"), &mut |_| {}).unwrap()
}

fn assert_checked(scratch: &Scratch) {
    scratch.ok("check img");
    if let Some(checker) = reference::path("tools/fszcheck.py") {
        scratch.shell(&format!("python3 '{}' img", checker.display()));
    }
}

#[test]
fn import_and_export_keep_them() {
    for prepare in ["", "$FSZ mkfs img --size 1M", "$FSZ mkfs img --size 1M --sector-size 2K"] {
        let scratch = Scratch::new();
        write_tar(&scratch, &system());
        scratch.shell(prepare);
        assert_eq!(scratch.shell("$FSZ import img --tar in.tar 2>&1"), "");
        assert_checked(&scratch);
        assert_eq!(describe(&exported(&scratch)), describe(&system()));

        scratch.ok("export img --composefs cfs --store objects");
        let tree = composefs::read(&scratch.path("cfs"), &scratch.path("objects")).unwrap();
        assert_eq!(describe(&tree), describe(&system()));
        scratch.ok("import img --composefs cfs --store objects --force");
        assert_eq!(describe(&exported(&scratch)), describe(&system()));
    }
}

#[test]
fn a_stream_says_that_it_drops_them() {
    let scratch = Scratch::new();
    write_tar(&scratch, &system());
    let notes = scratch.shell("$FSZ import img --tar in.tar --stream 2>&1");
    assert_eq!(notes, "fsz: not kept: extended attributes (5)\n");
    assert_checked(&scratch);
}

#[test]
fn the_size_that_a_volume_needs_includes_its_labels() {
    let scratch = Scratch::new();
    write_tar(&scratch, &system());
    scratch.ok("import fitted --tar in.tar");
    let size = scratch.size("fitted");
    scratch.refuses(&format!("import img --tar in.tar --size {}", size - 4096), &["no space"]);
    scratch.ok(&format!("import img --tar in.tar --size {size}"));
    assert_checked(&scratch);
}

#[test]
fn what_does_not_fit_is_dropped_and_counted() {
    let (most, long_key) = (vec![1; 65_499], [b'k'; 256]);
    for prepare in ["", "$FSZ mkfs img --size 1M"] {
        let (scratch, mut tree) = (Scratch::new(), Tree::new(Node::directory(meta(0o755, 0, &[]))));
        let full = meta(0o644, 0, &[(b"user.a", &most), (b"user.b", b"")]);
        let odd = meta(0o644, 0, &[(&long_key, b"1"), (b"user.ok", b"2"), (b"user.\xff", b"3")]);
        tree.add(NodeId::ROOT, b"full", file(full)).unwrap();
        tree.add(NodeId::ROOT, b"odd", file(odd)).unwrap();
        tree.add(NodeId::ROOT, b"socket", Node::new(meta(0o600, 0, &[]), Kind::Socket)).unwrap();
        composefs::write(&tree, &scratch.path("cfs"), &scratch.path("objects"), &mut |_| {})
            .unwrap();
        scratch.shell(prepare);
        let notes = scratch.shell("$FSZ import img --composefs cfs --store objects 2>&1");
        assert!(notes.contains("extended attributes (2)"), "{notes}");
        assert_checked(&scratch);
        let notes = scratch.shell("$FSZ export img --tar out.tar 2>&1");
        assert_eq!(notes, "fsz: not kept: sockets (1)\n");
        let tree = exported(&scratch);
        let kept = |path: &[u8]| &tree[tree.find(path).unwrap()].meta.xattrs;
        assert!(*kept(b"full") == BTreeMap::from([(b"user.a".to_vec(), most.clone())]));
        assert_eq!(*kept(b"odd"), BTreeMap::from([(b"user.ok".to_vec(), b"2".to_vec())]));
    }
}

#[test]
fn what_only_a_volume_can_hold_is_counted_on_the_way_out() {
    let scratch = Scratch::new();
    write_tar(&scratch, &system());
    scratch.ok("mkfs img --size 1M");
    scratch.ok("import img --tar in.tar");
    let export = || scratch.shell("$FSZ export img --tar out.tar 2>&1");
    scratch.ok("versions on img /program");
    assert_eq!(export(), "");
    scratch.ok("acl set img /pipe user:500:r");
    scratch.ok("acl set img /tty group:99:r");
    scratch.ok("put img in.tar /program");
    assert_eq!(export(), "fsz: not kept: access lists (2); old versions (1)\n");
}

#[test]
fn put_mkfs_and_get_keep_attributes() {
    let scratch = Scratch::new();
    scratch.write("src/d/file", "content");
    let set = |path, value: &str| {
        setxattr(scratch.path(path), "user.note", value.as_bytes(), XattrFlags::empty())
    };
    if let Err(error) = set("src/d/file", "first").and(set("src/d", "directory")) {
        return skip(&format!("the host keeps no extended attributes: {error}"));
    }
    let host_tree = |path| describe(&host::read(&scratch.path(path), &mut |_| {}).unwrap());
    for fill in ["mkfs img --from src --size 1M", "put img src/. /", "put other src/. /"] {
        scratch.shell("rm -rf out; $FSZ mkfs other --size 1M --force");
        set("src/d/file", fill).unwrap();
        scratch.ok(fill);
        scratch.ok(&format!("get {} / out", fill.split(' ').nth(1).unwrap()));
        assert_eq!(host_tree("out"), host_tree("src"), "{fill}");
        assert_checked(&scratch);
    }
}

#[test]
fn damaged_labels_do_not_cost_the_file() {
    let scratch = Scratch::new();
    write_tar(&scratch, &system());
    scratch.ok("import img --tar in.tar");
    let mut image = scratch.read("img");
    let value = &pattern(2, 9000)[..32];
    let at = image.windows(32).position(|bytes| bytes == value).unwrap();
    image[at] ^= 1;
    scratch.write("img", image);
    scratch.fails("get img /program out", &["/program", "corrupt: labels"]);
    assert_eq!(scratch.read("out"), pattern(1, 5000));
}

#[test]
fn the_tags_of_a_fungilist_survive() {
    let scratch = Scratch::new();
    let tags = fungilist::Tags::from([("author".into(), "grüße".into())]);
    let stores = [scratch.path("blobs").to_str().unwrap().parse().unwrap()];
    fungilist::write(&system(), &scratch.path("in.fl"), &stores, &tags, &mut |_| {}).unwrap();
    scratch.ok("import img --fungilist in.fl");
    let notes = scratch.shell("$FSZ export img --fungilist out.fl --store blobs 2>&1");
    assert!(!notes.contains("extended attributes"), "{notes}");
    assert_eq!(fungilist::read(&scratch.path("out.fl"), &[]).unwrap().1, tags);
}
