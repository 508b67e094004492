//! Strays are sound i-nodes that no directory leads to. They get a name in `/lost+found`.

use core::fmt::Write;

use super::super::check::Report;
use super::super::survey::{Record, Role, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::disk::{DirectoryEntry, FileKind, InodeNumber, Name, Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Owner;
use crate::{Attributes, NewNode};

const LOST_AND_FOUND: &[u8] = b"lost+found";

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The stray in a sector, if there is one. Outside the census, any i-node that is not free may
    /// be one.
    pub(super) async fn stray_at(
        &mut self,
        repair: &Repair<'_, '_, impl Report>,
        sector: SectorNumber,
    ) -> Outcome<Option<Record>> {
        let owner = repair.audit.census.owner(sector);
        let is_covered = match owner {
            _ if !repair.leads.may_have_strays() => return Ok(None),
            None | Some(Owner::Nobody | Owner::Spare | Owner::Reserved) => false,
            Some(Owner::Listing) => true,
            Some(Owner::Content | Owner::Pinned) if repair.leads.may_hide_strays() => true,
            Some(_) => return Ok(None),
        };
        let Some(record) = self.record(InodeNumber(sector.0)).await? else { return Ok(None) };
        let is_wanted = match record.purpose {
            Some(Role::BadList | Role::LabelKeys) => self.is_consistent(&record).await?,
            None | Some(Role::Root) => record.kind != FileKind::Internal,
            Some(_) => false,
        };
        let may_be_one = is_wanted && record.links != 0 && (record.names_itself || !is_covered);
        if !may_be_one || (owner.is_none() && self.is_listed_as_free(sector).await?) {
            return Ok(None);
        }
        Ok(self.is_genuine(&record).await?.then_some(record))
    }

    async fn is_listed_as_free(&mut self, sector: SectorNumber) -> Outcome<bool> {
        let found = unless_damaged(self.find_some(Run::new(sector, 1), 1).await)?;
        Ok(found.flatten().is_some())
    }

    /// Keeps the top above a stray, and gives one of the volume's own files back to a superblock
    /// that lacks it. Returns whether it needs a name.
    pub(super) async fn take_in(&mut self, record: &Record) -> Outcome<bool> {
        let own = record.purpose.filter(|_| record.kind == FileKind::Internal);
        if let Some(role) = own {
            if self.anchor_of(role).await?.0 != 0 {
                return Ok(false);
            }
            self.set_anchor(role, record.inode).await?;
        }
        let mut belongings = self.belongings(record).await?;
        // Bad sectors may lie among the free ones at the top.
        while own != Some(Role::BadList)
            && let Some(run) = self.next_belonging(&mut belongings).await?
        {
            self.raise_top(run).await?;
        }
        Ok(own.is_none())
    }

    /// Adds the strays to the census. Returns false if one holds a sector that is listed as free.
    pub(super) async fn mark_strays(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome<bool> {
        let mut is_apart = true;
        for sector in repair.strays.clone().map(SectorNumber) {
            let stray = self.stray_at(repair, sector).await?;
            let Some(record) = stray.filter(|it| it.kind != FileKind::Internal) else { continue };
            let census = &mut repair.audit.census;
            let mut belongings = self.belongings(&record).await?;
            while let Some(run) = self.next_belonging(&mut belongings).await? {
                if run == Run::new(sector, 1) {
                    census.mark_stray(sector);
                } else {
                    is_apart &= census.reserve(run);
                }
            }
            let (mut slots, mut next) = (self.readable_slots(record.inode).await?, 1);
            while record.is_directory()
                && let Some((slot, at)) = self.seek_slot(&mut slots, next).await?
            {
                census.defer(SectorNumber(self.entry_at(at).await?.inode.low.get()));
                next = slot.wrapping_add(1);
            }
        }
        Ok(is_apart)
    }

    /// A stray that another one names or holds comes back with that one, unless they form a ring.
    pub(super) async fn adopt_strays(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        for takes_deferred in [false, true] {
            let mut has_tried = false;
            repair.audit.rewind();
            while !repair.strays.is_empty() && self.next_census(repair.audit).await? {
                self.mark_strays(repair).await?;
                let mut from = SectorNumber(0);
                while let Some(sector) = repair.audit.census.find(Owner::Stray, from) {
                    if takes_deferred || !repair.audit.census.is_contested(sector) {
                        let adopted = self.adopt(InodeNumber(sector.0)).await;
                        let count = self.end_step(repair, adopted).await?.into();
                        (repair.recovered, has_tried) =
                            (repair.recovered.wrapping_add(count), true);
                    }
                    from = sector + 1;
                }
            }
            if has_tried {
                break;
            }
        }
        Ok(())
    }

    /// Names a stray `#` and its number, with as many `_` after that as make it unique.
    async fn adopt(&mut self, inode: InodeNumber) -> Outcome {
        let has_slash = self.inode_head(inode).await?.kind().has_slash();
        let parent = self.lost_and_found().await?;
        let mut directory = self.directory(parent).await?;
        let mut text = heapless::String::<{ Name::MAX_LEN - 1 }>::new();
        write!(text, "#{inode}").or(Err(Fault::NameTooLong))?;
        while self.find(&mut directory, text.as_bytes()).await?.is_some() {
            text.push('_').or(Err(Fault::NoSpace))?;
        }
        let entry = DirectoryEntry::new(inode, Name::new(text.as_bytes(), has_slash)?);
        let vacancy = self.vacancy(&mut directory, &entry.name, 0).await?;
        self.insert(&mut directory, vacancy, &entry).await
    }

    /// The root stands in for it if there is no room to make it, or something else has its name.
    async fn lost_and_found(&mut self) -> Outcome<InodeNumber> {
        let root = self.header.root;
        if let Some(found) = self.lookup(root, LOST_AND_FOUND, false).await? {
            let is_directory = self.inode_head(found.inode).await?.kind() == FileKind::Directory;
            return Ok(if is_directory { found.inode } else { root });
        }
        let private = Attributes::new().mode(0o700);
        let made = match self.create(root, LOST_AND_FOUND, NewNode::Directory, &private).await {
            Err(Fault::NoSpace) => root,
            made => made?,
        };
        self.commit().await.map(|()| made)
    }
}
