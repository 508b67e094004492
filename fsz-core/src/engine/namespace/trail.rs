//! The directories that a path has gone through. No directory records its parent.

use super::*;

/// How many levels `..` can climb from the deepest point of a path.
const MAX_CLIMB: usize = 32;

#[derive(Clone)]
pub(crate) struct Trail<Number = InodeNumber> {
    pub current: Number,
    /// It has gone through nothing but directories.
    pub is_plain: bool,
    /// A ring, so that a path may go deeper than it is long.
    parents: [Number; MAX_CLIMB],
    depth: usize,
    remembered: usize,
    /// A directory to look out for, and the depth at which the trail entered it.
    watched: Option<Number>,
    watched_depth: Option<usize>,
}

impl<Number: Copy + Default + Eq> Trail<Number> {
    pub fn new(root: Number, watched: Option<Number>) -> Self {
        let parents = Default::default();
        Self {
            current: root,
            is_plain: true,
            parents,
            depth: 0,
            remembered: 0,
            watched,
            watched_depth: None,
        }
    }

    pub fn restart(&mut self, root: Number) {
        (self.current, self.depth, self.remembered, self.watched_depth) = (root, 0, 0, None);
    }

    pub fn descend(&mut self, directory: Number) {
        if let Some(parent) = self.parents.get_mut(self.depth % MAX_CLIMB) {
            *parent = self.current;
        }
        self.current = directory;
        self.depth = self.depth.plus(1);
        self.remembered = self.remembered.plus(1).min(MAX_CLIMB);
        if self.watched == Some(directory) {
            self.watched_depth.get_or_insert(self.depth);
        }
    }

    /// Goes to the parent. The root is its own, and that of any other start is not known.
    pub fn climb(&mut self, root: Number) -> Result {
        let Some(depth) = self.depth.checked_sub(1) else {
            return if self.current == root { Ok(()) } else { Err(ErrorCode::NotFound) };
        };
        self.remembered = self.remembered.checked_sub(1).ok_or(ErrorCode::PathTooLong)?;
        self.current = self.parents.get(depth % MAX_CLIMB).copied().unwrap_or(self.current);
        self.depth = depth;
        self.watched_depth.take_if(|entered| *entered > depth);
        Ok(())
    }

    /// Whether the current directory is the watched one, or lies below it.
    pub fn is_inside_watched(&self) -> bool {
        self.watched_depth.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_climbs_only_as_far_as_it_remembers() {
        let mut trail = Trail::new(1, Some(30));
        (2..=40).for_each(|directory| trail.descend(directory));
        for parent in (8..40).rev() {
            assert_eq!((trail.climb(1), trail.current), (Ok(()), parent));
            assert_eq!(trail.is_inside_watched(), parent >= 30);
        }
        assert_eq!(trail.climb(1), Err(ErrorCode::PathTooLong));
    }
}
