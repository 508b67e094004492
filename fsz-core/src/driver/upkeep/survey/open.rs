//! Getting at a volume that does not mount.

use fsz_blockdev::WipeMark;

use super::super::{Driver, ReadDevice, bisync};
use super::Role;
use super::guess::PROOF;
use crate::bytes::{head, wide};
use crate::disk::{
    ByteOffset, Dialect, Features, InodeHead, InodeNumber, Layout, SectorNumber, Superblock,
};
use crate::error::{Fault, Outcome};
use crate::state::{Ledger, SuperblockCopy};
use crate::{ErrorKind, Structure, Unsupported};

/// What a volume had to be opened without.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Loss {
    Nothing,
    /// The pending transactions, which are damaged in this sector.
    Journal(SectorNumber),
    /// Both superblocks. Only the layout is known, and the volume is taken to fill the device.
    Superblocks,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Like a mount, but it goes on past damage. The volume stays closed.
    pub(crate) async fn open_damaged(&mut self, slots: usize) -> Outcome<Loss> {
        self.reset(slots)?;
        let opened = match self.store.locate_superblock().await {
            Ok(copy) => self.open_from(copy).await,
            Err(fault) => Err(fault),
        };
        let Err(fault) = opened else { return opened };
        match fault.kind() {
            ErrorKind::NotFsz
            | ErrorKind::Corrupt(Structure::Superblock | Structure::Inode)
            | ErrorKind::Unsupported(Unsupported::WideNumber) => {
                self.open_by_guess().await?.then_some(Loss::Superblocks).ok_or(fault)
            }
            _ => Err(fault),
        }
    }

    /// Opens the volume that one copy of the superblock describes. A backup that the i-nodes do
    /// not bear out is as good as none.
    pub(crate) async fn open_from(&mut self, copy: SuperblockCopy) -> Outcome<Loss> {
        self.reset(1)?;
        let (mut mounted, mut loss) = (self.mount_from(copy).await, Loss::Nothing);
        if mounted == Err(Structure::Journal.into()) {
            loss = Loss::Journal(self.store.damaged());
            self.store.ignore_journal();
            mounted = self.read_layout().await;
        }
        let (journal, root) = (self.store.journal(), self.header.root.sector());
        let is_misplaced = journal.contains(root) || journal.contains(root + 1);
        if mounted.is_ok() && (is_misplaced || root.0 == 0 || root >= self.store.end()) {
            mounted = Err(self.corrupt(Structure::Superblock, SectorNumber(0)));
        }
        if mounted.is_ok() {
            mounted = self.confirm_dialect().await;
        }
        match mounted {
            Ok(()) if copy.is_own || self.backup_fits().await? => Ok(loss),
            Err(fault) if copy.is_own || fault == Fault::Device => Err(fault),
            Err(fault) if fault == Unsupported::Encryption.into() => Err(fault),
            _ => Err(Fault::NotFsz),
        }
    }

    /// Returns false unless the i-nodes prove a layout.
    pub(crate) async fn open_by_guess(&mut self) -> Outcome<bool> {
        self.reset(1)?;
        self.ledger = Ledger::default();
        let Some(guess) = self.guess_layout(None, PROOF).await? else { return Ok(false) };
        if !guess.is_anchored {
            self.require_own_start().await?;
        }
        Ok(true)
    }

    /// Whether the device's i-nodes are laid out as the backup that is open says.
    async fn backup_fits(&mut self) -> Outcome<bool> {
        let (root, geometry, layout) = (self.header.root, *self.store.geometry(), self.layout);
        if self.is_anchor(root, Role::Root).await? {
            return Ok(!self.misleads_mounts(root).await?);
        }
        if geometry.has_journal() && self.is_anchor(self.journal_inode(), Role::Journal).await? {
            return Ok(true);
        }
        let guess = self.guess_layout(None, 1).await?;
        self.store.set_geometry(geometry);
        self.layout = layout;
        let features = layout.features & Features::BIG_INODES;
        if guess.is_none_or(|guess| guess.layout != Layout { features, ..layout }) {
            return Ok(false);
        }
        self.require_own_start().await.map(|()| true)
    }

    async fn is_anchor(&mut self, inode: InodeNumber, role: Role) -> Outcome<bool> {
        let Some(record) = self.record(inode).await? else { return Ok(false) };
        let is_placed = record.names_itself || record.is_directory();
        Ok(record.purpose == Some(role) && is_placed && self.reads_well(inode).await?)
    }

    /// A volume without its root may have had some unknown file system formatted over it, unless its
    /// first two sectors hold nothing foreign.
    async fn require_own_start(&mut self) -> Outcome {
        const RECORD: usize = size_of::<Superblock>();
        let root = self.offset_of(SectorNumber(1));
        let has_inode = self.store.bytes_at(root, 1).await?.starts_with(&InodeHead::MAGIC);
        let end = if has_inode { root } else { self.offset_of(SectorNumber(2)) };
        let mut at = ByteOffset(Superblock::OFFSET) + wide(RECORD);
        while at < end.min(self.store.device_end()) && !self.options.force_repair {
            let record = head(self.store.bytes_at(at, 1).await?, RECORD);
            let is_blank = [0, 0xFF].iter().any(|blank| record.iter().all(|byte| byte == blank));
            let is_mark = at.0 == WipeMark::OFFSET && WipeMark::parse(record).is_some();
            if !is_blank && !is_mark {
                return Err(Fault::Disputed);
            }
            at += wide(RECORD);
        }
        Ok(())
    }

    /// The record of free space, or an empty one if it comes from a backup that may be out of date.
    pub(crate) fn known_space(&self) -> Ledger {
        if self.store.has_stale_superblock() { Ledger::default() } else { self.ledger }
    }

    /// A mount tells the dialect from the root, which cannot be believed if it is damaged.
    /// A repair in the wrong dialect would take every file for damaged.
    async fn confirm_dialect(&mut self) -> Outcome {
        let (geometry, layout) = (*self.store.geometry(), self.layout);
        if self.options.dialect.is_some() {
            return Ok(());
        }
        let dialect = if self.store.has_backup().await? && self.is_own_backup().await? {
            Dialect::V2023
        } else if self.reads_well(self.header.root).await? && self.root_dialect().await?.is_some() {
            layout.dialect
        } else {
            let guess = self.guess_layout(Some(layout.sector_size), 1).await?;
            guess.map_or(layout.dialect, |guess| guess.layout.dialect)
        };
        self.store.set_geometry(geometry);
        let features = self.store.superblock().await?.features(dialect)?;
        self.layout = Layout { dialect, features, ..layout };
        Ok(())
    }

    /// Whether what lies in the backup's place names this volume.
    pub(crate) async fn is_own_backup(&mut self) -> Outcome<bool> {
        let own = self.store.superblock().await?;
        let identity = (own.uuid, own.created);
        let other = self.store.superblock_at(self.store.backup_offset()).await?;
        let has_magic = [other.magic, other.closing_magic].contains(&Superblock::MAGIC);
        Ok(has_magic && (other.uuid, other.created) == identity)
    }

    async fn root_dialect(&mut self) -> Outcome<Option<Dialect>> {
        let root = self.header.root;
        Ok(Dialect::of_root(self.inode_head(root).await?, root))
    }

    /// Whether this is the root, and its flags would make a mount choose the wrong dialect.
    pub(crate) async fn misleads_mounts(&mut self, inode: InodeNumber) -> Outcome<bool> {
        Ok(inode == self.header.root
            && self.options.dialect.is_none()
            && self.root_dialect().await?.is_some_and(|dialect| dialect != self.layout.dialect))
    }
}
