//! Getting at a volume that does not mount.

use super::super::{Driver, ReadDevice, bisync};
use super::CURRENT;
use crate::bytes::{view, wide};
use crate::disk::{
    ByteOffset, Dialect, Features, InodeHead, InodeNumber, Layout, SectorNumber, SectorSize,
    Superblock,
};
use crate::error::{Fault, Outcome};
use crate::state::{Header, Ledger};
use crate::{ErrorKind, Structure, Unsupported};

/// A device without an i-node this close to its start is taken to hold something else.
const SEARCH_BYTES: u64 = 256 << 20;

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
        let (mut mounted, mut loss) = (self.mount(slots).await, Loss::Nothing);
        if mounted == Err(Structure::Journal.into()) {
            (self.header.pending, loss) = ((0, 0), Loss::Journal(self.damaged));
            self.cache.clear();
            mounted = self.read_layout().await;
        }
        let (journal, root) = (self.header.journal, self.header.root.sector());
        let is_misplaced = journal.contains(root) || journal.contains(root + 1);
        if mounted.is_ok() && (is_misplaced || root.0 == 0 || root >= self.header.end) {
            mounted = Err(self.corrupt(Structure::Superblock, SectorNumber(0)));
        }
        match mounted.map_err(Fault::kind) {
            Ok(()) => self.confirm_dialect().await.map(|()| loss),
            Err(
                kind @ (ErrorKind::NotFsz
                | ErrorKind::Corrupt(Structure::Superblock | Structure::Inode)
                | ErrorKind::Unsupported(Unsupported::WideNumber)),
            ) => {
                (self.header, self.ledger) = Default::default();
                self.cache.clear();
                self.guess_layout(None).await?.then_some(Loss::Superblocks).ok_or(kind.into())
            }
            Err(kind) => Err(kind.into()),
        }
    }

    /// The record of free space, or an empty one if it comes from a backup that is out of date.
    pub(crate) fn known_space(&self) -> Ledger {
        if self.has_stale_superblock() { Ledger::default() } else { self.ledger }
    }

    /// A mount tells the dialect from the root, which cannot be believed if it is damaged.
    /// A repair in the wrong dialect would take every file for damaged.
    async fn confirm_dialect(&mut self) -> Outcome {
        let (header, layout) = (self.header, self.layout);
        if self.options.dialect.is_some() {
            return Ok(());
        }
        let dialect = if self.has_backup().await? && self.is_own_backup().await? {
            Dialect::V2023
        } else if self.reads_well(header.root).await? && self.root_dialect().await?.is_some() {
            layout.dialect
        } else if self.guess_layout(Some(layout.sector_size)).await? {
            self.layout.dialect
        } else {
            layout.dialect
        };
        self.header = header;
        let features = self.superblock().await?.features(dialect)?;
        self.layout = Layout { dialect, features, ..layout };
        Ok(())
    }

    /// Whether what lies in the backup's place names this volume.
    pub(crate) async fn is_own_backup(&mut self) -> Outcome<bool> {
        let own = self.superblock().await?;
        let identity = (own.uuid, own.created);
        let other = self.superblock_at(self.backup_offset()).await?;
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

    /// Takes the layout from the first i-node that names its own sector, which gives away the
    /// sector size. One in an image that is stored as a file does not. Returns false without one.
    async fn guess_layout(&mut self, known: Option<SectorSize>) -> Outcome<bool> {
        let least = self.cache.block_shift();
        let sizes = || SectorSize::all().filter(|&size| known.is_none_or(|known| known == size));
        let Some(step) = sizes().find(|size| size.shift() >= least) else { return Ok(false) };
        let mut at = ByteOffset(wide(step.bytes()));
        while at.0 < SEARCH_BYTES && at < self.device_end {
            let head: &InodeHead = view(self.bytes_at(at, 1).await?)?;
            let inode = InodeNumber(head.current.sector.low.get());
            let size = sizes().find(|size| *size >= step && size.offset_of(inode.sector()) == at);
            let likely = Dialect::of_root(head, inode).unwrap_or_default();
            if let Some(sector_size) = size.filter(|_| head.magic == InodeHead::MAGIC) {
                self.header = Header { end: sector_size.sector_of(self.device_end), ..self.header };
                for dialect in [likely, Dialect::V2023].map(|it| self.options.dialect.unwrap_or(it))
                {
                    for features in [Features::empty(), Features::BIG_INODES] {
                        self.layout = Layout { dialect, sector_size, features };
                        if self.reads_well(inode).await?
                            && self.pieces(inode, CURRENT).await?.is_inline()
                        {
                            return Ok(true);
                        }
                    }
                }
            }
            at += wide(step.bytes());
        }
        Ok(false)
    }

    /// Whether an i-node makes sense in the present layout.
    async fn reads_well(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let Some(record) = self.record(inode).await? else { return Ok(false) };
        Ok(self.is_sealed(inode).await?
            && self.is_consistent(&record).await?
            && (!record.is_directory() || self.own_header(inode).await?.is_some()))
    }
}
