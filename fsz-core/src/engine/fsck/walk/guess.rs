//! What the i-nodes say about a volume whose superblock is lost.

use super::*;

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
    pub is_at_start: bool,
}

#[bisync]
impl<D: ReadDevice> Opener<'_, '_, D> {
    /// The first layout that `needed` signs speak for. The volume is then taken to have it, and to
    /// fill the device.
    pub async fn guess_layout(
        &mut self,
        known: Option<SectorSize>,
        needed: u8,
    ) -> Result<Option<Guess>> {
        let least = self.fs.store().block_bytes();
        let sizes = || {
            let is_possible = |size: &SectorSize| size.bytes() >= least;
            SectorSize::all()
                .filter(is_possible)
                .filter(|&it| known.is_none_or(|known| known == it))
        };
        let Some(step) = sizes().next().map(|size| wide(size.bytes())) else { return Ok(None) };
        let (mut at, mut guesses) = (ByteOffset(step), heapless::Vec::<Guess, 8>::new());
        while at.0 < SEARCH_BYTES && at < self.fs.inodes.store.device_end() {
            let head: &InodeHead = view(self.fs.inodes.store.bytes_at(at, 1).await?)?;
            // An i-node that names its own sector gives the sector size away.
            let inode = InodeNumber(head.current.sector.low.get());
            let size = sizes().find(|size| size.offset_of(inode.sector()) == at);
            let likely = Dialect::of_root(head, inode).unwrap_or_default();
            if let Some(size) = size.filter(|_| head.magic == InodeHead::MAGIC)
                && let Some(mut guess) = self.guess_from(inode, size, likely).await?
            {
                if let Some(earlier) = guesses.iter_mut().find(|it| it.layout == guess.layout) {
                    earlier.signs = earlier.signs.saturating_add(guess.signs);
                    earlier.is_at_start |= guess.is_at_start;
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
    ) -> Result<Option<Guess>> {
        let end = sector_size.sector_of(self.fs.store().device_end());
        self.fs.inodes.store.set_geometry(Geometry {
            sector_size,
            end,
            ..*self.fs.inodes.store.geometry()
        });
        for dialect in [likely, Dialect::V2023].map(|it| self.fs.settings.dialect.unwrap_or(it)) {
            for features in [Features::empty(), Features::BIG_INODES] {
                self.fs.inodes.store.set_layout(Layout { dialect, sector_size, features });
                if reads_well(&mut self.fs.inodes, inode).await?
                    && self.fs.inodes.walk(inode, CURRENT).await?.is_inline()
                {
                    let purpose = read_record(&mut self.fs.inodes, inode)
                        .await?
                        .and_then(|record| record.purpose);
                    let is_root = (inode, purpose) == (USUAL_ROOT, Some(Role::Root));
                    let is_journal = (inode, purpose) == (USUAL_JOURNAL, Some(Role::Journal));
                    let signs = match (is_root, is_journal) {
                        (true, _) if self.leads_to_inodes(inode).await? => 3,
                        (false, false) => 1,
                        _ => 2,
                    };
                    let is_at_start = is_root || is_journal;
                    return Ok(Some(Guess {
                        layout: self.fs.store().layout(),
                        signs,
                        is_at_start,
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Whether a directory's first entry, if it has one, leads to a sound i-node.
    async fn leads_to_inodes(&mut self, directory: InodeNumber) -> Result<bool> {
        let mut slots = readable_slots(&mut self.fs.inodes, directory).await?;
        let Some((_, at)) = slots.seek(&mut self.fs.inodes, 1).await? else { return Ok(true) };
        let first = InodeNumber(entry_at(self.fs.store(), at).await?.inode.low.get());
        reads_well(&mut self.fs.inodes, first).await
    }
}

/// Whether an i-node makes sense in the present layout.
#[bisync]
pub(crate) async fn reads_well(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    inode: InodeNumber,
) -> Result<bool> {
    let Some(record) = read_record(inodes, inode).await? else { return Ok(false) };
    Ok(is_sealed(inodes, inode).await?
        && record.is_consistent(inodes).await?
        && (!record.is_directory() || own_header(inodes, inode).await?.is_some()))
}
