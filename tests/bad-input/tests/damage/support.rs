//! A small volume to damage.

use fsz_bad_input::{Fenced, Volume, assert_clean};
use fsz_blockdev::RangeError;
use fsz_core::blocking::{format, tiny};
use fsz_core::disk::zerocopy::IntoBytes;
use fsz_core::disk::{
    Crc32c, Mapping, Orphan, OrphanFate, Scheme, SectorNumber, SectorPointer, SectorSize, Wide,
};
use fsz_core::{Dialect, Error, ErrorKind, FormatOptions, InodeNumber, MountOptions, Timestamp};
use fsz_tests::{RawImage, pattern};

pub const SECTOR: usize = 2048;
pub const SECTORS: u64 = 64;

/// What counts as quick: a walk from the root of a tall tree for each pointer that the volume could hold.
const BUDGET: usize = 10 * SECTORS as usize * SECTOR / size_of::<SectorPointer>();

pub type Outcome<T = ()> = Result<T, Error<RangeError>>;

/// A volume with the file `/file` of three sectors, and the directories `/a` and `/a/b`.
pub struct Victim {
    pub image: RawImage,
    pub file: InodeNumber,
    pub directory: InodeNumber,
}

impl Victim {
    pub fn new(dialect: Dialect) -> Self {
        let mut device = Fenced::blank(SECTORS as usize * SECTOR);
        let options =
            FormatOptions::new().dialect(dialect).sector_size(SectorSize::new(SECTOR).unwrap());
        let mut buffer = [0; 2048];
        format(&mut &mut device, &mut buffer, &options).unwrap();
        let mut volume = Volume::mount(&mut device, &mut buffer).unwrap();
        volume.write("/file", &pattern(1, 3 * SECTOR)).unwrap();
        volume.create_dir("/a").and_then(|()| volume.create_dir("/a/b")).unwrap();
        let [file, directory] = ["/file", "/a"].map(|path| volume.metadata(path).unwrap().inode);
        let layout = volume.layout();
        volume.unmount().1.unwrap();
        Self { image: RawImage { bytes: device.bytes, layout }, file, directory }
    }

    pub fn both() -> [Self; 2] {
        [Dialect::V2021, Dialect::V2023].map(Self::new)
    }

    /// Changes it through the driver, before it is damaged.
    pub fn prepare(&mut self, work: impl FnOnce(&mut Volume<'_>) -> Outcome) {
        let (mut device, mut buffer) =
            (Fenced::new(self.image.bytes.clone(), Crc32c::DEFAULT), [0; 2048]);
        let mut volume = Volume::mount(&mut device, &mut buffer).unwrap();
        work(&mut volume).and_then(|()| volume.unmount().1).unwrap();
        self.image.bytes = device.bytes;
    }

    /// Mounts it in front of another partition, and returns why that or `work` failed.
    #[track_caller]
    pub fn refusal<T>(&self, work: impl FnOnce(&mut Volume<'_>) -> Outcome<T>) -> ErrorKind {
        self.run(work).0.err().expect("the damage went unnoticed").kind()
    }

    /// Also returns whether anything was written.
    pub fn run<T>(&self, work: impl FnOnce(&mut Volume<'_>) -> Outcome<T>) -> (Outcome<T>, bool) {
        let medium = [&self.image.bytes[..], &[0; 8 * SECTOR]].concat();
        let (mut device, mut buffer) = (Fenced::new(medium.clone(), Crc32c::DEFAULT), [0; 2048]);
        device.budget = BUDGET;
        let mut volume = Volume::new(&mut device, &mut buffer, MountOptions::new());
        let outcome = volume.remount().and_then(|()| work(&mut volume));
        (outcome, device.bytes != medium)
    }

    /// The medium after one driver has made a directory, which must succeed in few commands.
    #[track_caller]
    pub fn after_a_change(&self, is_tiny: bool) -> Vec<u8> {
        let (mut device, mut buffer) =
            (Fenced::new(self.image.bytes.clone(), Crc32c::DEFAULT), [0; 2048]);
        device.budget = 5000;
        let created = match is_tiny {
            true => tiny::Volume::mount(&mut device, &mut buffer).unwrap().create_dir("/new"),
            false => Volume::mount(&mut device, &mut buffer).unwrap().create_dir("/new"),
        };
        assert_eq!(created, Ok(()), "the damage is left to a repair");
        device.bytes
    }

    /// A repair must find damage and leave none, and the volume must then take a change.
    #[track_caller]
    pub fn assert_repairable(&self) {
        let (mut device, mut buffer) =
            (Fenced::new(self.image.bytes.clone(), Crc32c::DEFAULT), [0; 2048]);
        let mut volume = Volume::new(&mut device, &mut buffer, MountOptions::new());
        let summary = volume.repair(&mut [0; 4096], |_| {}).unwrap();
        assert!(!summary.found.is_clean() && summary.remaining.is_clean(), "{summary:?}");
        volume.write("/new", &pattern(2, 2 * SECTOR)).unwrap();
        assert_clean(&mut volume, "after the repair");
    }

    /// Has the superblock claim far more sectors than the medium has, which loosens bounds.
    pub fn inflate(&mut self) {
        self.image.edit_superblock(|superblock| superblock.end = Wide::new(1 << 50));
    }

    /// Leaves the volume unclean, with this orphan list.
    pub fn set_orphans(&mut self, orphans: &[(InodeNumber, OrphanFate)]) {
        self.image.edit_superblock(|superblock| superblock.unmounted.set(0));
        let superblock = self.image.superblock();
        let mounted = Timestamp(superblock.mounted.get());
        let list: Vec<_> = orphans
            .iter()
            .map(|&(inode, fate)| Orphan::new(inode, fate, mounted, Crc32c::DEFAULT))
            .collect();
        let inline = self.image.inline(InodeNumber(superblock.journal.low.get()));
        list.write_to_prefix(&mut inline[Orphan::LIST_OFFSET..]).unwrap();
    }

    pub fn set_size(&mut self, inode: InodeNumber, size: u64) {
        self.image.edit_inode(inode, |head| head.current.size = Wide::new(size));
    }

    /// Gives the file a tree with this root, and a size that no volume could hold.
    pub fn set_tree(&mut self, scheme: Scheme, levels: u8, root: SectorNumber) {
        let mapping = Mapping { levels, root, ..Mapping::inline(scheme, self.file) };
        self.image.set_mapping(self.file, mapping);
        self.set_size(self.file, 1 << 60);
    }

    /// Makes every pointer of a table point at one sector.
    pub fn aim(&mut self, table: SectorNumber, target: SectorNumber) {
        let pointers = [SectorPointer::new(target, 0); SECTOR / size_of::<SectorPointer>()];
        self.image.sector(table).copy_from_slice(pointers.as_bytes());
    }

    /// Stacks `levels` tables on `leaf`, each of which points only at the one below.
    pub fn stack(&mut self, leaf: SectorNumber, levels: u8) -> SectorNumber {
        (0..levels).fold(leaf, |below, _| {
            let table = self.image.allocate(1);
            self.aim(table, below);
            table
        })
    }
}
