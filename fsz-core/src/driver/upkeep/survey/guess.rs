//! What the i-nodes say about a volume whose superblock is lost.

use super::super::{Driver, ReadDevice, bisync};
use super::{CURRENT, Role};
use crate::bytes::{view, wide};
use crate::disk::{ByteOffset, Dialect, Features, InodeHead, InodeNumber, Layout, SectorSize};
use crate::error::Outcome;
use crate::state::store::Geometry;

/// A device without an i-node this close to its start is taken to hold something else.
pub(crate) const SEARCH_BYTES: u64 = 256 << 20;

/// Where every known tool puts the root, and then the journal.
pub(crate) const USUAL_ROOT: InodeNumber = InodeNumber(1);
const USUAL_JOURNAL: InodeNumber = InodeNumber(2);

/// What it takes to believe a layout that no superblock states. One i-node is not enough: in any
/// volume that starts further on, one lies where a larger sector size would put it.
pub(crate) const PROOF: u8 = 3;

/// A layout, and the evidence for it.
#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub layout: Layout,
    /// How many structures agree with it.
    signs: u8,
    /// The root or the journal lies at the start, so nothing has been formatted over it.
    pub is_anchored: bool,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The first layout that `needed` signs speak for. The volume is then taken to have it, and to
    /// fill the device.
    pub(crate) async fn guess_layout(
        &mut self,
        known: Option<SectorSize>,
        needed: u8,
    ) -> Outcome<Option<Guess>> {
        let least = self.store.block_bytes();
        let sizes = || {
            let is_possible = |size: &SectorSize| size.bytes() >= least;
            SectorSize::all()
                .filter(is_possible)
                .filter(|&it| known.is_none_or(|known| known == it))
        };
        let Some(step) = sizes().next().map(|size| wide(size.bytes())) else { return Ok(None) };
        let (mut at, mut guesses) = (ByteOffset(step), heapless::Vec::<Guess, 8>::new());
        while at.0 < SEARCH_BYTES && at < self.store.device_end() {
            let head: &InodeHead = view(self.store.bytes_at(at, 1).await?)?;
            // An i-node that names its own sector gives the sector size away.
            let inode = InodeNumber(head.current.sector.low.get());
            let size = sizes().find(|size| size.offset_of(inode.sector()) == at);
            let likely = Dialect::of_root(head, inode).unwrap_or_default();
            if let Some(size) = size.filter(|_| head.magic == InodeHead::MAGIC)
                && let Some(mut guess) = self.guess_from(inode, size, likely).await?
            {
                if let Some(earlier) = guesses.iter_mut().find(|it| it.layout == guess.layout) {
                    earlier.signs = earlier.signs.saturating_add(guess.signs);
                    earlier.is_anchored |= guess.is_anchored;
                    guess = *earlier;
                } else {
                    _ = guesses.push(guess);
                }
                if guess.signs >= needed {
                    return Ok(Some(guess));
                }
            }
            at += step;
        }
        Ok(None)
    }

    /// The layout in which an i-node makes sense, if there is one.
    async fn guess_from(
        &mut self,
        inode: InodeNumber,
        sector_size: SectorSize,
        likely: Dialect,
    ) -> Outcome<Option<Guess>> {
        let end = sector_size.sector_of(self.store.device_end());
        self.store.set_geometry(Geometry { sector_size, end, ..*self.store.geometry() });
        for dialect in [likely, Dialect::V2023].map(|it| self.options.dialect.unwrap_or(it)) {
            for features in [Features::empty(), Features::BIG_INODES] {
                self.layout = Layout { dialect, sector_size, features };
                if self.reads_well(inode).await? && self.pieces(inode, CURRENT).await?.is_inline() {
                    let purpose = self.record(inode).await?.and_then(|record| record.purpose);
                    let is_root = (inode, purpose) == (USUAL_ROOT, Some(Role::Root));
                    let is_journal = (inode, purpose) == (USUAL_JOURNAL, Some(Role::Journal));
                    let signs = match (is_root, is_journal) {
                        (true, _) if self.leads_to_inodes(inode).await? => 3,
                        (false, false) => 1,
                        _ => 2,
                    };
                    let is_anchored = is_root || is_journal;
                    return Ok(Some(Guess { layout: self.layout, signs, is_anchored }));
                }
            }
        }
        Ok(None)
    }

    /// Whether a directory's first entry, if it has one, leads to a sound i-node.
    async fn leads_to_inodes(&mut self, directory: InodeNumber) -> Outcome<bool> {
        let mut slots = self.readable_slots(directory).await?;
        let Some((_, at)) = self.seek_slot(&mut slots, 1).await? else { return Ok(true) };
        let first = InodeNumber(self.entry_at(at).await?.inode.low.get());
        self.reads_well(first).await
    }

    /// Whether an i-node makes sense in the present layout.
    pub(crate) async fn reads_well(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let Some(record) = self.record(inode).await? else { return Ok(false) };
        Ok(self.is_sealed(inode).await?
            && self.is_consistent(&record).await?
            && (!record.is_directory() || self.own_header(inode).await?.is_some()))
    }
}
