//! How a file's bytes map to sectors.

use super::*;

/// What the root of a mapping holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Scheme {
    /// The content itself, of one sector at most.
    Data,
    /// Sector directories, whose lowest level points at single data sectors.
    Sectors,
    /// Extent lists, below any levels of sector directories.
    Extents,
}

/// A version's mapping, the same in both dialects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mapping {
    /// What the root holds.
    pub scheme: Scheme,
    /// The levels of sector directories: none for `Data`, at least one for `Sectors`.
    pub levels: u8,
    /// The root's sector. The i-node's own means inline, and 0 means all zeros.
    pub root: SectorNumber,
    /// Whether pointers and extents carry the checksum of what they point at.
    pub checksums: bool,
    /// Whether older versions are kept.
    pub history: bool,
}

/// In 2023, this bit of the mapping byte says so, and those below it count the levels.
const EXTENTS: u8 = 0x10;

impl Dialect {
    /// The mapping byte that means the same in 2023, and whether this one says that it is inline.
    fn code_in_2023(self, code: u8) -> Option<(u8, bool)> {
        Some(match (self, code) {
            (Self::V2023, _) => (code & 0x1F, false),
            (Self::V2021, 0..=9) => (code, false),
            (Self::V2021, 0x7F) => (1, true),
            (Self::V2021, 0x80) => (EXTENTS, true),
            (Self::V2021, 0x81..=0x84) => (code.minus(0x81) | EXTENTS, false),
            (Self::V2021, 0xFF) => (0, true),
            (Self::V2021, _) => return None,
        })
    }

    /// The flag bits for content checksums and for history.
    const fn option_bits(self) -> (u64, u64) {
        match self {
            Self::V2021 => (1 << 9, 1 << 8),
            Self::V2023 => (1 << 5, 1 << 7),
        }
    }

    /// The most levels of sector directories that a mapping can have.
    pub const fn max_levels(self, scheme: Scheme) -> u8 {
        match (self, scheme) {
            (_, Scheme::Data) => 0,
            (Self::V2021, Scheme::Sectors) => 9,
            (Self::V2021, Scheme::Extents) => 3,
            (Self::V2023, _) => 15,
        }
    }
}

impl Mapping {
    /// The shallowest mapping of a scheme, with its root in the i-node's own sector.
    pub fn inline(scheme: Scheme, inode: InodeNumber) -> Self {
        let levels = u8::from(scheme == Scheme::Sectors);
        Self { scheme, levels, root: inode.sector(), checksums: false, history: false }
    }

    /// Decodes a version of i-node `inode`. Returns `None` for flags that mean nothing.
    pub fn decode(
        version: &Version,
        dialect: Dialect,
        inode: InodeNumber,
        kind: FileKind,
    ) -> Option<Self> {
        let flags = version.flags.get();
        let (code, is_inline) = dialect.code_in_2023(flags.to_le_bytes()[0])?;
        let (own, mut root) = (inode.sector(), SectorNumber(version.sector.get()?));
        // mkbootimg leaves the sector of a link's inline target unset.
        let is_unset =
            root == SectorNumber::HOLE && matches!(kind, FileKind::Symlink | FileKind::Union);
        if is_inline | is_unset {
            root = own;
        }
        // In 2021 only a single table can be inline.
        if dialect == Dialect::V2021 && root == own && !matches!(code, 0 | 1 | EXTENTS) {
            return None;
        }
        let scheme = match code {
            0 => Scheme::Data,
            1..EXTENTS => Scheme::Sectors,
            _ => Scheme::Extents,
        };
        let (checksums, history) = dialect.option_bits();
        let (checksums, history) = (flags & checksums != 0, flags & history != 0);
        Some(Self { scheme, levels: code & 0x0F, root, checksums, history })
    }

    /// The value for [`Version::flags`]. [`Version::sector`] takes [`Self::root`].
    pub fn encode(&self, dialect: Dialect, inode: InodeNumber) -> u64 {
        let code = match (dialect, self.scheme, self.root == inode.sector()) {
            (Dialect::V2023, Scheme::Extents, _) => EXTENTS | self.levels,
            (Dialect::V2021, Scheme::Data, true) => 0xFF,
            (Dialect::V2021, Scheme::Sectors, true) => 0x7F,
            (Dialect::V2021, Scheme::Extents, true) => 0x80,
            (Dialect::V2021, Scheme::Extents, false) => self.levels.wrapping_add(0x81),
            _ => self.levels,
        };
        let (checksums, history) = dialect.option_bits();
        u64::from(code)
            | if self.checksums { checksums } else { 0 }
            | if self.history { history } else { 0 }
    }

    /// Writes this mapping into a version of i-node `inode`.
    pub fn store(&self, version: &mut Version, dialect: Dialect, inode: InodeNumber) {
        version.sector = Wide::new(self.root.0);
        version.flags.set(self.encode(dialect, inode));
    }
}

on_disk! {
    32,
    /// An entry of an extent list. The list ends at the first whose count is 0.
    pub struct Extent {
        /// The first sector, or 0 for a hole.
        pub start: Wide,
        /// The number of sectors.
        pub count: U64,
        /// The upper bits of the count.
        pub count_high: U32,
        /// The checksum of its sectors, if the file has content checksums.
        pub checksum: U32,
    }
}

impl Extent {
    /// An entry for `run`.
    pub const fn new(run: Run, checksum: u32) -> Self {
        Self {
            start: Wide::new(run.start.0),
            count: U64::new(run.count),
            count_high: U32::ZERO,
            checksum: U32::new(checksum),
        }
    }

    /// Its sectors, or `None` if a number is above 64 bits. At the list's end, the start means nothing.
    #[inline]
    pub fn run(&self) -> Option<Run> {
        let start = if self.count.get() == 0 { 0 } else { self.start.get()? };
        (self.count_high.get() == 0).then_some(Run::new(SectorNumber(start), self.count.get()))
    }
}

on_disk! {
    16,
    /// An entry of a sector directory.
    pub struct SectorPointer {
        /// The sector, or 0 for a hole or an unused entry.
        pub sector: U64,
        /// The upper bits of the sector.
        pub sector_high: U32,
        /// The checksum of that sector with content checksums, and more upper bits without.
        pub checksum: U32,
    }
}

impl SectorPointer {
    /// An entry that points at `sector`.
    pub const fn new(sector: SectorNumber, checksum: u32) -> Self {
        Self { sector: U64::new(sector.0), sector_high: U32::ZERO, checksum: U32::new(checksum) }
    }

    /// The sector, or `None` if it is above 64 bits.
    pub fn get(&self, checksums: bool) -> Option<SectorNumber> {
        let fits = self.sector_high.get() == 0 && (checksums || self.checksum.get() == 0);
        fits.then_some(SectorNumber(self.sector.get()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mapping_survives_both_dialects() {
        let inode = InodeNumber(7);
        for dialect in [Dialect::V2021, Dialect::V2023] {
            for scheme in [Scheme::Data, Scheme::Sectors, Scheme::Extents] {
                let inline = Mapping::inline(scheme, inode);
                let outside = (inline.levels..=dialect.max_levels(scheme)).map(|levels| Mapping {
                    levels,
                    root: SectorNumber(9),
                    ..inline
                });
                for plain in outside.chain([inline]) {
                    for (checksums, history) in [(false, false), (true, false), (false, true)] {
                        let mapping = Mapping { checksums, history, ..plain };
                        let mut version = Version::new_zeroed();
                        mapping.store(&mut version, dialect, inode);
                        let decoded = Mapping::decode(&version, dialect, inode, FileKind::File);
                        assert_eq!(decoded, Some(mapping));
                    }
                }
            }
        }
    }
}
