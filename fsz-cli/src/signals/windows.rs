//! Ctrl-C and Ctrl-Break.

use fsz_tree::interrupt;

/// `STATUS_CONTROL_C_EXIT`, with which a program ends that has no handler.
const INTERRUPTED: i32 = 0xC000_013A_u32.cast_signed();

/// Has those keys take unfinished files away first.
pub fn watch() {
    // Without a handler, they still end the program.
    let _ = ctrlc::set_handler(|| end_as_by_ctrl_c());
}

pub fn end_as_by_ctrl_c() -> ! {
    let _held = interrupt::undo_all();
    std::process::exit(INTERRUPTED)
}
