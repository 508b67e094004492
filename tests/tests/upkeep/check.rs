//! What the checker accepts.

use fsz_blockdev::BlockSize;
use fsz_blockdev::testing::{Recorder, SparseDisk};
use fsz_core::blocking::format;
use fsz_core::{FormatOptions, MIN_SCRATCH_LEN};
use fsz_tests::blocking::apply_to_both;
use fsz_tests::{Model, Profile, Workload};

use crate::support::{AMPLE, damage, open, reference_volumes};

#[test]
fn reference_volumes_are_clean_but_the_damaged_one() {
    for (name, disk) in reference_volumes() {
        for scratch in [MIN_SCRATCH_LEN, AMPLE] {
            let found = damage(&disk, scratch);
            assert_eq!(found.is_empty(), !name.contains("damaged"), "{name}: {found:?}");
        }
    }
}

#[test]
fn a_power_cut_is_not_damage() {
    let mut device = Recorder::new(SparseDisk::new(BlockSize::MIN, 8 * 1024));
    let mut buffer = vec![0; 8192];
    format(&mut device, &mut buffer, &FormatOptions::new()).unwrap();
    let mut volume = open(device.disk(), &mut buffer);
    volume.remount().unwrap();
    let (mut model, mut workload) = (Model::default(), Workload::new(1, Profile::Mixed, 4096));
    for _ in 0..400 {
        let operation = workload.next(&model);
        apply_to_both(&mut volume, &mut model, &operation);
    }
    let recording = volume.unmount().0.finish();
    for cut in recording.cuts(0).step_by(31) {
        for scratch in [MIN_SCRATCH_LEN, AMPLE] {
            assert_eq!(damage(&recording.crash(cut), scratch), [], "cut {cut}");
        }
    }
}
