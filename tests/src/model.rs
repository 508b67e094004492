//! A file system in memory, simple enough to be obviously right.

use std::collections::{BTreeMap, HashMap};

use fsz_core::{ErrorKind, FileKind, InodeNumber, Name};

use crate::{Entry, Operation, Snapshot};

type Id = usize;
type Result<T = ()> = std::result::Result<T, ErrorKind>;

const ROOT: Id = 0;

#[derive(Clone)]
struct Node {
    kind: FileKind,
    mode: u16,
    links: u64,
    content: Vec<u8>,
    children: BTreeMap<String, Id>,
}

/// Where a path leads: the directories on the way, the last name, and what has it.
struct Resolved {
    trail: Vec<Id>,
    name: Option<String>,
    id: Option<Id>,
}

impl Resolved {
    fn parent(&self) -> Id {
        self.trail[self.trail.len() - 1]
    }
}

/// What a volume must show after the same operations. It never runs out of space.
#[derive(Clone)]
pub struct Model {
    nodes: Vec<Node>,
}

impl Default for Model {
    fn default() -> Self {
        let mut model = Self { nodes: Vec::new() };
        model.add(FileKind::Directory, Vec::new());
        model
    }
}

impl From<&Snapshot> for Model {
    fn from(snapshot: &Snapshot) -> Self {
        let (mut model, mut ids) = (Self::default(), HashMap::new());
        for (path, entry) in &snapshot.0 {
            let id = *ids
                .entry(entry.inode)
                .or_insert_with(|| model.add(entry.kind, entry.content.clone()));
            model.nodes[id].mode = entry.mode;
            let at = model.resolve(path, false).expect("parents sort first");
            model.attach(&at, id);
        }
        model
    }
}

impl Model {
    /// Makes the change, or returns the error that a volume must return.
    pub fn apply(&mut self, operation: &Operation) -> Result {
        match operation {
            Operation::CreateNew(path) => self.create(path, false, FileKind::File, &[]),
            Operation::CreateDir(path) => self.create(path, false, FileKind::Directory, &[]),
            Operation::Symlink { target, path } => {
                self.create(path, false, FileKind::Symlink, target.as_bytes())
            }
            Operation::HardLink { original, path } => self.hard_link(original, path),
            Operation::RemoveFile(path) => self.remove(path, false),
            Operation::RemoveDir(path) => self.remove(path, true),
            Operation::Rename { from, to } => self.rename(from, to),
            Operation::Write { path, offset, data } => {
                let (content, start) = (self.content(path)?, *offset as usize);
                if !data.is_empty() {
                    content.resize(content.len().max(start + data.len()), 0);
                    content[start..start + data.len()].copy_from_slice(data);
                }
                Ok(())
            }
            Operation::Append { path, data } => {
                self.content(path).map(|content| content.extend(data))
            }
            Operation::Replace { path, data } if self.resolve(path, true)?.id.is_none() => {
                self.create(path, true, FileKind::File, data)
            }
            Operation::Replace { path, data } => {
                self.content(path).map(|content| content.clone_from(data))
            }
            Operation::SetLen { path, len } => {
                self.content(path).map(|content| content.resize(*len as usize, 0))
            }
            Operation::Preallocate { path, .. } => self.content(path).map(drop),
            Operation::SetMode { path, mode } => {
                self.existing(path, true).map(|id| self.nodes[id].mode = *mode)
            }
        }
    }

    /// Every path below the root, with its kind and length.
    pub fn paths(&self) -> Vec<(String, FileKind, usize)> {
        let describe =
            |(path, id): (String, Id)| (path, self.nodes[id].kind, self.nodes[id].content.len());
        self.walk().into_iter().map(describe).collect()
    }

    /// The length of what `path` leads to.
    pub(crate) fn len(&self, path: &str) -> Option<usize> {
        self.existing(path, true).ok().map(|id| self.nodes[id].content.len())
    }

    /// The name that an operation adds, if it does, and those beside it. They are spelled and
    /// sorted as a directory stores them.
    pub(crate) fn new_name(&self, operation: &Operation) -> Option<(String, Vec<String>)> {
        let (path, follow_last) = match operation {
            Operation::CreateNew(path)
            | Operation::CreateDir(path)
            | Operation::Symlink { path, .. }
            | Operation::HardLink { path, .. }
            | Operation::Rename { to: path, .. } => (path, false),
            Operation::Replace { path, .. } => (path, true),
            _ => return None,
        };
        let at = self.vacancy(path, follow_last).ok()?;
        let stored = |(name, &id): (&String, &Id)| {
            format!("{name}{}", if self.nodes[id].kind.has_slash() { "/" } else { "" })
        };
        let mut others = Vec::from_iter(self.nodes[at.parent()].children.iter().map(stored));
        others.sort();
        Some((at.name?, others))
    }

    /// What a volume must show.
    pub fn snapshot(&self) -> Snapshot {
        let entry = |(path, id): (String, Id)| {
            let Node { kind, mode, links, ref content, .. } = self.nodes[id];
            (
                path,
                Entry {
                    inode: InodeNumber(id as u64),
                    kind,
                    links,
                    mode,
                    content: content.clone(),
                },
            )
        };
        Snapshot(self.walk().into_iter().map(entry).collect())
    }

    fn walk(&self) -> Vec<(String, Id)> {
        let (mut found, mut next) = (vec![(String::new(), ROOT)], 0);
        while let Some((path, id)) = found.get(next).cloned() {
            found.extend(
                self.nodes[id]
                    .children
                    .iter()
                    .map(|(name, &child)| (format!("{path}/{name}"), child)),
            );
            next += 1;
        }
        found.split_off(1)
    }

    fn resolve(&self, path: &str, follow_last: bool) -> Result<Resolved> {
        let split = |path: &str| -> Vec<String> {
            path.rsplit('/').filter(|name| !name.is_empty()).map(str::to_owned).collect()
        };
        let (mut at, mut rest, mut followed) =
            (Resolved { trail: vec![ROOT], name: None, id: Some(ROOT) }, split(path), 0);
        while let Some(name) = rest.pop() {
            let directory = at.id.ok_or(ErrorKind::NotFound)?;
            if self.nodes[directory].kind != FileKind::Directory {
                return Err(ErrorKind::NotADirectory);
            }
            if at.name.take().is_some() {
                at.trail.push(directory);
            }
            if name == ".." && at.trail.len() > 1 {
                at.trail.pop();
            }
            at.id = Some(at.parent());
            if name == "." || name == ".." {
                continue;
            }
            if name.len() > Name::MAX_LEN {
                return Err(ErrorKind::NameTooLong);
            }
            let child = self.nodes[at.parent()].children.get(&name).copied();
            match child.map(|child| &self.nodes[child]) {
                Some(link)
                    if link.kind == FileKind::Symlink && (follow_last || !rest.is_empty()) =>
                {
                    followed += 1;
                    if followed > 40 {
                        return Err(ErrorKind::TooManyLinks);
                    }
                    rest.extend(split(&String::from_utf8_lossy(&link.content)));
                    if link.content.starts_with(b"/") {
                        (at.trail, at.id) = (vec![ROOT], Some(ROOT));
                    }
                }
                _ => (at.name, at.id) = (Some(name), child),
            }
        }
        Ok(at)
    }

    fn existing(&self, path: &str, follow_last: bool) -> Result<Id> {
        self.resolve(path, follow_last)?.id.ok_or(ErrorKind::NotFound)
    }

    fn content(&mut self, path: &str) -> Result<&mut Vec<u8>> {
        let id = self.existing(path, true)?;
        match self.nodes[id].kind {
            FileKind::File => Ok(&mut self.nodes[id].content),
            _ => Err(ErrorKind::IsADirectory),
        }
    }

    fn add(&mut self, kind: FileKind, content: Vec<u8>) -> Id {
        let mode = match kind {
            FileKind::Directory => 0o755,
            FileKind::Symlink => 0o777,
            _ => 0o644,
        };
        self.nodes.push(Node { kind, mode, links: 0, content, children: BTreeMap::new() });
        self.nodes.len() - 1
    }

    fn attach(&mut self, at: &Resolved, id: Id) {
        self.nodes[at.parent()].children.insert(at.name.clone().expect("a name"), id);
        self.nodes[id].links += 1;
    }

    fn detach(&mut self, at: &Resolved) {
        if let Some(id) = self.nodes[at.parent()].children.remove(at.name.as_ref().expect("a name"))
        {
            self.nodes[id].links -= 1;
        }
    }

    fn check_name(at: &Resolved, kind: FileKind) -> Result {
        Name::new(at.name.as_ref().expect("a name").as_bytes(), kind.has_slash()).map(drop)
    }

    fn vacancy(&self, path: &str, follow_last: bool) -> Result<Resolved> {
        let at = self.resolve(path, follow_last)?;
        if at.id.is_some() { Err(ErrorKind::AlreadyExists) } else { Ok(at) }
    }

    fn create(&mut self, path: &str, follow_last: bool, kind: FileKind, content: &[u8]) -> Result {
        let at = self.vacancy(path, follow_last)?;
        Self::check_name(&at, kind)?;
        let id = self.add(kind, content.to_vec());
        self.attach(&at, id);
        Ok(())
    }

    fn hard_link(&mut self, original: &str, path: &str) -> Result {
        let (id, at) = (self.existing(original, false)?, self.vacancy(path, false)?);
        if self.nodes[id].kind == FileKind::Directory {
            return Err(ErrorKind::IsADirectory);
        }
        Self::check_name(&at, self.nodes[id].kind)?;
        self.attach(&at, id);
        Ok(())
    }

    fn check_removable(&self, id: Id, as_directory: bool) -> Result {
        match (self.nodes[id].kind == FileKind::Directory, as_directory) {
            (true, false) => Err(ErrorKind::IsADirectory),
            (false, true) => Err(ErrorKind::NotADirectory),
            _ if !self.nodes[id].children.is_empty() => Err(ErrorKind::DirectoryNotEmpty),
            _ => Ok(()),
        }
    }

    fn remove(&mut self, path: &str, as_directory: bool) -> Result {
        let at = self.resolve(path, false)?;
        at.name.as_ref().ok_or(ErrorKind::InvalidInput)?;
        self.check_removable(at.id.ok_or(ErrorKind::NotFound)?, as_directory)?;
        self.detach(&at);
        Ok(())
    }

    fn rename(&mut self, from: &str, to: &str) -> Result {
        let source = self.resolve(from, false)?;
        let (id, target) = (source.id.ok_or(ErrorKind::NotFound)?, self.resolve(to, false)?);
        source.name.as_ref().and(target.name.as_ref()).ok_or(ErrorKind::InvalidInput)?;
        let kind = self.nodes[id].kind;
        match target.id {
            _ if target.trail.contains(&id) => return Err(ErrorKind::MoveIntoItself),
            Some(old) if old == id => return Ok(()),
            Some(old) => self.check_removable(old, kind == FileKind::Directory)?,
            None => Self::check_name(&target, kind)?,
        }
        self.detach(&target);
        self.detach(&source);
        self.attach(&target, id);
        Ok(())
    }
}
