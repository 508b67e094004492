//! The device model tears what it says it does.

use std::collections::HashSet;

use fsz_blockdev::blocking::WriteDevice;
use fsz_blockdev::testing::{Recorder, Recording, SparseDisk};
use fsz_blockdev::{BlockNumber, BlockSize};

/// Over old blocks: block 0, a flush, block 1, and blocks 2 to 4 in one command.
fn recording() -> Recording {
    let mut device = Recorder::new(SparseDisk::from_bytes(BlockSize::MIN, &[b'o'; 6 * 512]));
    device.write(BlockNumber(0), &[b'n'; 512]).unwrap();
    device.flush().unwrap();
    device.write(BlockNumber(1), &[b'n'; 512]).unwrap();
    device.write(BlockNumber(2), &[b'n'; 3 * 512]).unwrap();
    device.finish()
}

/// A sign for each block: old, new, zeros, ones or garbage.
fn blocks_after(id: &str) -> String {
    let sign = |block: &[u8]| match block[0] {
        first if block.iter().any(|&byte| byte != first) => '?',
        0 => '0',
        0xFF => '1',
        letter => char::from(letter),
    };
    recording().crash(id.parse().unwrap()).to_vec().unwrap().chunks(512).map(sign).collect()
}

#[test]
fn a_tear_reaches_the_whole_command_and_nothing_that_was_flushed() {
    assert_eq!(blocks_after("2-all-every-ones"), "nooooo");
    assert_eq!(blocks_after("3-all-every-ones"), "n1oooo");
    assert_eq!(blocks_after("4-all-torn"), "nn?ooo");
    assert_eq!(blocks_after("5-all-block-zeros"), "nnn0oo");
    assert_eq!(blocks_after("4-all-command-ones"), "nn111o");
    assert_eq!(blocks_after("4-none-command-zeros"), "no000o");
    assert_eq!(blocks_after("4-all-every-garbage"), "n????o");
}

#[test]
fn seeds_tear_every_subset() {
    let states = (0..200).map(|seed| blocks_after(&format!("6-all-some{seed}-zeros")));
    assert_eq!(states.collect::<HashSet<_>>().len(), 16);
}

#[test]
fn each_write_is_torn_and_each_tear_has_an_id() {
    let recording = recording();
    let counts = (0..=6).map(|step| recording.tears_at(step, 2).count());
    assert_eq!(Vec::from_iter(counts), [0, 3, 0, 3, 1, 1, 7]);
    for cut in (0..=6).flat_map(|step| recording.tears_at(step, 2)) {
        assert_eq!(cut.to_string().parse(), Ok(cut));
    }
}
