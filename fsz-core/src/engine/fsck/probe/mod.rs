//! Reading i-nodes as they are. It trusts nothing, goes on past damage, and always ends.

mod directory;
mod holdings;
mod link;

pub(super) use self::directory::NameOrder;
pub(crate) use self::holdings::Pieces;
pub(crate) use self::link::{Link, Role};
use super::*;

/// What an i-node says of itself.
#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub inode: InodeNumber,
    pub kind: FileKind,
    pub links: u64,
    pub sectors: u64,
    pub size: u64,
    pub has_history: bool,
    pub has_labels: bool,
    pub is_pinned: bool,
    /// Its mapping starts in its own sector, which that of a copy elsewhere cannot.
    pub names_itself: bool,
    /// What its type says that the superblock keeps it for.
    pub purpose: Option<Role>,
    /// That of the link that led to it, or else [`Role::Root`].
    pub role: Role,
}

impl Record {
    pub fn is_directory(&self) -> bool {
        self.kind == FileKind::Directory
    }

    /// What its sectors count as.
    pub fn owner(&self) -> Owner {
        match self.role {
            Role::Journal => Owner::Fixed,
            Role::BadList => Owner::Bad,
            Role::FreeList => Owner::Free,
            _ if self.is_directory() => Owner::Listing,
            _ if self.is_pinned => Owner::Pinned,
            _ => Owner::Content,
        }
    }

    /// The numbers of the versions that may be in use.
    pub fn versions(&self) -> Range<usize> {
        (if self.has_history { 0 } else { CURRENT })..CURRENT + 1
    }
}

/// Looks at the i-nodes of a volume that may be damaged.
pub(crate) struct Probe<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
}

#[bisync]
impl<'c, 'a, D: ReadDevice> Probe<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { fs }
    }

    /// The i-node in a sector, if that starts with the magic. The journal holds only copies.
    pub async fn record(&mut self, inode: InodeNumber) -> Result<Option<Record>> {
        let (sector, store) = (inode.sector(), self.fs.store());
        if inode.0 == 0 || sector >= store.readable_end() || store.journal().contains(sector) {
            return Ok(None);
        }
        let head = self.fs.inodes.head(inode).await?;
        Ok((head.magic == InodeHead::MAGIC).then(|| Record {
            inode,
            kind: head.kind(),
            links: head.links.get(),
            sectors: head.sectors.get(),
            size: head.current.size.low.get(),
            has_history: !is_zero(head.history.as_bytes()),
            has_labels: head.labels.get() != Some(0),
            is_pinned: head.is_pinned(),
            names_itself: head.current.sector.get() == Some(inode.0),
            purpose: Role::of(head.mime_type()),
            role: Role::Root,
        }))
    }

    /// The record of an i-node that is known to be there.
    pub async fn present(&mut self, inode: InodeNumber) -> Result<Record> {
        let record = self.record(inode).await?;
        record.ok_or_else(|| self.fs.store().corrupt(Structure::Inode, inode.sector()))
    }

    /// Whether the i-node's checksum is right.
    pub async fn is_sealed(&mut self, inode: InodeNumber) -> Result<bool> {
        let stored = self.fs.inodes.head(inode).await?.checksum.get();
        Ok(stored == self.fs.inodes.checksum(inode).await?)
    }

    /// The i-node in a sector, if it makes sense in the present layout: it is sealed, its mappings
    /// are valid and hold as many sectors as it says, and a directory's leads to its header.
    pub async fn plausible(&mut self, inode: InodeNumber) -> Result<Option<Record>> {
        let Some(record) = self.record(inode).await? else { return Ok(None) };
        let is_plausible = self.is_sealed(inode).await?
            && self.first_fault(&record).await?.is_none()
            && self.sectors_held(&record).await? == record.sectors
            && (!record.is_directory() || self.own_header(inode).await?.is_some());
        Ok(is_plausible.then_some(record))
    }

    /// Whether an i-node that a scan has found is this volume's own. The journal holds copies of
    /// i-nodes, and so does an image that is stored as a file.
    pub async fn is_genuine(&mut self, record: &Record) -> Result<bool> {
        let inode = record.inode;
        Ok(match record.is_directory() {
            _ if record.names_itself => self.is_sealed(inode).await?,
            true => self.is_sealed(inode).await? && self.own_header(inode).await?.is_some(),
            false => self.plausible(inode).await?.is_some(),
        })
    }

    /// The sectors of the labels, or none if they are damaged.
    pub async fn labels(&mut self, record: &Record) -> Result<Run> {
        let run = unless_damaged(self.fs.inodes.label_run(record.inode).await)?;
        Ok(run.filter(|run| run.end() <= self.fs.inodes.store.readable_end()).unwrap_or_default())
    }

    /// Whether the block of labels is sound, and each label in it has a key.
    pub async fn has_sound_labels(&mut self, record: &Record) -> Result<bool> {
        if self.labels(record).await?.is_empty() {
            return Ok(!record.has_labels);
        }
        // The labels of a damaged i-node cannot be listed, whatever state they are in.
        if unless_damaged(self.fs.inodes.get(record.inode).await)?.is_none() {
            return Ok(true);
        }
        let listed = Labels::of(self.fs).list_labels(record.inode, &mut |_, _| {}).await;
        Ok(unless_damaged(listed)?.is_some())
    }

    /// Whether this is the root, and its flags would make a mount choose the wrong dialect.
    pub async fn misleads_mounts(&mut self, inode: InodeNumber) -> Result<bool> {
        let dialect = self.fs.store().layout().dialect;
        Ok(inode == self.fs.inodes.root()
            && self.fs.settings.dialect.is_none()
            && Dialect::of_root(self.fs.inodes.head(inode).await?, inode)
                .is_some_and(|told| told != dialect))
    }
}
