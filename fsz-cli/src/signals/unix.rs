//! Ctrl-C, and the other signals that ask the program to end.

use std::sync::OnceLock;
use std::sync::mpsc::Sender;
use std::{fs, process, thread};

use fsz_tree::interrupt;
use nix::sys::signal::{SigSet, Signal, raise};

static LISTENER: OnceLock<Sender<()>> = OnceLock::new();

/// Has those signals take unfinished files away first. It must come before any thread starts.
pub fn watch() {
    let signals = Signal::SIGINT | Signal::SIGTERM | Signal::SIGHUP;
    let wait = move || {
        while let Ok(signal) = signals.wait() {
            match (LISTENER.get(), is_ignored(signal)) {
                (Some(_), true) if signal == Signal::SIGHUP => {}
                (Some(listener), _) => _ = listener.send(()),
                (None, true) => {}
                (None, false) => end_by(signal),
            }
        }
    };
    // With no thread to take them, they must at least end the program.
    if signals.thread_block().is_ok() && thread::Builder::new().spawn(wait).is_err() {
        let _ = signals.thread_unblock();
    }
}

/// From now on a signal only tells `listener`, and the program ends in its own way.
#[cfg(target_os = "linux")]
pub fn divert_to(listener: Sender<()>) {
    let _ = LISTENER.set(listener);
}

pub fn end_as_by_ctrl_c() -> ! {
    end_by(Signal::SIGINT)
}

/// Dies of the signal, so that a shell stops its script too.
fn end_by(signal: Signal) -> ! {
    let _held = interrupt::undo_all();
    let _ = SigSet::from(signal).thread_unblock().and_then(|()| raise(signal));
    process::exit(128 + signal as i32)
}

/// Whether the program was started with `signal` ignored, as `nohup` does. Only Linux delivers
/// such a signal to a thread that waits for it.
fn is_ignored(signal: Signal) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal as u32 - 1) & 1 != 0)
}
