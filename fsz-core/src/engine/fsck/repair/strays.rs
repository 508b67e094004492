//! Strays are sound i-nodes that no directory leads to. They get a name in `/lost+found`.

use core::fmt::Write;

use super::*;

const LOST_AND_FOUND: &[u8] = b"lost+found";

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// The stray in a sector, if there is one. Outside the ownership map, any i-node that is not
    /// free may be one.
    pub(super) async fn stray_at(&mut self, sector: SectorNumber) -> Result<Option<Record>> {
        let owner = self.scratch.owners.owner(sector);
        let is_covered = match owner {
            _ if !self.leads.may_have_strays() => return Ok(None),
            None | Some(Owner::Nobody | Owner::Spare | Owner::Reserved) => false,
            Some(Owner::Listing) => true,
            Some(Owner::Content | Owner::Pinned) if self.leads.may_hide_strays() => true,
            Some(_) => return Ok(None),
        };
        let Some(record) = self.probe().record(InodeNumber(sector.0)).await? else {
            return Ok(None);
        };
        let is_wanted = match record.purpose {
            Some(Role::BadList | Role::LabelKeys) => {
                self.probe().plausible(record.inode).await?.is_some()
            }
            None | Some(Role::Root) => record.kind != FileKind::Internal,
            Some(_) => false,
        };
        let may_be_one = is_wanted && record.links != 0 && (record.names_itself || !is_covered);
        let is_stray = may_be_one
            && (owner.is_some()
                || unless_damaged(self.fs.find_some(record.inode.run(), 1).await)?
                    .flatten()
                    .is_none())
            && self.probe().is_genuine(&record).await?;
        Ok(is_stray.then_some(record))
    }

    /// Maps what the strays own. Returns false if one holds a sector that is listed as free.
    pub(super) async fn mark_strays(&mut self) -> Result<bool> {
        let mut is_apart = true;
        for sector in self.strays.clone().map(SectorNumber) {
            let stray = self.stray_at(sector).await?;
            let Some(record) = stray.filter(|it| it.kind != FileKind::Internal) else { continue };
            let owners = &mut self.scratch.owners;
            let mark = |run| match run == Run::single(sector) {
                true => owners.mark_stray(sector),
                false => is_apart &= owners.reserve(run),
            };
            Probe::of(self.fs).belongings(&record, mark).await?;
            let (mut directory, mut from) =
                (Directory::lenient(&mut self.fs.inodes, record.inode).await?, 1);
            while record.is_directory()
                && let Some((slot, _)) = directory.next_mapped(self.fs.store(), from).await?
            {
                let entry = directory.entry(self.fs.store(), slot, true).await?;
                from = slot.plus(1);
                self.scratch.owners.defer(SectorNumber(entry.inode.low.get()));
            }
        }
        Ok(is_apart)
    }

    /// A stray that another one names or holds comes back with that one, unless they form a ring.
    /// Returns how many got a name.
    pub(super) async fn adopt_strays(&mut self) -> Result<u64> {
        let mut count = 0u64;
        for takes_deferred in [false, true] {
            let mut has_tried = false;
            let mut windows = Windows::default();
            while !self.strays.is_empty() && windows.next(self.fs, self.scratch).await?.is_some() {
                self.mark_strays().await?;
                let mut from = SectorNumber(0);
                while let Some(sector) = self.scratch.owners.find(Owner::Stray, from) {
                    if takes_deferred || !self.scratch.owners.is_contested(sector) {
                        let adopted = self.mender().adopt(InodeNumber(sector.0)).await;
                        (count, has_tried) =
                            (count.plus(self.end_step(adopted).await?.into()), true);
                    }
                    from = sector + 1;
                }
            }
            if has_tried {
                break;
            }
        }
        Ok(count)
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// Keeps the top above a stray, and gives one of the volume's own files back to a superblock
    /// that lacks it. Returns whether it needs a name.
    pub(super) async fn take_in(&mut self, record: &Record) -> Result<bool> {
        let own = record.purpose.filter(|_| record.kind == FileKind::Internal);
        if let Some(role) = own {
            if self.probe().special_inode(role).await?.0 != 0 {
                return Ok(false);
            }
            self.set_special_inode(role, record.inode).await?;
        }
        // Bad sectors may lie among the free ones at the top.
        if own != Some(Role::BadList) {
            let mut end = SectorNumber(0);
            self.probe().belongings(record, |run| end = end.max(run.end())).await?;
            self.raise_top(end).await?;
        }
        Ok(own.is_none())
    }

    /// Names a stray `#` and its number, with as many `_` after that as make it unique.
    async fn adopt(&mut self, inode: InodeNumber) -> Result {
        let has_slash = self.fs.inodes.head(inode).await?.kind().has_slash();
        let parent = self.lost_and_found().await?;
        let mut directory = Directory::open(&mut self.fs.inodes, parent).await?;
        let mut text = heapless::String::<{ Name::MAX_LEN - 1 }>::new();
        write!(text, "#{inode}").or(Err(ErrorCode::NameTooLong))?;
        while directory.find(self.fs.store(), text.as_bytes(), true).await?.is_some() {
            text.push('_').or(Err(ErrorCode::NoSpace))?;
        }
        let entry = DirectoryEntry::new(inode, Name::new(text.as_bytes(), has_slash)?);
        let vacancy = directory.vacancy(self.fs, &entry.name, 0).await?;
        directory.insert(&mut self.fs.inodes, vacancy, &entry).await
    }

    /// The root stands in for it if there is no room to make it, or something else has its name.
    async fn lost_and_found(&mut self) -> Result<InodeNumber> {
        let root = self.fs.inodes.root();
        if let Some(found) = lookup(&mut self.fs.inodes, root, LOST_AND_FOUND, false).await? {
            let is_directory =
                self.fs.inodes.head(found.inode).await?.kind() == FileKind::Directory;
            return Ok(if is_directory { found.inode } else { root });
        }
        let (entry, private) = ((root, LOST_AND_FOUND), Attributes::new().mode(0o700));
        let made = Namespace::of(self.fs).create(entry, NewNode::Directory, &private).await;
        let made = if made == Err(ErrorCode::NoSpace) { root } else { made? };
        self.fs.commit().await.map(|()| made)
    }
}
