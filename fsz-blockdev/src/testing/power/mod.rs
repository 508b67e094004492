//! Power cuts: record an operation once, then rebuild any state that a cut could have left.

mod cut;
mod recorder;
mod recording;
mod tear;

pub use cut::{Cut, ParseCutError, Survivors};
pub use recorder::{Progress, Recorder};
pub use recording::Recording;
pub use tear::{Fill, Reach, Tear};

/// The SplitMix64 generator's output for a seed and a position. Changing it changes every cut id.
fn random(seed: u64, position: u64) -> u64 {
    let mut x = seed.wrapping_add(position.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}
