//! I-nodes: verifying, making and changing them, and what is remembered about those in use.

mod cache;
mod growth;
mod handles;
mod last_path;
mod read;
mod unsaved;
mod verified;
mod window;
mod write;

use core::num::NonZeroU32;

use self::cache::InodeCache;
use self::growth::Growth;
use self::handles::Handles;
use self::last_path::LastPath;
use self::unsaved::UnsavedFiles;
pub(super) use self::verified::Findings;
use self::verified::{Verified, VerifiedList};
use self::window::Window;
use super::extents::{Extents, Walk};
use super::prelude::*;
use super::revertible::Revertible;
use super::store::{Buffer, Change, Source, Store};

/// The most that `seek` and the C types can express.
const MAX_FILE_BYTES: u64 = i64::MAX.unsigned_abs();

/// The number of the current version. The older ones come before it.
pub(super) const CURRENT: usize = MAX_VERSIONS;

/// Where the fields of an i-node start.
pub(super) mod field {
    use core::mem::offset_of;

    use crate::disk::{InodeHead, Version};
    use crate::units::Exact;

    pub const CHECKSUM: usize = offset_of!(InodeHead, checksum);
    pub const TYPE: usize = offset_of!(InodeHead, main_type);
    pub const CHANGED: usize = offset_of!(InodeHead, changed);
    pub const ACCESSED: usize = offset_of!(InodeHead, accessed);
    pub const SECTORS: usize = offset_of!(InodeHead, sectors);
    pub const LINKS: usize = offset_of!(InodeHead, links);
    pub const LABELS: usize = offset_of!(InodeHead, labels);
    pub const ROOT: usize = offset_of!(InodeHead, current.sector);
    pub const SIZE: usize = offset_of!(InodeHead, current.size);
    pub const MODIFIED: usize = offset_of!(InodeHead, current.modified);
    pub const FLAGS: usize = offset_of!(InodeHead, current.flags);
    /// The access list follows it.
    pub const OWNER: usize = offset_of!(InodeHead, current.owner);

    /// Where a field of the current version lies in the record of an older one.
    pub fn aged(field: usize, age: u8) -> usize {
        field.minus(size_of::<Version>().times(age.into()))
    }
}

/// What reading and changing content needs of a verified i-node.
#[derive(Clone, Copy)]
pub(crate) struct Inode<C: Config = Full> {
    pub kind: FileKind,
    /// Its sectors must stay where they are.
    pub is_pinned: bool,
    /// It has older versions, or is to keep them.
    pub is_versioned: bool,
    /// No name refers to it.
    pub is_unlinked: bool,
    /// Which version it is: 0 for the current one.
    pub age: u8,
    pub size: u64,
    /// Tells it from those that had its number earlier in this mount.
    pub generation: NonZeroU32,
    pub extents: Extents<C>,
    /// In a file, where the last read ended: one that starts there is worth reading ahead for.
    /// In a directory, the slot where the last search ended.
    pub hint: u64,
    /// A directory's checksum and whether it is sorted, once its header has been read.
    pub header: Option<(u32, bool)>,
    /// Sectors that no other version holds.
    #[cfg(feature = "versions")]
    pub unshared: Run<C::Sector>,
}

#[bisync]
impl<C: Config> Inode<C> {
    /// An empty file with these extents.
    pub fn new(extents: Extents<C>) -> Self {
        Self {
            kind: FileKind::File,
            is_pinned: false,
            is_versioned: false,
            is_unlinked: false,
            age: 0,
            size: 0,
            generation: NonZeroU32::MIN,
            extents,
            hint: 0,
            header: None,
            #[cfg(feature = "versions")]
            unshared: Run::EMPTY,
        }
    }

    pub fn number(&self) -> C::Inode {
        self.extents.owner()
    }

    pub fn is_inline(&self) -> bool {
        self.extents.has_inline_data()
    }

    /// The bytes of the inline area that are in use.
    pub fn inline_length(&self, store: &Store<'_, impl Device, C>) -> usize {
        match self.extents.has_inline_root() {
            false => 0,
            true if self.is_inline() => narrow(self.size),
            true => store.inline_capacity(),
        }
    }

    /// Whether other versions may hold its sectors.
    pub fn may_share(&self) -> bool {
        C::KEEPS_VERSIONS && self.is_versioned
    }

    /// Checks that it has only what this configuration can change or free.
    pub fn require_editable(&self, sizes: SectorSize) -> Result {
        let extents = &self.extents;
        if self.is_versioned && !C::KEEPS_VERSIONS {
            Err(Unsupported::Versions.into())
        } else if C::EDITS_ANY_FILE {
            Ok(())
        } else if extents.has_checksums() || extents.scheme() == Scheme::Sectors {
            Err(Unsupported::Mapping.into())
        } else if extents.can_name_leaves(sizes) {
            Ok(())
        } else {
            Err(Unsupported::TooLarge.into())
        }
    }

    /// Fills as much of `out` as the content reaches from `offset`, and returns how much that is.
    pub async fn read(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        mut offset: u64,
        out: &mut [u8],
    ) -> Result<usize> {
        let mut out = head_mut(out, narrow(self.size.saturating_sub(offset)));
        let (total, reads_ahead) = (out.len(), C::TAKES_SHORT_CUTS && offset == self.hint);
        while !out.is_empty() {
            let (at, length) = self.extents.locate(store, offset).await?;
            let part = head_mut(out, narrow(length));
            let count = part.len();
            match at {
                None => part.fill(0),
                Some(at) => {
                    self.extents.verify_run(store).await?;
                    let rest = narrow(length.min(self.size.minus(offset)));
                    store.read_content(at, part, if reads_ahead { rest } else { 0 }).await?;
                }
            }
            (offset, out) = (offset.plus(wide(count)), tail_mut(out, count));
        }
        self.hint = offset;
        Ok(total)
    }
}

#[cfg(feature = "versions")]
impl Inode {
    pub fn walk(&self, store: &Store<'_, impl Device>) -> Walk {
        Walk::new(store, self.number(), self.extents.mapping(), self.size)
    }
}

/// The i-nodes that the superblock names, besides the free list and the journal.
#[derive(Clone, Copy, Default)]
pub(crate) struct SpecialFiles<C: Config = Full> {
    pub root: C::Inode,
    pub bad_list: C::Inode,
    pub has_search_index: bool,
}

/// The volume's i-nodes, on the store that holds them.
#[repr(C)] // See `Fs`.
pub(crate) struct Inodes<'a, D: Device, C: Config = Full> {
    pub store: Store<'a, D, C>,
    pub special: Revertible<SpecialFiles<C>>,
    pub handles: Handles<C>,
    cache: InodeCache<C>,
    verified: VerifiedList,
    /// No new i-node is dated earlier, because its date is its generation.
    next_generation: Timestamp,
    pub last_path: LastPath<C>,
    pub growth: Growth<C>,
    unsaved: UnsavedFiles<C>,
    window: Window<C>,
}

impl<'a, D: Device, C: Config> Inodes<'a, D, C> {
    pub fn new(device: D, buffer: Buffer<'a>, options: &MountOptions<'a>) -> Self {
        let spare = VerifiedList::bytes_of(buffer.len());
        let store = Store::new(device, buffer, spare, options);
        let (special, handles, cache, verified, next_generation) = Default::default();
        let (last_path, growth, unsaved, window) = Default::default();
        Self {
            store,
            special,
            handles,
            cache,
            verified,
            next_generation,
            last_path,
            growth,
            unsaved,
            window,
        }
    }

    pub fn verified(&mut self) -> Verified<'_> {
        self.verified.with(self.store.spare_memory())
    }

    /// Forgets the volume, and checks that the buffer has `slots` blocks of cache.
    pub fn reset(&mut self, slots: usize) -> Result {
        self.forget_all();
        self.handles.reset();
        (self.special, self.growth, self.unsaved, self.window) = Default::default();
        self.store.reset(slots)
    }

    /// Has later i-nodes dated after one that is being freed. If that is from far in the
    /// future, they differ from it anyway, and keep their true dates.
    pub fn retire_generation(&mut self, created: Timestamp) {
        const HOUR: u64 = 3600 * 1_000_000;
        if created.0 < self.store.now().unwrap_or_default().0.saturating_add(HOUR) {
            self.next_generation = self.next_generation.max(Timestamp(created.0.plus(1)));
        }
    }

    /// Takes back the growth of a write whose future was dropped, if there was one.
    pub fn abandon_write(&mut self) {
        self.growth.abandon();
        if let Some((file, size)) = self.growth.to_undo()
            && let Some(unsaved) = self.unsaved.of(file)
        {
            unsaved.size = unsaved.size.min(size);
        }
    }

    pub fn root(&self) -> C::Inode {
        self.special.root
    }

    /// Keeps an i-node at hand, with its cursor. Its changes must be saved.
    pub fn keep(&mut self, inode: &Inode<C>) {
        self.cache.put(inode);
    }

    /// For an i-node, or a table of it, that is changed behind the cache's back.
    pub fn forget(&mut self, number: C::Inode) {
        self.cache.forget(number);
    }

    pub fn forget_cached(&mut self) {
        self.cache.clear();
        self.last_path.forget();
    }

    /// Forgets all that has been verified.
    pub fn forget_all(&mut self) {
        self.forget_cached();
        self.verified().clear();
    }
}
