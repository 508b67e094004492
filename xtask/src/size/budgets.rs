//! The recorded figures, which none may grow past.

use std::fs;

use anyhow::{Context, Result, ensure};

use crate::host::root;

const BUDGETS: &str = "xtask/size-budgets.txt";

pub struct Measured {
    pub name: String,
    pub bytes: u64,
}

pub fn check_budgets(figures: &[Measured]) -> Result<()> {
    let text = fs::read_to_string(root().join(BUDGETS)).context(BUDGETS)?;
    for Measured { name, bytes } in figures {
        let budget = text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
        let budget: u64 = budget.with_context(|| format!("{BUDGETS} has no figure for {name}"))?;
        ensure!(
            *bytes <= budget,
            "{name} grew to {bytes}, past its budget of {budget} in {BUDGETS}"
        );
    }
    Ok(())
}

pub fn record_budgets(figures: &[Measured]) -> Result<()> {
    let mut text = String::from(
        "# Written by `cargo xtask size --record`: bytes, with 2% of room for other compilers.\n",
    );
    for Measured { name, bytes } in figures {
        text += &format!("{name} {}\n", bytes + bytes / 50);
    }
    Ok(fs::write(root().join(BUDGETS), text)?)
}
