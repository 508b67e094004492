//! What a signal leaves behind.

use std::fs;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use fsz_tests::pattern;
use rustix::process::{Pid, Signal, kill_process};

use crate::support::Scratch;

/// A script that runs in the background ignores the signal of Ctrl-C, and so do its children.
const SIGNAL: Signal = Signal::TERM;

/// `img` holds a file that is long enough to be caught half written. `out` is empty.
fn with_long_file() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/long", pattern(1, 1 << 20).repeat(48));
    scratch.shell("mkdir out; $FSZ mkfs img --from src");
    scratch
}

/// The sizes of the files in `out`, which is also the program's `TMPDIR`.
fn sizes(scratch: &Scratch) -> Vec<u64> {
    let stats = fs::read_dir(scratch.path("out")).unwrap().flat_map(|it| it?.metadata());
    stats.map(|stat| stat.len()).collect()
}

/// Signals `fsz` once it has written part of a file in `out`. Returns whether that ended it.
fn interrupt(scratch: &Scratch, line: &str) -> bool {
    let mut command = scratch.command(line);
    command.env("TMPDIR", scratch.path("out")).stderr(Stdio::null());
    let (mut child, start) = (command.spawn().unwrap(), Instant::now());
    while child.try_wait().unwrap().is_none() {
        assert!(start.elapsed() < Duration::from_secs(60), "{line}");
        if sizes(scratch).iter().any(|size| (100_000..24 << 20).contains(size)) {
            kill_process(Pid::from_child(&child), SIGNAL).unwrap();
            break;
        }
    }
    child.wait().unwrap().signal() == Some(SIGNAL.as_raw())
}

/// On a busy machine, the program may finish before the signal reaches it.
fn interrupt_in_time(scratch: &Scratch, prepare: &str, line: &str) {
    let is_ended = (0..20).any(|_| {
        scratch.shell(&format!("rm -rf out; mkdir out; {prepare}"));
        interrupt(scratch, line) && sizes(scratch).iter().all(|&size| size < 48 << 20)
    });
    assert!(is_ended, "{line}");
}

#[test]
fn nothing_is_left_of_a_new_file() {
    let scratch = with_long_file();
    for line in [
        "get img /long out",
        "export img --tar out/tree.tar",
        "export img --composefs out/tree.cfs --store out",
        "mkfs out/img --from src",
        "mkfs out/img.zst --from src",
        "mkfs out/img --from src --stream",
    ] {
        interrupt_in_time(&scratch, "", line);
        assert_eq!(sizes(&scratch), [0; 0], "{line}");
    }
}

#[test]
fn nothing_is_left_of_a_piped_image() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("out")).unwrap();
    let mut command = scratch.command("ls -");
    let mut child =
        command.env("TMPDIR", scratch.path("out")).stdin(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds, so the program has begun its copy.
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&pattern(1, 2 << 20)).unwrap();
    kill_process(Pid::from_child(&child), SIGNAL).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(SIGNAL.as_raw()));
    assert_eq!(sizes(&scratch), [0; 0]);
}

#[test]
fn a_copy_keeps_the_old_file_and_an_overwritten_image_is_blank() {
    let scratch = with_long_file();
    interrupt_in_time(&scratch, "printf old > out/long", "get img /long out");
    assert_eq!((sizes(&scratch), scratch.read("out/long")), (vec![3], b"old".to_vec()));
    interrupt_in_time(&scratch, "printf old > out/img", "mkfs out/img --from src --force");
    assert_eq!(scratch.read("out/img"), [0; 3]);
}
