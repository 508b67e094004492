//! Bringing back i-nodes that are destroyed, before the sectors that they held are given away.

use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Also leaves the superblock pointing only at i-nodes that can be used. It allocates nothing.
    pub(super) async fn revive_tree(&mut self) -> Result {
        let (mut given_up, mut knows_strays) = (0u64, false);
        let had_strays = self.leads.may_have_strays();
        // A rescue walks the tree too, so this walk starts again after each.
        while let Some(link) = self.revive_until_rescue(given_up).await? {
            if !core::mem::replace(&mut knows_strays, true) && !self.find_strays().await? {
                self.drop_free_list().await?;
            }
            self.rescue_inode(&link).await?;
            self.mender().revive_directory(&link).await?;
            if self.probe().record(link.inode).await?.is_none() {
                given_up = given_up.plus(1);
            } else if !link.is_for_directory() {
                self.leads.lost_mappings = self.leads.lost_mappings.saturating_sub(1);
            }
        }
        // With every mapping back, none explains a sector that still has no owner.
        if had_strays { Ok(()) } else { self.wipe_leftovers().await }
    }

    /// Stops at the first link that needs a rescue, after the `given_up` ones that have had theirs.
    async fn revive_until_rescue(&mut self, mut given_up: u64) -> Result<Option<Link>> {
        self.scratch.links.restart();
        while let Some(link) = self.scratch.links.next(self.fs).await? {
            if self.fs.inodes.store.may_change(link.inode.run()) {
                self.mender().restore_magic(link.inode).await?;
                if self.needs_rescue(&link).await? {
                    let Some(left) = given_up.checked_sub(1) else { return Ok(Some(link)) };
                    given_up = left;
                }
                self.mender().revive_directory(&link).await?;
            }
            let record = self.scratch.links.follow(self.fs, &link).await?.ok();
            if link.name.is_none() && !self.mender().is_usable(record).await? {
                self.mender().replace_special_file(&link, record.is_some()).await?;
            }
        }
        Ok(None)
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// Whether one of the volume's own files can stay. A list of sectors must have no flaw at all.
    async fn is_usable(&mut self, record: Option<Record>) -> Result<bool> {
        let Some(record @ Record { role: Role::Journal | Role::BadList, .. }) = record else {
            return Ok(record.is_some());
        };
        Ok(!record.has_history
            && !record.has_labels
            && self.probe().plausible(record.inode).await?.is_some()
            && self.probe().version_flaw(&record, CURRENT).await?.is_none()
            && (record.role == Role::BadList
                || unless_damaged(check_journal_file(self.fs).await)?.is_some()))
    }

    async fn replace_special_file(&mut self, link: &Link, is_there: bool) -> Result {
        match link.role {
            Role::Journal => write_journal_file(&mut self.fs.inodes).await?,
            Role::Root => {
                let root = NewInode::empty(NewNode::Directory, &Attributes::NONE);
                root.write(&mut self.fs.inodes, link.inode, MimeType::ROOT).await?;
            }
            role => self.drop_special_file(role, is_there.then_some(link.inode)).await?,
        }
        self.fs.commit().await
    }

    /// Does without one of the volume's own files. Its i-node goes first, or it would be found again.
    pub(super) async fn drop_special_file(
        &mut self,
        role: Role,
        inode: Option<InodeNumber>,
    ) -> Result {
        if let Some(inode) = inode {
            self.edit_inode(inode, |head| head.magic.zero()).await?;
        }
        self.set_special_inode(role, InodeNumber::NONE).await
    }

    /// The checksum does not cover the magic. One that is all zeros was wiped on purpose.
    async fn restore_magic(&mut self, inode: InodeNumber) -> Result {
        let head = self.fs.inodes.head(inode).await?;
        if ![InodeHead::MAGIC, [0; 4]].contains(&head.magic)
            && head.checksum.get() != 0
            && self.probe().is_sealed(inode).await?
        {
            self.edit_inode(inode, |head| head.magic = InodeHead::MAGIC).await?;
        }
        Ok(())
    }

    /// A directory's header names its i-node. So where the i-node no longer leads to that header,
    /// but its inline area does, the entries can be saved.
    async fn revive_directory(&mut self, link: &Link) -> Result {
        let inode = link.inode;
        if !link.is_for_directory() {
            return Ok(());
        }
        let record = self.probe().record(inode).await?;
        let is_directory = record.is_some_and(|record| record.is_directory());
        if (is_directory && self.probe().own_header(inode).await?.is_some())
            || (!is_directory && record.is_some() && self.probe().is_sealed(inode).await?)
        {
            return Ok(());
        }
        let Some((scheme, header)) = self.inline_header(inode).await? else { return Ok(()) };
        let (mapping, size) = (Mapping::inline(scheme, inode), header.size());
        if record.is_none() {
            return self.write_rescued(link, mapping, size).await;
        }
        let dialect = self.fs.store().layout().dialect;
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
    ) -> Result<Option<(Scheme, DirectoryHeader)>> {
        let (inline, store) = (self.fs.store().inline_offset(inode), self.fs.store());
        let first = view::<Extent>(store.bytes_at(inline, 1).await?)?.run().map(Run::from);
        let (scheme, at) = match first.filter(|&run| store.may_change(run) && run.count != 0) {
            Some(first) => (Scheme::Extents, store.offset_of(first.start)),
            None => (Scheme::Data, inline),
        };
        Ok(self.probe().header_at(at, inode).await?.map(|header| (scheme, header)))
    }
}
