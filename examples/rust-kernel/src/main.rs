//! A kernel that greets from its initrd, and copies a file on its virtio disk.

#![no_std]
#![no_main]

mod board;
mod vfs;

use core::fmt::Display;

use fsz_core::Initrd;

macro_rules! println {
    ($($text:tt)*) => { board::print_line(format_args!($($text)*)) };
}

#[unsafe(no_mangle)]
extern "C" fn kernel_main() -> ! {
    let motd = or_halt("initrd", Initrd::new(board::initrd()).and_then(|it| it.file("/etc/motd")));
    println!("motd at {:p}: {}", motd.as_ptr(), motd.trim_ascii_end().escape_ascii());

    // SAFETY: this is the only call.
    let disk = or_halt("disk", unsafe { board::Disk::find() }.ok_or("not found"));
    let partition = or_halt("mount", vfs::find(disk));
    let root = or_halt("mount", vfs::mount(partition));
    or_halt("copy", copy_and_list(root));
    or_halt("unmount", vfs::unmount());
    board::power_off(true)
}

/// Replaces `/data/output` with a copy of `/data/input`.
fn copy_and_list(root: vfs::Node) -> Result<(), vfs::Error> {
    let data = root.lookup("data")?;
    let (input, output) = (data.lookup("input")?, data.create("output.new")?);
    let (mut buffer, mut offset) = ([0; 8192], 0);
    while let len @ 1.. = input.read(offset, &mut buffer)? {
        output.write(offset, &buffer[..len])?;
        offset += len as u64;
    }
    output.close()?;
    data.rename("output.new", "output")?;
    println!("copied {offset} bytes");

    for entry in data.entries() {
        println!("/data/{}", entry?.name.as_bytes().escape_ascii());
    }
    Ok(())
}

fn or_halt<T>(step: &str, result: Result<T, impl Display>) -> T {
    result.unwrap_or_else(|error| {
        println!("{step}: {error}");
        board::power_off(false)
    })
}
