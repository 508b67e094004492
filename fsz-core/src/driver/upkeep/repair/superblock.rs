//! The superblock: writing it anew, and marking the start and the end of a repair in it.

use zerocopy::FromZeros;

use super::super::check::{Audit, Report};
use super::super::survey::{CURRENT, Record, Role};
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::view_mut;
use crate::disk::{
    ByteOffset, Features, InodeNumber, OrphanFate, Run, SectorNumber, Superblock, Wide,
};
use crate::error::Outcome;
use crate::state::Health;
use crate::{ErrorKind, ReadOnly};

const PRIMARY: ByteOffset = ByteOffset(Superblock::OFFSET);

/// Where every known tool puts the root.
const USUAL_ROOT: InodeNumber = InodeNumber(1);

/// What a scan of every sector finds.
#[derive(Default)]
struct Scan {
    root: Option<InodeNumber>,
    /// The sector after the highest that any i-node holds.
    used_end: SectorNumber,
    is_usual_root_taken: bool,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Writes a superblock for the i-nodes that the device holds, whose layout is known.
    pub(super) async fn rebuild_superblock(&mut self) -> Outcome {
        if self.layout.inline_capacity() == 0 {
            return Err(ErrorKind::ReadOnly(ReadOnly::NoInlineSpace));
        }
        let (mut scan, sectors) = (Scan::default(), self.header.end.0);
        for inode in (1..sectors).map(InodeNumber) {
            if let Some(record) = self.record(inode).await? {
                self.note_inode(&mut scan, &record).await?;
            }
        }
        let spare =
            if scan.is_usual_root_taken { InodeNumber(scan.used_end.0) } else { USUAL_ROOT };
        let root = scan.root.unwrap_or(spare);
        let first_free = scan.used_end.max(root.sector() + 1).0;
        if first_free > sectors {
            return Err(ErrorKind::NoSpace);
        }
        let (layout, journal, crc, now) =
            (self.layout, self.header.journal, self.crc(), self.now());
        let old = *self.superblock_at(PRIMARY).await?;
        let was_superblock = [old.magic, old.closing_magic].contains(&Superblock::MAGIC);
        // Nothing is allocated according to the ledger, so this is written in place.
        self.header.active = true;
        self.shadows.reset(0);
        let superblock: &mut Superblock = view_mut(self.edit_metadata(PRIMARY).await?)?;
        let uuid = if was_superblock { old.uuid } else { [0; 16] };
        superblock.init(&layout, sectors, uuid, now.unwrap_or_default());
        superblock.end = Wide::new(superblock.end.low.get().max(first_free));
        (superblock.first_free, superblock.root) = (Wide::new(first_free), Wide::new(root.0));
        superblock.journal = Wide::new(journal.start.0.saturating_sub(1));
        superblock.journal_sectors.set(journal.count);
        superblock.unmounted.set(0);
        superblock.seal(crc);
        self.commit_blocks().await
    }

    async fn note_inode(&mut self, scan: &mut Scan, record: &Record) -> Outcome {
        if !self.is_genuine(record).await? {
            return Ok(());
        }
        match record.purpose {
            Some(Role::Root) if scan.root.is_none() => scan.root = Some(record.inode),
            Some(Role::Journal) if self.header.journal.count == 0 => {
                let mut pieces = self.pieces(record.inode, CURRENT).await?;
                let run = self.next_piece(&mut pieces).await?.unwrap_or_default().run;
                if record.names_itself && run.start == record.inode.sector() + 1 {
                    self.header.journal = run;
                    let has_data = self.inode_head(record.inode).await?.mime_type().sub;
                    let has_data = has_data.ends_with(b"-data");
                    self.layout.features.set(Features::JOURNAL_DATA, has_data);
                }
            }
            _ => {}
        }
        let mut belongings = self.belongings(record).await?;
        while let Some(run) = self.next_belonging(&mut belongings).await? {
            scan.used_end = scan.used_end.max(run.end());
            scan.is_usual_root_taken |= run.contains(USUAL_ROOT.sector());
        }
        Ok(())
    }

    /// Leaves both superblocks sound and marked as being changed, and the journal empty.
    pub(super) async fn begin_repair(&mut self, audit: &Audit<'_, impl Report>) -> Outcome {
        if let Some(reason) = self.lasting_restriction() {
            return Err(ErrorKind::ReadOnly(reason));
        }
        self.replay().await?;
        self.header.active = true;
        let (was_clean, is_stale) = (self.header.was_clean, self.has_stale_superblock());
        if was_clean {
            self.mark_active().await?;
        }
        self.ledger.first_free = self.ledger.first_free.max(audit.used_end);
        if is_stale {
            self.ledger.free_list = InodeNumber(0);
            // Only the tree says how much is in use. If that is damaged, a file may be anywhere.
            if audit.leads.concern_files() {
                self.ledger.first_free = self.header.end;
            }
        }
        // The index may list what the repair moves or removes.
        let keeps_index = !audit.leads.concern_files();
        self.header.has_search_index &= keeps_index;
        let edit = |superblock: &mut Superblock| {
            if !keeps_index {
                superblock.search_index.zero();
            }
        };
        self.write_commit_record(0, &edit).await?;
        self.header.source = PRIMARY;
        if !was_clean {
            self.unlink_orphans(audit.orphans).await?;
            self.mark_active().await?;
        }
        self.header.has_backup |= self.had_backup().await?;
        self.header.needs_check = true;
        self.mark_unmounted().await
    }

    /// The orphan list is about to become void. What was removed must not pass for a lost file.
    async fn unlink_orphans(&mut self, count: u16) -> Outcome {
        for index in 0..count {
            let orphan = self.orphan(index).await?;
            if orphan.fate() != OrphanFate::Trim
                && self.record(orphan.inode()).await?.is_some()
                && self.is_sealed(orphan.inode()).await?
            {
                self.edit_inode(orphan.inode(), |head| head.links.set(0)).await?;
            }
        }
        Ok(())
    }

    /// Points the superblock at one of the volume's own files, or with 0 at none.
    pub(super) async fn set_anchor(&mut self, role: Role, inode: InodeNumber) -> Outcome {
        match role {
            Role::FreeList => self.ledger.free_list = inode,
            Role::BadList => self.header.bad_list = inode,
            Role::SearchIndex => self.header.has_search_index = inode.0 != 0,
            Role::LabelKeys | Role::Journal | Role::Root => {}
        }
        let edit = |superblock: &mut Superblock| match role {
            Role::BadList => superblock.bad_list = Wide::new(inode.0),
            Role::SearchIndex => superblock.search_index = Wide::new(inode.0),
            Role::LabelKeys => superblock.label_keys = Wide::new(inode.0),
            Role::FreeList | Role::Journal | Role::Root => {}
        };
        self.write_commit_record(0, &edit).await
    }

    /// Makes sure that `used` does not reach the sectors that the superblock calls free.
    pub(super) async fn raise_top(&mut self, used: Run) -> Outcome {
        if used.end() > self.ledger.first_free {
            self.begin().await?;
            self.ledger.first_free = used.end();
            self.commit_blocks().await?;
        }
        Ok(())
    }

    /// A sound volume is written to only if it is unclean, or counts its mounts.
    /// Returns false if an orphan could not be freed, so that its sectors are lost now.
    pub(super) async fn record_clean_check(&mut self) -> Outcome<bool> {
        self.mount_writable().await?;
        self.health = Health::Closed;
        let has_mounts = self.superblock().await?.mounts.get() != 0;
        if self.read_only.is_none() && (has_mounts || !self.header.was_clean) {
            self.header.needs_check = false;
            self.activate().await?;
            let is_clean = !self.header.needs_check;
            return self.record_check(is_clean).await.map(|()| is_clean);
        }
        Ok(true)
    }

    pub(super) async fn record_check(&mut self, is_clean: bool) -> Outcome {
        self.sync().await?;
        if is_clean {
            let now = self.now().unwrap_or(self.header.mounted);
            let edit = |superblock: &mut Superblock| {
                (superblock.checked, superblock.mounts) = (now.0.into(), 0.into());
            };
            self.write_commit_record(0, &edit).await?;
        }
        self.header.needs_check = !is_clean;
        self.mark_unmounted().await
    }
}
