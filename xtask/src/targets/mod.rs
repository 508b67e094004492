//! `cargo xtask targets`: the no_std crates compile everywhere, whichever features are on.

mod crates;
mod defmt;

use std::process::Command;

use anyhow::Result;

use self::crates::Crate;
use crate::cross::{CORTEX_M3, RISCV_64, allow_alloc, cargo_for};
use crate::host::{Run, cargo};

/// It has the least: no division, and no atomic read-modify-write.
const CORTEX_M0: &str = "thumbv6m-none-eabi";

const TARGETS: [&str; 6] = [
    CORTEX_M0,
    CORTEX_M3,
    "riscv32imc-unknown-none-elf",
    RISCV_64,
    "x86_64-unknown-none",
    // Big-endian.
    "armebv7r-none-eabi",
];

/// Every feature but these must do with `core` alone.
const NEED_STD: [&str; 2] = ["std", "crc32c"];
const NEEDS_ALLOC: &str = "alloc";

pub fn run() -> Result<()> {
    let crates = Crate::all_no_std()?;
    let everything = all_bare_features(&crates);
    check(cargo_for(&TARGETS, &format!("clippy {everything}"))?)?;
    println!("ok: all features at once on {}", TARGETS.join(", "));

    for Crate { name, features } in &crates {
        for feature in features.iter().map(String::as_str).chain([""]) {
            check_alone(name, feature)?;
            println!("ok: {name} with only [{feature}]");
        }
    }
    defmt::check_public_types(&crates, CORTEX_M0)
}

/// Cargo's arguments for `crates`, with every feature that needs only `core`.
fn all_bare_features<'a>(crates: impl IntoIterator<Item = &'a Crate>) -> String {
    let is_bare = |feature: &&String| !NEED_STD.contains(&&***feature) && *feature != NEEDS_ALLOC;
    let arguments = crates.into_iter().map(|Crate { name, features }| {
        let features = features.iter().filter(is_bare).map(|it| format!(" -F {name}/{it}"));
        format!("-p {name}{}", features.collect::<String>())
    });
    arguments.collect::<Vec<_>>().join(" ")
}

fn check_alone(name: &str, feature: &str) -> Result<()> {
    let arguments = format!("clippy -p {name} --no-default-features --features={feature}");
    if NEED_STD.contains(&feature) {
        return check(cargo(&arguments));
    }
    let mut command = cargo_for(&[CORTEX_M0], &arguments)?;
    if feature == NEEDS_ALLOC {
        allow_alloc(&mut command);
    }
    check(command)
}

/// Clippy stands in for `cargo check`, which cannot deny warnings without building `core` anew.
/// Its own lints are left to the host's run.
fn check(mut clippy: Command) -> Result<()> {
    clippy.args(["--quiet", "--locked", "--", "-Dwarnings", "-Aclippy::all"]).run()
}
