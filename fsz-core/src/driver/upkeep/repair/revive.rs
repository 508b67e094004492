//! Bringing back i-nodes that are destroyed, before the sectors that they held are given away.

use zerocopy::FromZeros;

use super::super::check::Report;
use super::super::survey::{Link, Role, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::bytes::view;
use crate::disk::{
    DirectoryHeader, Extent, InodeHead, InodeNumber, Mapping, MimeType, Run, Scheme, Wide,
};
use crate::error::Outcome;
use crate::{Attributes, NewNode};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Also leaves the superblock pointing only at i-nodes that can be used. It allocates nothing.
    pub(super) async fn revive_tree(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        let (mut given_up, mut knows_strays) = (0u64, false);
        let had_strays = repair.leads.may_have_strays();
        // A rescue walks the tree too, so this walk starts again after each.
        while let Some(link) = self.revive_until_rescue(repair, given_up).await? {
            if !core::mem::replace(&mut knows_strays, true) {
                self.locate_strays(repair).await?;
            }
            self.rescue_inode(repair, &link).await?;
            self.revive_directory(&link).await?;
            if self.record(link.inode).await?.is_none() {
                given_up = given_up.wrapping_add(1);
            } else if !link.is_for_directory() {
                repair.leads.lost_mappings = repair.leads.lost_mappings.saturating_sub(1);
            }
        }
        // With every mapping back, none explains a sector that still has no owner.
        if had_strays { Ok(()) } else { self.wipe_leftovers(repair).await }
    }

    /// Stops at the first link that needs a rescue, after the `given_up` ones that have had theirs.
    async fn revive_until_rescue(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        mut given_up: u64,
    ) -> Outcome<Option<Link>> {
        let tree = &mut repair.audit.tree;
        tree.restart();
        while let Some(link) = self.next_link(tree).await? {
            if self.store.geometry().may_change(Run::new(link.inode.sector(), 1)) {
                self.restore_magic(link.inode).await?;
                if self.needs_rescue(&link, &repair.leads).await? {
                    let Some(left) = given_up.checked_sub(1) else { return Ok(Some(link)) };
                    given_up = left;
                }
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
        Ok(None)
    }

    async fn replace_anchor(&mut self, link: &Link, is_there: bool) -> Outcome {
        match link.role {
            Role::Journal => self.write_journal_file(self.store.journal()).await?,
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
        let inode = link.inode;
        if !link.is_for_directory() {
            return Ok(());
        }
        let record = self.record(inode).await?;
        let is_directory = record.is_some_and(|record| record.is_directory());
        if (is_directory && self.own_header(inode).await?.is_some())
            || (!is_directory && record.is_some() && self.is_sealed(inode).await?)
        {
            return Ok(());
        }
        let Some((scheme, header)) = self.inline_header(inode).await? else { return Ok(()) };
        let (mapping, size) = (Mapping::inline(scheme, inode), header.size());
        if record.is_none() {
            return self.write_rescued(link, mapping, size).await;
        }
        let dialect = self.layout.dialect;
        self.edit_inode(inode, |head| {
            head.main_type = MimeType::ROOT.main;
            head.current.size = Wide::new(size);
            mapping.store(&mut head.current, dialect, inode);
        })
        .await
    }

    /// The header that is inline, or that an inline extent list starts with.
    pub(super) async fn inline_header(
        &mut self,
        inode: InodeNumber,
    ) -> Outcome<Option<(Scheme, DirectoryHeader)>> {
        let inline = self.layout.inline_offset(inode);
        let first =
            view::<Extent>(self.store.bytes_at(inline, 1).await?)?.run().unwrap_or_default();
        let (scheme, at) = match self.store.geometry().may_change(first) && first.count != 0 {
            true => (Scheme::Extents, self.offset_of(first.start)),
            false => (Scheme::Data, inline),
        };
        Ok(self.header_at(at, inode).await?.map(|header| (scheme, header)))
    }
}
