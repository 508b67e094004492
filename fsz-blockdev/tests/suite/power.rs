//! The crash states of a recording.

use std::collections::BTreeSet;

use fsz_blockdev::BlockNumber;
use fsz_blockdev::blocking::WriteDevice;
use fsz_blockdev::testing::{Cut, Recorder, Recording, SparseDisk, Survivors};

use crate::support::{MIB, disk, noise, read};

/// Runs a script: a digit writes that block, and `|` flushes. Step `n` writes version `n`.
fn record(disk: SparseDisk, script: &str) -> Recording {
    let mut device = Recorder::new(disk);
    let progress = device.progress();
    for (step, action) in (1..).zip(script.chars()) {
        match action.to_digit(10) {
            Some(block) => device.write(BlockNumber(block.into()), &noise(step, 512)).unwrap(),
            None => device.flush().unwrap(),
        }
        assert_eq!(progress.steps() as u64, step);
    }
    device.finish()
}

/// The version in each of the first three blocks: 0 if unwritten, and 99 if garbage.
fn versions(mut disk: SparseDisk) -> [u64; 3] {
    [0, 1, 2].map(|block| match read(&mut disk, block, 1) {
        data if data == [0; 512] => 0,
        data => (1..20).find(|&version| data == noise(version, 512)).unwrap_or(99),
    })
}

fn states(recording: &Recording, step: usize) -> Vec<[u64; 3]> {
    let states = recording.cuts_at(step, 64).map(|cut| versions(recording.crash(cut)));
    states.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn unflushed_writes_are_lost_and_reordered_and_flushed_ones_stay() {
    let recording = record(disk(512, MIB), "0|121|");
    assert_eq!(states(&recording, 0), [[0, 0, 0]]);
    assert_eq!(states(&recording, 1), [[0, 0, 0], [1, 0, 0]]);
    assert_eq!(states(&recording, 2), [[1, 0, 0]]);
    assert_eq!(
        states(&recording, 5),
        [[1, 0, 0], [1, 0, 4], [1, 3, 0], [1, 3, 4], [1, 5, 0], [1, 5, 4]]
    );
    assert_eq!(states(&recording, 6), [[1, 5, 4]]);
    assert_eq!(versions(recording.end()), [1, 5, 4]);
    assert_eq!(recording.cuts(64).count(), 1 + 2 + 1 + 2 + 4 + 8 + 1);
}

#[test]
fn a_long_write_stops_at_any_block_and_is_sampled() {
    let mut device = Recorder::new(disk(512, 256 << 30));
    let data = noise(1, 100 * 512);
    device.write(BlockNumber(1 << 28), &data).unwrap();
    let recording = device.finish();
    for step in 0..=100 {
        let mut disk = recording.crash(Cut::new(step, Survivors::All));
        assert_eq!(disk.blocks().count(), step);
        assert_eq!(read(&mut disk, 1 << 28, step), data[..step * 512]);
    }
    let survivors = |cut| recording.crash(cut).blocks().map(|(at, _)| at).collect::<Vec<_>>();
    assert_eq!(recording.cuts_at(100, 20).map(survivors).collect::<BTreeSet<_>>().len(), 23);
}

#[test]
fn only_a_block_in_flight_is_torn() {
    let recording = record(disk(512, MIB), "01|");
    let torn = |step| {
        let cut = Cut::new(step, Survivors::All).torn();
        (versions(recording.crash(cut)), recording.torn_block(cut))
    };
    assert_eq!(torn(2), ([1, 99, 0], Some(BlockNumber(1))));
    assert_eq!(torn(3), ([1, 2, 0], None));
}

#[test]
fn an_ignored_flush_lets_writes_cross_it() {
    let recording = record(disk(512, MIB), "0|1|2");
    assert_eq!(states(&recording, 3), [[1, 0, 0], [1, 3, 0]]);
    let first = recording.ignoring_flush(0).unwrap();
    assert_eq!(states(&first, 3), [[0, 0, 0], [0, 3, 0], [1, 0, 0], [1, 3, 0]]);
    assert_eq!(states(&first, 4), [[1, 3, 0]]);
    let last = recording.ignoring_flush(1).unwrap();
    assert_eq!(states(&last, 5), [[1, 0, 0], [1, 0, 5], [1, 3, 0], [1, 3, 5]]);
    assert!(recording.ignoring_flush(recording.flushes()).is_none());
}

#[test]
fn a_crash_state_can_be_cut_again() {
    let first = record(disk(512, MIB), "01");
    let cut = Cut::new(2, Survivors::Newest);
    let second = record(first.crash(cut), "||2");
    assert_eq!(states(&second, 3), [[0, 2, 0], [0, 2, 3]]);
    assert_eq!(versions(first.crash(cut)), [0, 2, 0]);
}

#[test]
fn ids_name_their_cuts() {
    let recording = record(disk(512, MIB), "0120120");
    for cut in recording.cuts(5).flat_map(|cut| [cut, cut.torn()]) {
        assert_eq!(cut.to_string().parse(), Ok(cut));
    }
    assert_eq!(versions(recording.crash("3-m5".parse().unwrap())), [1, 0, 3]);
    for bad in ["", "3", "3-", "x-all", "3-s", "3-é", "3-all-", "3-torn"] {
        assert!(bad.parse::<Cut>().is_err(), "{bad}");
    }
}
