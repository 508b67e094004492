//! Damage that lies between i-nodes: too many names, wrong counts of them, and shared sectors.

use zerocopy::{FromZeros, IntoBytes};

use super::super::check::Report;
use super::super::survey::{Link, Record, Role, Tree};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use super::remap::Moved;
use crate::Problem;
use crate::disk::{ByteOffset, FileKind, InodeNumber, Scheme, SectorNumber, Wide};
use crate::error::{Fault, Outcome};
use crate::state::{Census, Owner};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn drop_second_names(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        repair.has_cross_links = false;
        repair.audit.rewind();
        while self.next_census(repair.audit).await? {
            while let Some(directory) = repair.audit.leads.second_name
                && let Some(at) = self.second_name(&mut repair.audit.tree, directory).await?
            {
                // That spoils its directory's checksum, so the directory is rebuilt next.
                self.write_metadata(at, Wide::new(0).as_bytes()).await?;
                self.end_step(repair, Ok(())).await?;
                self.repeat_census(repair.audit).await?;
            }
            repair.has_cross_links |= repair.audit.census.has_contest;
        }
        Ok(())
    }

    /// Where an entry lies that `directory` can do without. The first name stays, unless it is in a
    /// damaged directory and another is not.
    async fn second_name(
        &mut self,
        tree: &mut Tree<'_>,
        directory: InodeNumber,
    ) -> Outcome<Option<ByteOffset>> {
        let mut first = None::<(Option<ByteOffset>, bool)>;
        tree.restart();
        while let Some(link) = self.next_link(tree).await? {
            // An entry with a bad name goes when its directory is rebuilt.
            if link.name_problem(FileKind::Directory).is_some() {
                continue;
            }
            let record = self.follow_link(tree, &link).await?;
            if link.inode == directory && record.err() != Some(Problem::WrongKind) {
                let (at, is_doubtful) = (tree.descent.entry(0), self.is_in_damaged(tree).await?);
                match *first.get_or_insert((at, is_doubtful)) {
                    (other, _) if other == at => {}
                    (other, true) if !is_doubtful && !tree.descent.contains(directory) => {
                        return Ok(other);
                    }
                    _ => return Ok(at),
                }
            }
            if record.is_ok_and(|record| record.is_directory()) {
                tree.descent.push(link.inode)?;
            }
        }
        Ok(None)
    }

    async fn is_in_damaged(&mut self, tree: &Tree<'_>) -> Outcome<bool> {
        let Some((parent, _)) = tree.descent.top() else { return Ok(false) };
        let parent = self.present(parent).await?;
        Ok(self.directory_problem(&parent).await?.is_some_and(Problem::is_garbling))
    }

    pub(super) async fn correct_links(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        repair.audit.rewind();
        while self.next_census(repair.audit).await? {
            let mut from = SectorNumber(0);
            while let Some((inode, links)) = self.next_miscounted(repair.audit, from).await? {
                self.edit_inode(inode, |head| head.links.set(links)).await?;
                from = inode.sector() + 1;
            }
        }
        Ok(())
    }

    /// Nothing tells which of two files a sector belongs to. So one keeps it, the others get a
    /// copy, and all read as before.
    pub(super) async fn separate_files(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        repair.audit.rewind();
        while self.next_census(repair.audit).await? {
            repair.audit.tree.restart();
            while repair.audit.census.has_contest
                && let Some((link, record)) = self.next_record(&mut repair.audit.tree).await?
            {
                if !matches!(link.role, Role::Journal | Role::FreeList) {
                    self.separate(repair, &link, &record).await?;
                }
            }
        }
        Ok(())
    }

    async fn separate(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        link: &Link,
        record: &Record,
    ) -> Outcome {
        let (census, mut refused) = (&mut repair.audit.census, 0u64);
        let labels = self.sound_labels(record).await?.unwrap_or_default();
        if census.is_outranked(labels, Owner::Labels) {
            repair.has_changed = true;
            self.edit_inode(record.inode, |head| head.labels.zero()).await?;
        }
        let mut holdings = self.holdings(record).await?;
        while let Some(run) = self.next_holding(&mut holdings).await? {
            refused = refused.saturating_add(census.keep(run, record.owner(link.role)));
        }
        if refused == 0 {
            return Ok(());
        }
        let moved = match link.role {
            Role::BadList => self.drop_anchor(link.role, Some(record.inode)).await,
            _ => self.copy_contested(census, record, refused).await,
        };
        self.end_step(repair, moved).await.map(drop)
    }

    async fn copy_contested(
        &mut self,
        census: &Census<'_>,
        record: &Record,
        count: u64,
    ) -> Outcome {
        for version in record.versions() {
            let pieces = self.pieces(record.inode, version).await?;
            let is_inline = pieces.mapping.scheme == Scheme::Data && pieces.is_inline();
            // What lies past the size is dropped, not copied.
            if self.space().await?.free <= count.min(self.sector_size().sectors_for(pieces.size)) {
                return Err(Fault::NoSpace);
            }
            if !is_inline && pieces.mapping.root != SectorNumber::HOLE {
                self.remap_version(record, version, Moved::Contested(census)).await?;
            }
        }
        Ok(())
    }
}
