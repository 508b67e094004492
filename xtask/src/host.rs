//! The project's folders, and the programs that tasks run.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, panic, thread};

use anyhow::{Context, Result, ensure};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

pub fn target_dir() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// An empty folder. It stays after the task, for a look at what went wrong.
pub fn scratch_dir(name: &str) -> Result<PathBuf> {
    let path = target_dir().join("xtask").join(name);
    if path.exists() {
        fs::remove_dir_all(&path)?;
    }
    fs::create_dir_all(&path)?;
    Ok(path)
}

/// Cargo in the project's root, with arguments that are split at spaces.
pub fn cargo(arguments: &str) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(root()).args(arguments.split_whitespace());
    command
}

/// Does both at once. Two cargo commands overlap only if their target folders differ.
pub fn both<A: Send, B>(
    first: impl FnOnce() -> Result<A> + Send,
    second: impl FnOnce() -> Result<B>,
) -> Result<(A, B)> {
    thread::scope(|scope| {
        let (first, second) = (scope.spawn(first), second());
        Ok((first.join().unwrap_or_else(|cause| panic::resume_unwind(cause))?, second?))
    })
}

/// A program that may have to be installed.
#[derive(Clone, Copy)]
pub struct Tool {
    pub program: &'static str,
    pub debian_package: &'static str,
}

impl Tool {
    pub fn command(self) -> Command {
        Command::new(self.program)
    }

    /// Names all the missing ones at once.
    pub fn require(tools: &[Self]) -> Result<()> {
        let (programs, packages): (Vec<_>, Vec<_>) = tools
            .iter()
            .filter(|tool| tool.command().arg("--version").text().is_err())
            .map(|tool| (tool.program, tool.debian_package))
            .unzip();
        ensure!(
            programs.is_empty(),
            "cannot run {}. On Debian or Ubuntu:\n    apt-get install --no-install-recommends {}",
            programs.join(", "),
            packages.join(" ")
        );
        Ok(())
    }
}

/// Running a command that must succeed.
pub trait Run {
    fn run(&mut self) -> Result<()>;

    /// What it prints. Its standard error is shown only if it fails.
    fn bytes(&mut self) -> Result<Vec<u8>>;

    fn text(&mut self) -> Result<String> {
        Ok(String::from_utf8(self.bytes()?)?)
    }
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit()).stderr(Stdio::inherit()).bytes().map(drop)
    }

    fn bytes(&mut self) -> Result<Vec<u8>> {
        let output = self.output();
        let output = output.with_context(|| format!("cannot start {:?}", self.get_program()))?;
        let [printed, errors] =
            [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        ensure!(output.status.success(), "{self:?} failed: {}\n{printed}{errors}", output.status);
        Ok(output.stdout)
    }
}
