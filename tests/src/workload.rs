//! Seeded random operations, aimed at the places where the format changes shape.

use fastrand::Rng;
use fsz_core::FileKind;

use crate::{Model, Operation, pattern};

/// What a workload stresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// Every operation on a small tree, many of them wrong on purpose.
    Mixed,
    /// The root grows to about this many entries, and shrinks to none, over and over.
    Directory(usize),
    /// The same, with names so long and close that gaps have no names of their own.
    CrowdedNames(usize),
    /// A few files get many extents and holes.
    Fragments,
}

/// An endless, repeatable source of operations.
pub struct Workload {
    rng: Rng,
    profile: Profile,
    sector: usize,
    is_growing: bool,
}

impl Workload {
    /// For a volume with sectors of `sector` bytes.
    pub fn new(seed: u64, profile: Profile, sector: usize) -> Self {
        Self { rng: Rng::with_seed(seed), profile, sector, is_growing: true }
    }

    /// The next operation for a volume that shows what `model` does.
    pub fn next(&mut self, model: &Model) -> Operation {
        let paths = model.paths();
        match self.profile {
            Profile::Mixed => self.mixed(&paths),
            Profile::Directory(peak) | Profile::CrowdedNames(peak) => self.directory(&paths, peak),
            Profile::Fragments => self.fragments(&paths),
        }
    }

    /// Like [`Self::next`], among the operations that the tiny configuration has.
    pub fn next_tiny(&mut self, model: &Model) -> Operation {
        std::iter::repeat_with(|| self.next(model)).find(|it| !it.needs_full_config()).unwrap()
    }

    fn mixed(&mut self, paths: &[(String, FileKind, usize)]) -> Operation {
        let (file, size) = self.pick(paths, Some(FileKind::File));
        let (any, fresh) = (self.pick(paths, None).0, self.fresh_path(paths));
        let length = self.length();
        match self.rng.u8(..32) {
            0..3 => Operation::CreateNew(fresh),
            3..5 => Operation::CreateDir(fresh),
            5 => {
                let padding = "./".repeat([0, 0, 0, 1700][self.rng.usize(..4)]);
                let target =
                    if self.rng.bool() { any } else { format!("{padding}{}", self.name()) };
                Operation::Symlink { target, path: fresh }
            }
            6 => Operation::HardLink { original: any, path: fresh },
            7..10 => Operation::RemoveFile(any),
            10 => Operation::RemoveDir(self.pick(paths, Some(FileKind::Directory)).0),
            11..13 => Operation::Rename { from: any, to: fresh },
            13 => Operation::Rename { from: any, to: self.pick(paths, None).0 },
            14..20 => {
                let offset = if self.rng.bool() { self.rng.usize(..=size) } else { self.length() };
                Operation::Write { path: file, offset: offset as u64, data: self.data(length) }
            }
            20..24 => Operation::Append { path: file, data: self.data(length) },
            24 => Operation::Replace { path: fresh, data: self.data(length) },
            25 => Operation::Replace { path: any, data: self.data(length) },
            26..30 => Operation::SetLen { path: file, len: length as u64 },
            30 => Operation::Preallocate { path: file, len: 2 * length as u64 },
            _ => Operation::SetMode { path: any, mode: self.rng.u16(..0o1000) },
        }
    }

    fn directory(&mut self, paths: &[(String, FileKind, usize)], peak: usize) -> Operation {
        self.is_growing = paths.is_empty() || (self.is_growing && paths.len() < peak);
        let number = self.rng.usize(..2 * peak);
        let fresh = match self.profile {
            Profile::CrowdedNames(_) if self.rng.bool() => {
                format!("/{}{}", number / 90, "\x01".repeat(number % 90))
            }
            Profile::CrowdedNames(_) => {
                format!("/{:n>110}{}", number / 60, char::from(b'@' + (number % 60) as u8))
            }
            _ => format!("/{number:x}"),
        };
        let old = self.pick(paths, Some(FileKind::File)).0;
        match (self.rng.u8(..10), self.is_growing) {
            (0, _) => Operation::Rename { from: old, to: fresh },
            (1, true) | (2.., false) => Operation::RemoveFile(old),
            (2..6, true) => Operation::HardLink { original: old, path: fresh },
            _ => Operation::CreateNew(fresh),
        }
    }

    fn fragments(&mut self, paths: &[(String, FileKind, usize)]) -> Operation {
        let (path, size) = self.pick(paths, Some(FileKind::File));
        let offset = (self.rng.usize(..1000) * self.sector) as u64;
        match self.rng.u8(..60) {
            _ if paths.len() < 2 => Operation::CreateNew(format!("/{}", self.rng.u8(..4))),
            0 => Operation::RemoveFile(path),
            1..3 => Operation::SetLen { path, len: self.rng.usize(..=size) as u64 },
            3..8 => {
                Operation::Write { path, offset, data: vec![0; self.rng.usize(..60) * self.sector] }
            }
            _ => {
                let mut data = pattern(self.rng.u64(..), self.rng.usize(..60 * self.sector));
                data.chunks_mut(self.sector).skip(1).step_by(2).for_each(|sector| sector.fill(0));
                Operation::Write { path, offset, data }
            }
        }
    }

    /// An existing path and its length, nearly always of this kind.
    fn pick(
        &mut self,
        paths: &[(String, FileKind, usize)],
        kind: Option<FileKind>,
    ) -> (String, usize) {
        let kind = kind.filter(|_| self.profile != Profile::Mixed || self.rng.u8(..12) != 0);
        let fitting: Vec<_> =
            paths.iter().filter(|path| kind.is_none_or(|kind| path.1 == kind)).collect();
        self.rng.choice(fitting).map_or(("/missing".to_owned(), 0), |path| (path.0.clone(), path.2))
    }

    fn fresh_path(&mut self, paths: &[(String, FileKind, usize)]) -> String {
        let parent = if self.rng.bool() {
            String::new()
        } else {
            self.pick(paths, Some(FileKind::Directory)).0
        };
        let detour = ["/", "/", "/", "/./", "/../", "//"][self.rng.usize(..6)];
        format!("{parent}{detour}{}", self.name())
    }

    fn name(&mut self) -> String {
        match self.rng.u8(..20) {
            // These sort around the slash that follows a directory's name.
            0..6 => ["a", "a-b", "a.txt", "a0", "a\x01", "é;"][self.rng.usize(..6)].to_owned(),
            6 => "n".repeat(self.rng.usize(110..113)),
            _ => format!("f{}", self.rng.u8(..60)),
        }
    }

    /// Mostly next to a block, sector or inline boundary.
    fn length(&mut self) -> usize {
        let boundary = match self.rng.u8(..6) {
            0 => return self.rng.usize(..300),
            1 => return self.rng.usize(..10 * self.sector),
            2 => 512 * self.rng.usize(..10),
            3 => self.sector - 1024 * self.rng.usize(1..3),
            _ => self.sector * self.rng.usize(..7),
        };
        (boundary + self.rng.usize(..3)).saturating_sub(1)
    }

    fn data(&mut self, length: usize) -> Vec<u8> {
        let mut data = pattern(self.rng.u64(..), length);
        if self.rng.u8(..4) == 0 {
            let start = self.rng.usize(..=length) * self.rng.usize(..2);
            data[start..length.min(start + 3 * self.sector)].fill(0);
        }
        data
    }
}

/// Seeds from `FSZ_SEEDS`, such as `1-500`, or else just 0.
pub fn seeds() -> std::ops::RangeInclusive<u64> {
    let range = std::env::var("FSZ_SEEDS").unwrap_or("0".to_owned());
    let (first, last) = range.split_once('-').unwrap_or((&range, &range));
    first.parse().expect("a seed")..=last.parse().expect("a seed")
}
