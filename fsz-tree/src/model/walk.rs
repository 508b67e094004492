//! Visiting a tree depth first, without recursion.

use std::collections::btree_map;
use std::io;

use crate::{Error, Node, NodeId, Tree};

/// One name in a tree, and the node that it leads to.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Entry<'t, 'a> {
    /// The directory that holds the name. The root is its own parent.
    pub parent: NodeId,
    /// The name, which is empty for the root.
    pub name: &'t [u8],
    /// The node's number.
    pub id: NodeId,
    /// The node.
    pub node: &'t Node<'a>,
    /// 0 for the root, 1 for its entries, and so on.
    pub depth: usize,
    /// For a hard link, the directory and the name under which this walk first met the node.
    pub earlier: Option<(NodeId, &'t [u8])>,
    tree: &'t Tree<'a>,
}

impl Entry<'_, '_> {
    /// The path from the root, such as `/etc/passwd`. The root's is `/`.
    pub fn path(&self) -> Vec<u8> {
        self.tree.path(self.parent, self.name)
    }

    /// An error that names this entry.
    pub fn error(&self, cause: impl Into<io::Error>) -> Error {
        Error::new(self.path(), cause)
    }
}

/// The iterator of [`Tree::walk`].
pub struct Walk<'t, 'a> {
    tree: &'t Tree<'a>,
    open: Vec<(NodeId, btree_map::Iter<'t, Vec<u8>, NodeId>)>,
    first_names: Vec<Option<(NodeId, &'t [u8])>>,
}

impl<'t, 'a> Walk<'t, 'a> {
    pub(super) fn new(tree: &'t Tree<'a>) -> Self {
        Self { tree, open: Vec::new(), first_names: vec![None; tree.node_count()] }
    }

    /// Leaves out whatever is under the entry that was returned last.
    pub fn skip_children(&mut self) {
        if let Some((_, children)) = self.open.last_mut() {
            *children = btree_map::Iter::default();
        }
    }

    fn visit(&mut self, parent: NodeId, name: &'t [u8], id: NodeId) -> Entry<'t, 'a> {
        let (tree, depth) = (self.tree, self.open.len());
        let earlier = self.first_names[id.index()];
        self.first_names[id.index()].get_or_insert((parent, name));
        self.open.push((id, tree.slots[id.index()].children.iter()));
        Entry { parent, name, id, node: &tree[id], depth, earlier, tree }
    }
}

impl<'t, 'a> Iterator for Walk<'t, 'a> {
    type Item = Entry<'t, 'a>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.first_names[NodeId::ROOT.index()].is_none() {
            return Some(self.visit(NodeId::ROOT, b"", NodeId::ROOT));
        }
        loop {
            let (parent, children) = self.open.last_mut()?;
            if let (parent, Some((name, &id))) = (*parent, children.next()) {
                return Some(self.visit(parent, name, id));
            }
            self.open.pop();
        }
    }
}
