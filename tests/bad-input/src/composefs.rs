//! Damaged composefs descriptors.

use std::path::Path;
use std::sync::LazyLock;

use fsz_tree::{File, Kind, Metadata, Node, NodeId, Tree};

use crate::damage::{Sample, records};

static SAMPLE: LazyLock<Sample> = LazyLock::new(|| {
    let node = |kind| Node::new(Metadata::new(0o644), kind);
    let mut tree = Tree::new(Node::directory(Metadata::new(0o755)));
    let inner = tree.add(NodeId::ROOT, b"inner", Node::directory(Metadata::new(0o700))).unwrap();
    let file = tree.add(inner, b"file", node(Kind::File(File::from_bytes("content")))).unwrap();
    tree.meta_mut(file).xattrs.insert(b"user.key".to_vec(), b"value".to_vec());
    tree.link(NodeId::ROOT, b"alias", file).unwrap();
    tree.add(inner, b"link", node(Kind::Symlink(b"../alias".to_vec()))).unwrap();
    tree.add(inner, b"pipe", node(Kind::Fifo)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path().join("sample"), folder.path().join("objects"));
    fsz_tree::composefs::write(&tree, &path, &store, &mut |_| {}).unwrap();
    Sample::new(std::fs::read(path).unwrap())
});

/// Parses the input, and a sample damaged by it. No name in a tree may lead out of its directory.
pub fn composefs(input: &[u8]) -> bool {
    parse(input) | parse(&SAMPLE.damaged(records(input).1))
}

fn parse(descriptor: &[u8]) -> bool {
    // Nothing in the store is opened.
    let store = Path::new(env!("CARGO_MANIFEST_DIR"));
    let tree = fsz_tree::composefs::parse(descriptor, Path::new("input"), store)
        .inspect_err(|error| assert!(!error.to_string().contains(char::is_control), "{error:?}"));
    let Ok(tree) = tree else { return false };
    for entry in tree.walk().skip(1) {
        assert!(!matches!(entry.name, b"" | b"." | b".."));
        assert!(!entry.name.contains(&b'/') && !entry.name.contains(&0));
        assert!(entry.earlier.is_none() || !entry.node.is_directory(), "a directory has two names");
    }
    std::hint::black_box((tree.link_counts(), tree.total()));
    true
}
