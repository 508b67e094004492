//! One workload on each file system, with as little around it as will run in QEMU.

#![no_std]

mod fat;
mod fsz;
mod host;
mod runtime;
pub mod workload;

pub use fat::Fat;
pub use fsz::full::Fsz as Full;
pub use fsz::tiny::Fsz as Tiny;
pub use runtime::measure;

/// Gives a value a place in the RAM that is counted. It is valid until the same line runs again.
macro_rules! resident {
    ($type:ty) => {{
        #[unsafe(link_section = ".state")]
        static mut PLACE: core::mem::MaybeUninit<$type> = core::mem::MaybeUninit::uninit();
        // Hidden from the optimiser, which would drop the fields that this workload never reads.
        let place = core::hint::black_box(&raw mut PLACE);
        // SAFETY: there is one thread, and each user is done with the place before it asks again.
        unsafe { &mut *place }
    }};
}
use resident;
