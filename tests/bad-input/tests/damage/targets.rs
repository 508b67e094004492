//! Each fuzz target, on seeded random input.

/// A fair share of the inputs must be accepted, or a fuzzer would be stopped at the door.
fn run(target: fn(&[u8]) -> bool) {
    const RUNS: u64 = 1000;
    let is_accepted = |&seed: &u64| {
        let input = fsz_tests::pattern(seed, 6 * (2 + seed as usize % 24));
        std::panic::catch_unwind(|| target(&input)).unwrap_or_else(|_| panic!("seed {seed}"))
    };
    let accepted = (0..RUNS).filter(is_accepted).count() as u64;
    assert!(accepted > RUNS / 100 && accepted < RUNS, "{accepted} were accepted");
}

#[test]
fn views() {
    run(fsz_bad_input::views);
}

#[test]
fn partitions() {
    run(fsz_bad_input::partitions);
}

#[test]
fn walk() {
    run(fsz_bad_input::walk);
}

#[test]
fn changes() {
    run(fsz_bad_input::changes);
}

#[test]
fn log() {
    run(fsz_bad_input::log);
}

#[test]
fn composefs() {
    run(fsz_bad_input::composefs);
}

#[test]
fn repair() {
    run(fsz_bad_input::repair);
}

#[test]
fn tiny() {
    run(fsz_bad_input::tiny);
}
