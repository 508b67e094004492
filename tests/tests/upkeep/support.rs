//! One device type, so that the driver is compiled once, and the calls that the tests make on it.

use fsz_blockdev::blocking::locate_volume;
use fsz_blockdev::testing::{Recorder, SparseDisk};
use fsz_blockdev::{BlockSize, RamDisk, Select};
use fsz_core::{Finding, MountOptions, Problem, Severity};
use fsz_tests::reference;

pub type Volume<'a> = fsz_core::blocking::Volume<'a, Recorder>;

/// Scratch memory for one pass over any volume here.
pub const AMPLE: usize = 1 << 17;

pub fn disk(bytes: &[u8]) -> SparseDisk {
    SparseDisk::from_bytes(BlockSize::MIN, bytes)
}

/// A volume that is not mounted.
pub fn open<'a>(disk: &SparseDisk, buffer: &'a mut [u8]) -> Volume<'a> {
    Volume::new(Recorder::new(disk.clone()), buffer, MountOptions::new())
}

/// Every finding, and its text.
pub fn findings(disk: &SparseDisk, scratch: usize) -> Vec<(Problem, String)> {
    let (mut buffer, mut found) = (vec![0; 8192], Vec::new());
    let mut volume = open(disk, &mut buffer);
    let report: &mut dyn FnMut(&Finding<'_>) = &mut |it| found.push((it.problem, it.to_string()));
    let summary = volume.check(&mut vec![0; scratch], report).unwrap();
    assert_eq!(summary.damage + summary.notes, found.len() as u64);
    assert_eq!(volume.into_device().finish().steps(), 0, "a check wrote");
    found
}

pub fn damage(disk: &SparseDisk, scratch: usize) -> Vec<(Problem, String)> {
    let mut found = findings(disk, scratch);
    found.retain(|(problem, _)| problem.severity() == Severity::Damage);
    found
}

/// The name and the volume of each reference image that needs no password.
pub fn reference_volumes() -> Vec<(String, SparseDisk)> {
    let Some(images) = reference::path("images") else { return Vec::new() };
    let files = images.read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let volume = |name: String| {
        let image = reference::image(&name).unwrap();
        let found = locate_volume(&mut RamDisk::new(&image[..]), &mut [0; 1024], Select::Auto);
        let (start, blocks) = found.map(|it| (it.start.0, it.block_count)).unwrap();
        (name, disk(&image[start as usize * 512..][..blocks as usize * 512]))
    };
    files
        .filter_map(|file| Some(file.strip_suffix(".xz")?.to_owned()))
        .filter(|name| !["aes", "sha", "osz"].iter().any(|other| name.contains(other)))
        .map(volume)
        .collect()
}
