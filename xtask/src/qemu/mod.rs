//! `cargo xtask qemu`: builds the bare-metal examples, runs them, and checks what they print and
//! what they leave on their disks.

mod card;
mod firmware;
mod image;
mod kernels;
mod logger;

use std::path::{self, Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};

use self::image::Fsz;
use crate::cross::{CORTEX_M3, RISCV_64, needs_source};
use crate::emulator::{QEMU_ARM, QEMU_RISCV};
use crate::host::{Tool, scratch_dir};

/// A named check of a `Program`, which works in the folder that it is given.
type Scenario<Program> = (&'static str, fn(&Program, &Fsz, &Path) -> Result<()>);

pub fn run(mut arguments: &[&str]) -> Result<()> {
    let mut given_fsz = None;
    if let [rest @ .., "--fsz", program] = arguments {
        (arguments, given_fsz) = (rest, Some(path::absolute(program)?));
    }
    let (has_firmware, has_kernels) = match arguments {
        [] => (true, true),
        ["firmware"] => (true, false),
        ["kernels"] => (false, true),
        _ => bail!("`qemu` cannot understand `{}`: see `cargo xtask help`", arguments.join(" ")),
    };
    let mut tools = Vec::from_iter(has_firmware.then_some(QEMU_ARM));
    if has_kernels {
        tools.extend([QEMU_RISCV, kernels::CLANG, kernels::MAKE]);
    }
    Tool::require(&tools)?;
    needs_source(&[CORTEX_M3, RISCV_64])?;

    let fsz = given_fsz.map_or_else(Fsz::build, |program| Ok(Fsz(program)))?;
    if has_firmware {
        for (name, logger) in logger::Logger::build_both()? {
            play(name, &logger, &fsz, firmware::SCENARIOS)?;
        }
    }
    if has_kernels {
        play::<PathBuf>("rust-kernel", &kernels::build_rust()?, &fsz, kernels::SCENARIOS)?;
        play::<PathBuf>("c-kernel", &kernels::build_c()?, &fsz, kernels::SCENARIOS)?;
    }
    Ok(())
}

fn play<P>(name: &str, program: &P, fsz: &Fsz, scenarios: &[Scenario<P>]) -> Result<()> {
    for (title, scenario) in scenarios {
        let (folder, start) = (scratch_dir(&format!("qemu/{name}/{title}"))?, Instant::now());
        scenario(program, fsz, &folder).with_context(|| folder.display().to_string())?;
        println!("ok: {name}: {title} ({:.1?})", start.elapsed());
    }
    Ok(())
}
