//! Getting at a volume that does not mount.

mod guess;

use fsz_blockdev::WipeMark;

pub(super) use self::guess::USUAL_ROOT;
use self::guess::{Guesser, PROOF};
use super::*;

/// A device without an i-node this close to its start is taken to hold something else.
const SEARCH_BYTES: u64 = 256 << 20;

/// Past the first [`SEARCH_BYTES`], only backups of a whole number of these are looked for.
const STRIDE: u64 = 1 << 20;

/// What a volume had to be opened without.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Loss {
    Nothing,
    /// The pending transactions, which are damaged in this sector.
    Journal(SectorNumber),
    /// Both superblocks. Only the layout is known, and the volume is taken to fill the device.
    Superblocks,
}

/// Like a mount, but it goes on past damage. The volume stays closed.
pub(super) struct Opener<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
}

#[bisync]
impl<'c, 'a, D: ReadDevice> Opener<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { fs }
    }

    /// Opens the volume by the superblock that a mount would take, or else by a guess.
    pub async fn open(&mut self, slots: usize) -> Result<Loss> {
        self.fs.reset(slots)?;
        let opened = match self.fs.store().locate_superblock().await {
            Ok(copy) => self.open_from(copy).await,
            Err(code) => Err(code),
        };
        let Err(code) = opened else { return opened };
        match code.kind() {
            ErrorKind::NotFsz
            | ErrorKind::Corrupt(Structure::Superblock | Structure::Inode)
            | ErrorKind::Unsupported(Unsupported::WideNumber) => {
                self.open_by_guess().await?.then_some(Loss::Superblocks).ok_or(code)
            }
            _ => Err(code),
        }
    }

    /// Opens the volume that one copy of the superblock describes. A backup that the i-nodes do
    /// not bear out is as good as none.
    pub async fn open_from(&mut self, copy: SuperblockCopy) -> Result<Loss> {
        match self.read_copy(copy).await {
            Ok(loss) if copy.is_own || self.backup_fits().await? => Ok(loss),
            Err(code) if copy.is_own || code == ErrorCode::Device => Err(code),
            Err(code) if code == Unsupported::Encryption.into() => Err(code),
            _ => Err(ErrorCode::NotFsz),
        }
    }

    async fn read_copy(&mut self, copy: SuperblockCopy) -> Result<Loss> {
        self.fs.reset(1)?;
        let loss = match mount::open_from(self.fs, copy).await {
            Err(code) if code == Structure::Journal.into() => {
                let loss = Loss::Journal(self.fs.store().medium().damaged());
                self.fs.store().ignore_journal();
                mount::read_layout(self.fs).await.map(|()| loss)?
            }
            mounted => mounted.map(|()| Loss::Nothing)?,
        };
        let (root, store) = (self.fs.inodes.root().sector(), self.fs.store());
        let is_misplaced = store.journal().contains(root) || store.journal().contains(root + 1);
        if is_misplaced || root.0 == 0 || root >= store.end() {
            return Err(store.corrupt(Structure::Superblock, SectorNumber(0)));
        }
        if self.fs.settings.dialect.is_none() {
            self.confirm_dialect().await?;
        }
        Ok(loss)
    }

    /// Returns false unless the i-nodes prove a layout.
    pub async fn open_by_guess(&mut self) -> Result<bool> {
        self.fs.reset(1)?;
        let Some(guess) = Guesser::of(self.fs).guess(None, PROOF).await? else { return Ok(false) };
        self.fs.store().set_geometry(guess.geometry);
        if !guess.is_at_start {
            self.require_own_start().await?;
        }
        Ok(true)
    }

    /// The first layout that any i-node speaks for.
    async fn likely_layout(&mut self, known: Option<SectorSize>) -> Result<Option<Layout>> {
        Ok(Guesser::of(self.fs).guess(known, 1).await?.map(|guess| guess.geometry.layout))
    }

    /// Whether the device's i-nodes are laid out as the backup that is open says.
    async fn backup_fits(&mut self) -> Result<bool> {
        if self.has_special_file(Role::Root).await? {
            let root = self.fs.inodes.root();
            return Ok(!Probe::of(self.fs).misleads_mounts(root).await?);
        }
        if self.has_special_file(Role::Journal).await? {
            return Ok(true);
        }
        let mut layout = self.fs.store().layout();
        layout.features &= Features::BIG_INODES;
        if self.likely_layout(None).await? != Some(layout) {
            return Ok(false);
        }
        self.require_own_start().await.map(|()| true)
    }

    async fn has_special_file(&mut self, role: Role) -> Result<bool> {
        let inode = Probe::of(self.fs).special_inode(role).await?;
        let Some(record) = Probe::of(self.fs).plausible(inode).await? else { return Ok(false) };
        Ok(record.purpose == Some(role) && (record.names_itself || record.is_directory()))
    }

    /// A volume without its root may have had some unknown file system formatted over it, unless
    /// its first two sectors hold nothing foreign.
    async fn require_own_start(&mut self) -> Result {
        const RECORD: usize = size_of::<Superblock>();
        let (is_forced, store) = (self.fs.settings.force_repair, self.fs.store());
        let root = store.offset_of(SectorNumber(1));
        let has_inode = store.bytes_at(root, 1).await?.starts_with(&InodeHead::MAGIC);
        let end = if has_inode { root } else { store.offset_of(SectorNumber(2)) };
        let mut at = ByteOffset(Superblock::OFFSET) + wide(RECORD);
        while at < end.min(store.medium().end()) && !is_forced {
            let record = head(store.bytes_at(at, 1).await?, RECORD);
            let is_blank = [0, 0xFF].iter().any(|blank| record.iter().all(|byte| byte == blank));
            let is_mark = at.0 == WipeMark::OFFSET && WipeMark::parse(record).is_some();
            if !is_blank && !is_mark {
                return Err(ErrorCode::Disputed);
            }
            at += wide(RECORD);
        }
        Ok(())
    }

    /// A mount tells the dialect from the root, which cannot be believed if it is damaged.
    /// A repair in the wrong dialect would take every file for damaged.
    async fn confirm_dialect(&mut self) -> Result {
        let (root, layout) = (self.fs.inodes.root(), self.fs.store().layout());
        let dialect = if self.fs.store().has_backup().await? && self.is_own_backup().await? {
            Dialect::V2023
        } else if Probe::of(self.fs).plausible(root).await?.is_some()
            && Dialect::of_root(self.fs.inodes.head(root).await?, root).is_some()
        {
            layout.dialect
        } else {
            self.likely_layout(Some(layout.sector_size)).await?.unwrap_or(layout).dialect
        };
        let features = self.fs.store().superblock().await?.features(dialect)?;
        self.fs.store().set_layout(Layout { dialect, features, ..layout });
        Ok(())
    }

    /// Whether what lies in the backup's place names this volume.
    async fn is_own_backup(&mut self) -> Result<bool> {
        let store = self.fs.store();
        let &Superblock { uuid, created, .. } = store.superblock().await?;
        let other = store.superblock_at(store.backup_offset()).await?;
        let has_magic = [other.magic, other.closing_magic].contains(&Superblock::MAGIC);
        Ok(has_magic && (other.uuid, other.created) == (uuid, created))
    }

    /// Whether the sector after the usable ones is the backup's, even if that is damaged.
    pub async fn had_backup(&mut self) -> Result<bool> {
        let store = self.fs.store();
        let after = store.sector_of(store.medium().end()).0.saturating_sub(store.end().0);
        let has_place = after != 0 && store.layout().dialect.has_backup();
        // On a larger device it may belong to something else, even to another volume.
        Ok(has_place && (after == 1 || self.is_own_backup().await?))
    }

    /// The first backup from `sector` on that lies where it says, short of the last sector.
    pub async fn next_backup(
        &mut self,
        size: SectorSize,
        mut sector: SectorNumber,
    ) -> Result<Option<SuperblockCopy>> {
        let (crc, store) = (self.fs.store().crc(), self.fs.store());
        loop {
            if size.offset_of(sector) >= ByteOffset(SEARCH_BYTES) {
                sector.0 |= size.whole_sectors(STRIDE).minus(1);
            }
            if sector + 1 >= size.sector_of(store.medium().end()) {
                return Ok(None);
            }
            let at = size.offset_of(sector) + Superblock::OFFSET;
            if store.superblock_at(at).await?.is_backup_at(sector, size, crc) {
                return Ok(Some(SuperblockCopy { at, sector_size: size, is_own: false }));
            }
            sector += 1;
        }
    }
}
