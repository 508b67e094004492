//! What means something to the tools that made a source, and is stored as plain data.

use fsz_tree::Node;

use crate::terminal::warn;

const POSIX_ACL: &[u8] = b"system.posix_acl_";

#[derive(Default)]
pub struct Inert {
    whiteouts: usize,
    apple_doubles: usize,
    acls: usize,
}

impl Inert {
    /// Counts an entry. A hard link may have no node.
    pub fn note(&mut self, name: &[u8], node: Option<&Node<'_>>) {
        let has_acl = |node: &Node<'_>| node.meta.xattrs.keys().any(|it| it.starts_with(POSIX_ACL));
        self.whiteouts += usize::from(name.starts_with(b".wh."));
        self.apple_doubles += usize::from(name.starts_with(b"._"));
        self.acls += usize::from(node.is_some_and(has_acl));
    }

    pub fn warn(&self) {
        for (count, text) in [
            (self.whiteouts, "kept as files, and not applied: OCI whiteouts, .wh.*"),
            (self.apple_doubles, "kept as files, and not applied: macOS attributes, ._*"),
            (self.acls, "kept as labels, and not enforced: POSIX ACLs"),
        ] {
            if count != 0 {
                warn(format_args!("{text} ({count})"));
            }
        }
    }
}
