//! Following a path, but no symbolic link.

use super::super::{Driver, ReadDevice, bisync};
use crate::Unsupported;
use crate::bytes::{copy, head, tail};
use crate::disk::{FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::tiny::Sector;
use crate::state::{LastLink, Target, Trail, check_path_length};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Follows `path`. Only its last name may be missing. Notes whether it leads into `watched`.
    pub(crate) async fn walk(
        &mut self,
        mut path: &[u8],
        last: LastLink,
        watched: Option<InodeNumber>,
        target: &mut Target,
    ) -> Outcome {
        check_path_length(path)?;
        let mut trail = Trail::new(self.header.root, watched.map(Sector::from));
        let mut inode = trail.current;
        loop {
            target.wants_directory = false;
            while let [b'/', rest @ ..] = path {
                (path, target.wants_directory) = (rest, true);
            }
            let follows = !path.is_empty() || last == LastLink::Follow;
            if inode != Sector::NONE && (follows || target.wants_directory) {
                self.take(inode).await?;
                if follows && self.node.kind == FileKind::Symlink {
                    return Err(Unsupported::Symlink.into());
                }
                if target.wants_directory && !self.node.kind.has_slash() {
                    return Err(Fault::NotADirectory);
                }
            }
            if path.is_empty() {
                break;
            }
            if inode == Sector::NONE {
                return Err(Fault::NotFound);
            }
            if core::mem::take(&mut target.name_length) != 0 {
                trail.descend(inode);
            }
            let name = head(path, path.iter().position(|&byte| byte == b'/').unwrap_or(usize::MAX));
            path = tail(path, name.len());
            if let [b'.', b'.'] = name {
                trail.climb()?;
            }
            inode = trail.current;
            if !matches!(name, [b'.'] | [b'.', b'.']) {
                inode = self.lookup(inode, name).await?;
                target.name_length = copy(&mut target.name, name);
            }
        }
        target.inode = inode.found();
        (target.parent, target.is_inside_watched) =
            (trail.current.inode(), trail.is_inside_watched());
        Ok(())
    }
}
