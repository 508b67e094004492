//! Bringing back i-nodes that are destroyed, before the sectors that they held are given away.

use zerocopy::{FromZeros, IntoBytes};

use super::super::super::map::field;
use super::super::check::Report;
use super::super::survey::{Link, Role, SLOT, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::bytes::{view, view_mut, wide};
use crate::disk::{Extent, FileKind, InodeHead, InodeNumber, Mapping, MimeType, Run, Scheme, Wide};
use crate::error::Outcome;
use crate::{Attributes, NewNode};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Also leaves the superblock pointing only at i-nodes that can be used. It allocates nothing.
    pub(super) async fn revive_tree(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        let tree = &mut repair.audit.tree;
        tree.restart();
        while let Some(link) = self.next_link(tree).await? {
            if self.may_change(Run::new(link.inode.sector(), 1)) {
                self.restore_magic(link.inode).await?;
                self.revive_directory(&link).await?;
            }
            let record = self.follow_link(tree, &link).await?.ok();
            let is_sound = match (&record, link.role) {
                (Some(record), Role::Journal | Role::BadList) => {
                    self.is_flawless(record, link.role).await?
                }
                _ => record.is_some(),
            };
            if link.name.is_none() && !is_sound {
                self.replace_anchor(&link, record.is_some()).await?;
            } else if link.role == Role::Journal
                && unless_damaged(self.check_journal_file().await)?.is_none()
            {
                self.replace_anchor(&link, true).await?;
            } else if record.is_some_and(|record| record.is_directory()) {
                tree.descent.push(link.inode)?;
            }
        }
        Ok(())
    }

    async fn replace_anchor(&mut self, link: &Link, is_there: bool) -> Outcome {
        match link.role {
            Role::Journal => self.write_journal_file(self.header.journal).await?,
            Role::Root => {
                let (new, attributes) = (NewNode::Directory, Attributes::new());
                self.write_new_node(link.inode, MimeType::ROOT, new, &attributes).await?;
            }
            role => self.drop_anchor(role, is_there.then_some(link.inode)).await?,
        }
        self.commit_blocks().await
    }

    /// Does without one of the volume's own files. Its i-node goes first, or it would be found again.
    pub(super) async fn drop_anchor(&mut self, role: Role, inode: Option<InodeNumber>) -> Outcome {
        if let Some(inode) = inode {
            self.edit_inode(inode, |head| head.magic.zero()).await?;
        }
        self.set_anchor(role, InodeNumber(0)).await
    }

    /// The checksum does not cover the magic. One that is all zeros was wiped on purpose.
    async fn restore_magic(&mut self, inode: InodeNumber) -> Outcome {
        let head = self.inode_head(inode).await?;
        if ![InodeHead::MAGIC, [0; 4]].contains(&head.magic)
            && head.checksum.get() != 0
            && self.is_sealed(inode).await?
        {
            self.edit_inode(inode, |head| head.magic = InodeHead::MAGIC).await?;
        }
        Ok(())
    }

    /// A directory's header names its i-node. So where the i-node no longer leads to that header,
    /// but its inline area does, the entries can be saved.
    async fn revive_directory(&mut self, link: &Link) -> Outcome {
        let (inode, is_root) = (link.inode, link.name.is_none() && link.role == Role::Root);
        if !is_root && !link.name.is_some_and(|name| name.has_slash()) {
            return Ok(());
        }
        let record = self.record(inode).await?;
        let is_directory = record.is_some_and(|record| record.is_directory());
        if (is_directory && self.own_header(inode).await?.is_some())
            || (!is_directory && record.is_some() && self.is_sealed(inode).await?)
        {
            return Ok(());
        }
        let inline = self.layout.inline_offset(inode);
        let first = view::<Extent>(self.bytes_at(inline, 1).await?)?.run().unwrap_or_default();
        let (scheme, at) = match self.may_change(first) && first.count != 0 {
            true => (Scheme::Extents, self.offset_of(first.start)),
            false => (Scheme::Data, inline),
        };
        let Some(header) = self.header_at(at, inode).await? else { return Ok(()) };
        if record.is_none() {
            self.start_directory_inode(inode, is_root).await?;
        }
        let size = header.entries.low.get().saturating_add(1).saturating_mul(SLOT);
        let dialect = self.layout.dialect;
        self.edit_inode(inode, |head| {
            head.main_type = MimeType::ROOT.main;
            head.current.size = Wide::new(size);
            Mapping::inline(scheme, inode).store(&mut head.current, dialect, inode);
        })
        .await
    }

    /// Who may read a directory is lost with its i-node, so only the root is left open to all.
    async fn start_directory_inode(&mut self, inode: InodeNumber, is_root: bool) -> Outcome {
        let (mime, attributes) = match is_root {
            true => (MimeType::ROOT, Attributes::new()),
            false => (MimeType::of(FileKind::Directory), Attributes::new().mode(0o700)),
        };
        let (at, now) = (self.inode_offset(inode), self.now().unwrap_or_default());
        self.zero_metadata(at, self.layout.inode_size()).await?;
        view_mut::<InodeHead>(self.edit_metadata(at).await?)?.init(mime, now);
        let access = attributes.for_new(FileKind::Directory).to_access();
        self.write_metadata(at + wide(field::OWNER), access.as_bytes()).await
    }
}
