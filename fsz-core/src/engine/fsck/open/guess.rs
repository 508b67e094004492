//! What the i-nodes say about a volume whose superblock is lost.

use super::*;

/// Where every known tool puts the root, and then the journal.
pub(crate) const USUAL_ROOT: InodeNumber = InodeNumber(1);
const USUAL_JOURNAL: InodeNumber = InodeNumber(2);

/// What it takes to believe a layout that no superblock states. One i-node is not enough: in any
/// volume that starts further on, one lies where a larger sector size would put it.
pub(super) const PROOF: u8 = 3;

/// A layout, and the evidence for it.
#[derive(Clone, Copy)]
pub(super) struct Guess {
    /// The volume is taken to fill the device.
    pub geometry: Geometry,
    /// How many structures agree with it.
    signs: u8,
    /// The root or the journal lies at the start, so nothing has been formatted over it.
    pub is_at_start: bool,
}

/// Reads a volume in one layout after another. Once it is dropped, the volume has its own again.
pub(super) struct Guesser<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
    own: Geometry,
}

impl<D: Device> Drop for Guesser<'_, '_, D> {
    fn drop(&mut self) {
        self.fs.store().set_geometry(self.own);
    }
}

#[bisync]
impl<'c, 'a, D: ReadDevice> Guesser<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { own: fs.store().geometry(), fs }
    }

    /// The first layout that `needed` signs speak for.
    pub async fn guess(&mut self, known: Option<SectorSize>, needed: u8) -> Result<Option<Guess>> {
        let least = self.fs.store().medium().block_bytes();
        let is_possible =
            |size: &SectorSize| size.bytes() >= least && known.is_none_or(|it| it == *size);
        let sizes = || SectorSize::all().filter(is_possible);
        let Some(step) = sizes().next().map(SectorSize::bytes) else { return Ok(None) };
        let end = self.fs.store().medium().end().0.min(SEARCH_BYTES);
        let mut guesses = heapless::Vec::<Guess, 8>::new();
        for at in (wide(step)..end).step_by(step).map(ByteOffset) {
            let head: &InodeHead = view(self.fs.store().bytes_at(at, 1).await?)?;
            // An i-node that names its own sector gives the sector size away.
            let inode = InodeNumber(head.current.sector.low.get());
            let size = sizes().find(|size| size.offset_of(inode.sector()) == at);
            let likely = Dialect::of_root(head, inode).unwrap_or_default();
            if let Some(size) = size.filter(|_| head.magic == InodeHead::MAGIC)
                && let Some(mut guess) = self.guess_from(inode, size, likely).await?
            {
                if let Some(earlier) =
                    guesses.iter_mut().find(|it| it.geometry.layout == guess.geometry.layout)
                {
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
        let (given, store) = (self.fs.settings.dialect, self.fs.store());
        let (end, journal) = (sector_size.sector_of(store.medium().end()), store.journal());

        for dialect in [likely, Dialect::V2023].map(|it| given.unwrap_or(it)) {
            for features in [Features::empty(), Features::BIG_INODES] {
                let layout = Layout { dialect, sector_size, features };
                let geometry = Geometry { layout, end, journal };
                self.fs.store().set_geometry(geometry);
                if let Some(record) = Probe::of(self.fs).plausible(inode).await?
                    && self.fs.inodes.walk(inode, CURRENT).await?.is_inline()
                {
                    let signs = match (inode, record.purpose) {
                        (USUAL_ROOT, Some(Role::Root)) if self.leads_to_inodes(inode).await? => 3,
                        (USUAL_ROOT, Some(Role::Root)) | (USUAL_JOURNAL, Some(Role::Journal)) => 2,
                        _ => 1,
                    };
                    return Ok(Some(Guess { geometry, signs, is_at_start: signs > 1 }));
                }
            }
        }
        Ok(None)
    }

    /// Whether a directory's first entry, if it has one, leads to a sound i-node.
    async fn leads_to_inodes(&mut self, directory: InodeNumber) -> Result<bool> {
        let mut directory = Directory::lenient(&mut self.fs.inodes, directory).await?;
        let Some((slot, _)) = directory.next_mapped(self.fs.store(), 1).await? else {
            return Ok(true);
        };
        let entry = *directory.entry(self.fs.store(), slot, false).await?;
        Ok(Probe::of(self.fs).plausible(InodeNumber(entry.inode.low.get())).await?.is_some())
    }
}
