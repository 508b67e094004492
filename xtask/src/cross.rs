//! Building for bare metal.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::host::{Run, cargo, root, target_dir};

pub const CORTEX_M3: &str = "thumbv7m-none-eabi";

/// Debian's compiler, which comes with the source of `core`.
const SYSTEM_RUSTC: &str = "/usr/bin/rustc";

/// A cargo command for `targets`, optimised for size. If rustup has not installed them all,
/// `core` is built from source.
pub fn cargo_for(targets: &[&str], arguments: &str) -> Result<Command> {
    let mut command = cargo(arguments);
    command.args(["--profile", "firmware", "--target-dir"]).arg(output_root());
    command.args(targets.iter().flat_map(|target| ["--target", target]));
    let libraries = libraries_of("rustc")?;
    if targets.iter().all(|target| libraries.join(target).exists()) {
        return Ok(command);
    }
    ensure!(
        libraries_of(SYSTEM_RUSTC).is_ok_and(|path| path.join("src/rust/library").exists()),
        "a Rust target is missing. Run\n    rustup target add {}\nor, on Debian:\n    \
         apt-get install --no-install-recommends rustc-web rust-web-src",
        targets.join(" ")
    );
    command.arg("-Zbuild-std=core").env("RUSTC", SYSTEM_RUSTC).env("RUSTC_BOOTSTRAP", "1");
    let linker = linker()?;
    for target in targets {
        let target = target.to_uppercase().replace('-', "_");
        command.env(format!("CARGO_TARGET_{target}_LINKER"), &linker);
    }
    Ok(command)
}

/// Builds a package of `examples/`, and returns the folder that holds its programs.
pub fn build_example(package: &str, target: &str) -> Result<PathBuf> {
    let mut command = cargo_for(&[target], &format!("build --package {package}"))?;
    command.current_dir(root().join("examples")).run()?;
    Ok(output_dir(target))
}

pub fn output_dir(target: &str) -> PathBuf {
    output_root().join(target).join("firmware")
}

/// The LLD that comes with Rust.
pub fn linker() -> Result<PathBuf> {
    let host_libraries = Command::new("rustc").args(["--print", "target-libdir"]).text()?;
    Ok(Path::new(host_libraries.trim()).with_file_name("bin").join("rust-lld"))
}

/// Apart from the host's builds, which may use another compiler.
fn output_root() -> PathBuf {
    target_dir().join("bare-metal")
}

fn libraries_of(rustc: &str) -> Result<PathBuf> {
    let sysroot = Command::new(rustc).args(["--print", "sysroot"]).text()?;
    Ok(Path::new(sysroot.trim()).join("lib/rustlib"))
}
