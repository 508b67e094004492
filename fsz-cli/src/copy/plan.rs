//! The steps of a copy into a volume, all decided before the first is taken.

use fsz_core::InodeNumber;
use fsz_tree::{Entry, File, Kind, Node};

use super::overlay::{Id, Object};
use crate::path::{join, names};

/// Whose behaviour to follow where a name is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rules {
    /// A file over a file keeps its i-node, and a directory meets only a directory.
    Cp,
    /// The name alone is replaced, unless it is that of a directory with entries.
    Tar,
}

/// What a step is called in messages. A tree's paths are built only when they are shown.
#[derive(Clone, Copy)]
pub enum Origin<'t> {
    Entry(&'t [u8], Entry<'t, 't>),
    Member(&'t [u8]),
}

impl Origin<'_> {
    pub fn path(&self) -> Vec<u8> {
        match self {
            Self::Entry(root, entry) => join(root, &entry.path()),
            Self::Member(path) => join(b"/", &names(path).collect::<Vec<_>>().join(&b'/')),
        }
    }
}

/// A name, and what has it before a step.
#[derive(Clone, Copy)]
pub struct Place<'t> {
    pub directory: Id,
    pub name: &'t [u8],
    pub occupant: Option<Object<'t>>,
}

#[derive(Clone, Copy)]
pub enum Action<'t> {
    Create(&'t Node<'t>),
    /// Makes a directory that an archive only implies.
    Imply,
    /// Gives the occupant, a file, the content and metadata of another.
    Refill(InodeNumber, &'t Node<'t>),
    Link(Object<'t>),
}

pub struct Step<'t> {
    pub origin: Origin<'t>,
    pub place: Place<'t>,
    pub action: Action<'t>,
    /// What gives up its sectors.
    pub frees: Option<Id>,
}

impl<'t> Step<'t> {
    fn node(&self) -> Option<&'t Node<'t>> {
        match self.action {
            Action::Create(node) | Action::Refill(_, node) => Some(node),
            Action::Imply | Action::Link(_) => None,
        }
    }

    /// The content that it writes.
    pub fn file(&self) -> Option<&'t File<'t>> {
        if let Kind::File(file) = &self.node()?.kind { Some(file) } else { None }
    }
}

/// A copy in which nothing clashes with what the volume holds.
pub struct Plan<'t> {
    pub rules: Rules,
    pub steps: Vec<Step<'t>>,
    /// They get their metadata last, as each new entry changes their time.
    pub directories: Vec<(Origin<'t>, Id, &'t Node<'t>)>,
}

impl<'t> Plan<'t> {
    /// Each node that it copies.
    pub fn nodes(&self) -> impl Iterator<Item = &'t Node<'t>> {
        let others = self.steps.iter().filter_map(Step::node).filter(|node| !node.is_directory());
        others.chain(self.directories.iter().map(|&(_, _, node)| node))
    }

    pub fn bytes(&self) -> u64 {
        self.steps.iter().filter_map(Step::file).map(File::size).fold(0, u64::saturating_add)
    }
}
