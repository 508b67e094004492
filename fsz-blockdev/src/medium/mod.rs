//! What a medium can hold: partition tables and signatures. Nothing here does I/O.

pub(crate) mod gpt;
mod guid;
pub(crate) mod layout;
pub(crate) mod mbr;
mod rival;
mod search;
pub(crate) mod signature;
mod starts;

pub use gpt::GptState;
pub use guid::Guid;
pub use layout::{GptError, GptIds, gpt_overhead};
pub use rival::Rival;
pub use search::{FindError, Select};
pub use signature::FileSystem;
pub use starts::{USUAL_STARTS, WipeMark};

/// Every structure that is parsed here lies within 512 aligned bytes, and so within one block.
pub(crate) const RECORD_BYTES: u32 = 512;
pub(crate) type Record = [u8; 512];

const SCRATCH_TOO_SMALL: &str = "the scratch buffer does not hold one aligned block";
