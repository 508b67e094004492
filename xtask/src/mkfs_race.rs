//! `cargo xtask bench-mkfs`: the image maker against `mke2fs`, on the same tree.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::host::{Run, cargo, scratch_dir, target_dir};

/// The first run also fills the host's cache, so the best one counts.
const RUNS: usize = 5;
const IMAGE_SIZE: &str = "4G";

pub fn run(tree: &str) -> Result<()> {
    cargo("build --release --package fsz-cli").run()?;
    let image = scratch_dir("bench-mkfs")?.join("image");
    let mut ours = Command::new(target_dir().join("release/fsz"));
    ours.args(["mkfs", "--from", tree, "--size", IMAGE_SIZE]).arg(&image);
    let mut theirs = Command::new("mke2fs");
    theirs.args(["-q", "-t", "ext4", "-d", tree]).arg(&image).arg(IMAGE_SIZE);

    let mut makers =
        [("fsz mkfs --from", ours, Duration::MAX), ("mke2fs -d", theirs, Duration::MAX)];
    for _ in 0..RUNS {
        for (_, command, best) in &mut makers {
            let start = Instant::now();
            command.bytes()?;
            *best = start.elapsed().min(*best);
            std::fs::remove_file(&image)?;
        }
    }
    makers.iter().for_each(|(name, _, best)| println!("{name:16} {best:.2?}"));
    Ok(())
}
