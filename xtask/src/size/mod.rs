//! `cargo xtask size`: flash, RAM and stack on a Cortex-M3.

mod elf;
mod measure;

use std::fs;

use anyhow::{Context, Result, bail, ensure};

use self::measure::Footprint;
use crate::cross::{CORTEX_M3, build_example};
use crate::emulator::QEMU_ARM;
use crate::host::{Tool, root};

const BUDGETS: &str = "xtask/size-budgets.txt";

/// One of [`Footprint::figures`], with the project's aims for it in bytes.
struct Figure {
    name: &'static str,
    /// Just below littlefs.
    goal: u64,
    ceiling: u64,
}

const FIGURES: [Figure; 4] = [
    Figure { name: "flash_read_only", goal: 5_300, ceiling: 8_192 },
    Figure { name: "flash_read_write", goal: 13_800, ceiling: 24_576 },
    Figure { name: "ram", goal: 1_800, ceiling: 2_816 },
    Figure { name: "stack", goal: 1_300, ceiling: 2_560 },
];

#[derive(Default)]
struct Options {
    json: bool,
    record: bool,
    symbols: Option<usize>,
}

impl Options {
    fn parse(arguments: &[&str]) -> Result<Self> {
        let mut options = Self::default();
        for &argument in arguments {
            match (argument, argument.parse(), options.symbols) {
                ("--json", ..) => options.json = true,
                ("--record", ..) => options.record = true,
                ("--symbols", ..) => options.symbols = Some(40),
                (_, Ok(count), Some(_)) => options.symbols = Some(count),
                _ => bail!("`size` has no option `{argument}`: see `cargo xtask help`"),
            }
        }
        Ok(options)
    }
}

pub fn run(arguments: &[&str]) -> Result<()> {
    let options = Options::parse(arguments)?;
    Tool::require(&[QEMU_ARM])?;
    let programs = build_example("footprint", CORTEX_M3)?;
    let ours = Footprint::of_fsz(&programs)?;
    if options.record {
        record_budgets(ours.figures())?;
    }
    let budgets = read_budgets()?;
    if options.json {
        let fields = FIGURES.iter().zip(ours.figures());
        let fields: Vec<_> = fields.map(|(it, bytes)| format!("{:?}: {bytes}", it.name)).collect();
        println!("{{{}}}", fields.join(", "));
    } else {
        options.symbols.inspect(|&count| print_symbols(&ours, count));
        let fat = Footprint::of_fat(&programs)?;
        ensure!(
            !fat.read_write.panics_and_formatting().is_empty(),
            "the search for panic code is blind: it finds none of embedded-sdmmc's"
        );
        print_table(ours.figures(), fat.figures(), &budgets);
    }
    for firmware in [&ours.read_only, &ours.read_write] {
        let found = firmware.panics_and_formatting();
        ensure!(found.is_empty(), "panic or formatting code is linked:\n  {}", found.join("\n  "));
    }
    for ((Figure { name, .. }, bytes), budget) in FIGURES.iter().zip(ours.figures()).zip(budgets) {
        ensure!(
            bytes <= budget,
            "{name} grew to {bytes}, past its budget of {budget} in {BUDGETS}"
        );
    }
    Ok(())
}

fn print_table(ours: [u64; 4], fat: [u64; 4], budgets: &[u64]) {
    println!("Bytes                fsz  embedded-sdmmc    goal  ceiling  budget");
    for (row, Figure { name, goal, ceiling }) in FIGURES.iter().enumerate() {
        let (ours, fat, budget) = (ours[row], fat[row], budgets[row]);
        let verdict = if ours > *ceiling {
            format!("OVER THE CEILING by {}", ours - ceiling)
        } else if ours > *goal {
            format!("over the goal by {}", ours - goal)
        } else {
            "meets the goal".into()
        };
        println!("{name:16} {ours:7} {fat:15} {goal:7} {ceiling:8} {budget:7}  {verdict}");
    }
}

fn print_symbols(ours: &Footprint, count: usize) {
    for (title, firmware) in [("Read-only", &ours.read_only), ("Read-write", &ours.read_write)] {
        println!("{title}: {} bytes in {} symbols", firmware.flash, firmware.symbols.len());
        for symbol in firmware.symbols.iter().take(count) {
            println!("{:7}  {}", symbol.size, symbol.name);
        }
        println!();
    }
}

fn read_budgets() -> Result<Vec<u64>> {
    let text = fs::read_to_string(root().join(BUDGETS)).context(BUDGETS)?;
    let budget = |Figure { name, .. }: &Figure| {
        let line = text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
        line.with_context(|| format!("{BUDGETS} has no figure for {name}"))
    };
    FIGURES.iter().map(budget).collect()
}

fn record_budgets(figures: [u64; 4]) -> Result<()> {
    let mut text = String::from(
        "# Written by `cargo xtask size --record`: bytes, with 2% of room for other compilers.\n",
    );
    for (Figure { name, ceiling, .. }, bytes) in FIGURES.iter().zip(figures) {
        // That room never carries a figure over its ceiling.
        let limit = if bytes <= *ceiling { *ceiling } else { u64::MAX };
        text += &format!("{name} {}\n", (bytes + bytes / 50).min(limit));
    }
    Ok(fs::write(root().join(BUDGETS), text)?)
}
