//! The Rust kernel and the C kernel, which must behave alike.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::image::{Fsz, ensure_untouched, make_blank, write_file};
use super::{Named, Scenario};
use crate::capi;
use crate::cross::{RISCV_64, build_example, linker};
use crate::emulator::Emulator;
use crate::host::{Run, Tool, root, scratch_dir};

pub const CLANG: Tool = Tool { program: "clang", debian_package: "clang" };
pub const MAKE: Tool = Tool { program: "make", debian_package: "make" };

pub const SCENARIOS: &[Scenario<PathBuf>] = &[
    ("copy", |kernel, fsz, folder| copy(kernel, fsz, folder)),
    ("full-disk", |kernel, fsz, folder| full_disk(kernel, fsz, folder)),
    ("no-volume", |kernel, fsz, folder| no_volume(kernel, fsz, folder)),
];

const INITRD_ADDRESS: usize = 0x8400_0000;
const MOTD: &str = "Hello from the initrd";
const DISK: &str = "-drive if=none,format=raw,file=disk.img,id=disk \
    -device virtio-blk-device,drive=disk -global virtio-mmio.force-legacy=false";

pub fn build_both() -> Result<[Named<PathBuf>; 2]> {
    let rust = build_example("rust-kernel", RISCV_64)?.join("rust-kernel");
    Ok([("rust-kernel", rust), ("c-kernel", build_c()?)])
}

fn build_c() -> Result<PathBuf> {
    let kernel = scratch_dir("c-kernel")?.join("c-kernel.elf");
    let mut make = MAKE.command();
    make.current_dir(root().join("examples/c-kernel")).arg("--silent");
    make.arg(format!("LIBFSZ={}", capi::build(RISCV_64)?.display()));
    make.arg(format!("LD={} -flavor gnu", linker()?.display()));
    make.arg(format!("KERNEL={}", kernel.display())).run()?;
    Ok(kernel)
}

/// The second boot replaces what the first one made.
fn copy(kernel: &Path, fsz: &Fsz, folder: &Path) -> Result<()> {
    let input = write_input(folder, 1_000_003)?;
    let disk = fsz.mkfs(folder.join("disk.img"), &folder.join("root"), "--size 8M --gpt")?;
    for _ in 0..2 {
        let expected = format!("copied {} bytes\n/data/input\n/data/output\n", input.len());
        boot(kernel, fsz, folder, DISK, (0, &expected))?;
        ensure!(disk.read("/data/output")? == input, "the copy differs");
        disk.verify(true)?;
    }
    Ok(())
}

fn full_disk(kernel: &Path, fsz: &Fsz, folder: &Path) -> Result<()> {
    let input = write_input(folder, 600_000)?;
    write_file(&folder.join("root/data/output"), "old")?;
    let disk = fsz.mkfs(folder.join("disk.img"), &folder.join("root"), "--size 1M")?;
    boot(kernel, fsz, folder, DISK, (1, "no space left on the volume\n"))?;
    ensure!(disk.read("/data/input")? == input, "the input changed");
    ensure!(disk.read("/data/output")? == b"old", "the old output is lost");
    disk.verify(false)
}

fn no_volume(kernel: &Path, fsz: &Fsz, folder: &Path) -> Result<()> {
    boot(kernel, fsz, folder, "", (1, "disk: not found\n"))?;
    let disk = folder.join("disk.img");
    make_blank(&disk)?;
    ensure_untouched(&disk, || boot(kernel, fsz, folder, DISK, (1, "mount: ")))
}

/// Bytes that do not repeat.
fn write_input(folder: &Path, len: u32) -> Result<Vec<u8>> {
    let byte = |at: u32| (at.wrapping_mul(at).wrapping_mul(0x9E37_79B9) >> 24) as u8;
    let input: Vec<_> = (0..len).map(byte).collect();
    write_file(&folder.join("root/data/input"), &input)?;
    Ok(input)
}

/// Boots with an initrd and `devices`. The kernel must greet, print `text`, and end with `status`.
fn boot(
    kernel: &Path,
    fsz: &Fsz,
    folder: &Path,
    devices: &str,
    (status, text): (i32, &str),
) -> Result<()> {
    write_file(&folder.join("boot/etc/motd"), format!("{MOTD}\n"))?;
    write_file(&folder.join("boot/sys/core"), fs::read(kernel)?)?;
    let initrd = fsz.mkfs(folder.join("initrd.fsz"), &folder.join("boot"), "--initrd --force")?;
    let loader = format!("-device loader,file=initrd.fsz,addr={INITRD_ADDRESS},force-raw=on");
    let ending = Emulator::riscv_virt(kernel, folder).with(&loader).with(devices).run()?;

    let output = String::from_utf8_lossy(&ending.output);
    ensure!(
        ending.status == Some(status) && output.contains(text),
        "expected status {status} and {text:?}, not {:?} and:\n{output}",
        ending.status
    );
    // The address shows that the file was not copied.
    let greeting = output.lines().next().and_then(|line| line.strip_prefix("motd at 0x"));
    let address = greeting.and_then(|rest| rest.strip_suffix(MOTD)?.strip_suffix(": "));
    let address = usize::from_str_radix(address.context("the kernel did not greet")?, 16)?;
    let image = fs::read(initrd.path)?;
    let there = address.checked_sub(INITRD_ADDRESS).and_then(|offset| image.get(offset..));
    ensure!(there.is_some_and(|it| it.starts_with(MOTD.as_bytes())), "the motd is a copy");
    Ok(())
}
