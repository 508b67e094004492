//! Painting the stack, and reporting to the host.

use core::arch::asm;

use crate::host::{HostFile, exit};
use crate::workload::Seen;

const PAINT: u32 = 0xC5C5_C5C5;

unsafe extern "C" {
    static mut stack_limit: u32;
}

/// Runs `workload`, writes the stack that it used and what it saw to `report`, and exits.
#[inline(always)]
pub fn measure(workload: fn() -> Option<Seen>) -> ! {
    let (limit, top): (*mut u32, *mut u32);
    limit = &raw mut stack_limit;
    // SAFETY: the words from the limit up to the stack pointer are RAM that nothing uses yet.
    unsafe {
        asm!("mov {}, sp", out(reg) top);
        let mut word = limit;
        while word < top {
            word.write_volatile(PAINT);
            word = word.add(1);
        }
    }
    let Some(seen) = core::hint::black_box(workload)() else { exit(1) };
    let mut word = limit;
    // SAFETY: as above.
    while word < top && unsafe { word.read_volatile() } == PAINT {
        word = word.wrapping_add(1);
    }
    let report = [top as u32 - word as u32, seen.entries, seen.bytes];
    exit(HostFile::open(c"report").write(0, &report).is_err().into())
}

/// It is in the firmware exactly if something can panic.
#[unsafe(no_mangle)]
#[inline(never)]
fn panicked() -> ! {
    exit(2)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    panicked()
}
