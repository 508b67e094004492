//! What a check must not take for damage.

use fsz_blockdev::testing::{Cut, Recording, Survivors};
use fsz_core::{FormatOptions, MIN_SCRATCH_LEN, Problem, Removal};
use fsz_tests::blocking::apply_to_both;
use fsz_tests::{Model, Profile, Workload};

use crate::upkeep::cuts::some_cuts;
use crate::upkeep::support::{AMPLE, contents, effort, findings, formatted, mount, named, repair};

fn busy_volume() -> Recording {
    let mut buffer = vec![0; 8192];
    let mut volume = mount(&formatted(8192, FormatOptions::new()), &mut buffer);
    let (mut model, mut workload) = (Model::default(), Workload::new(1, Profile::Mixed, 4096));
    for _ in 0..400 {
        let operation = workload.next(&model);
        apply_to_both(&mut volume, &mut model, &operation);
    }
    volume.unmount().0.finish()
}

#[test]
fn a_power_cut_leaves_only_notes() {
    let (recording, mut notes) = (busy_volume(), std::collections::HashSet::new());
    for cut in some_cuts(&recording, 300 * effort()) {
        for scratch in [MIN_SCRATCH_LEN, AMPLE] {
            notes.extend(findings(&recording.crash(cut), scratch).into_iter().map(|it| it.0));
        }
    }
    assert_eq!(notes, [Problem::Unclean, Problem::PendingJournal, Problem::PendingOrphans].into());
}

#[test]
fn a_torn_superblock_costs_nothing() {
    let recording = busy_volume();
    let cuts = recording.cuts(0).filter(|cut| cut.step % 2 == 0);
    let torn = cuts.filter(|cut| recording.torn_block(cut.torn()).is_some_and(|at| at.0 == 1));
    let mut count = 0;
    for cut in torn.filter(|cut| cut.survivors == Survivors::All) {
        named(format!("cut {cut}"), || {
            let (repaired, summary) = repair(&recording.crash(cut.torn()), AMPLE);
            assert!(summary.found.is_clean() && summary.recovered == 0);
            let found = contents(&repaired.end());
            let is_as_at =
                |step| found == contents(&recording.crash(Cut::new(step, cut.survivors)));
            assert!(is_as_at(cut.step - 1) || is_as_at(cut.step));
        });
        count += 1;
    }
    assert!(count > 20);
}

#[test]
fn a_file_that_is_held_without_a_name_owns_its_sectors() {
    for journal in [0, 32] {
        let mut buffer = vec![0; 8192];
        let disk = formatted(8192, FormatOptions::new().journal_sectors(journal));
        let mut volume = mount(&disk, &mut buffer);
        volume.write("/held", &[1; 20_000]).unwrap();
        volume.write("/later", b"keeps the top up").unwrap();
        volume.remove_at(volume.root(), "held", Removal::Hold).unwrap();
        assert!(volume.check(&mut vec![0; AMPLE], |_| {}).unwrap().is_clean());
    }
}
