//! The log: lines of one length, so that its size tells how many there are.

use heapless::{String, format};

pub const LOG_PATH: &str = "/samples.log";
pub const RECORD_LEN: u64 = 43;

/// A line of the log. Real firmware would put a measurement in it.
pub fn record(number: u64) -> String<{ RECORD_LEN as usize }> {
    let sample = number.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    format!("{number:020} read {sample:016x}\n").expect("both fields have a fixed width")
}
