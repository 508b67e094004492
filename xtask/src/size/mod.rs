//! `cargo xtask size`: flash, RAM and stack on a Cortex-M3.

mod budgets;
mod elf;
mod measure;

use anyhow::{Result, bail, ensure};

use self::budgets::{Measured, check_budgets, record_budgets};
use self::measure::Footprint;
use crate::cross::{CORTEX_M3, build_example};
use crate::emulator::QEMU_ARM;
use crate::host::Tool;

/// One of [`Footprint::figures`], with the project's aims for it in bytes.
struct Figure {
    name: &'static str,
    /// Just below littlefs.
    goal: u64,
    ceiling: u64,
}

const FIGURES: [Figure; 4] = [
    Figure { name: "flash_read_only", goal: 5_300, ceiling: 9_500 },
    Figure { name: "flash_read_write", goal: 13_800, ceiling: 28_000 },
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
    let ours = [Footprint::of_fsz(&programs, "tiny")?, Footprint::of_fsz(&programs, "full")?];
    let figures = named(&ours);
    if options.record {
        record_budgets(&figures)?;
    }
    if options.json {
        let fields: Vec<_> =
            figures.iter().map(|it| format!("{:?}: {}", it.name, it.bytes)).collect();
        println!("{{{}}}", fields.join(", "));
    } else {
        if let Some(count) = options.symbols {
            print_symbols("Tiny", &ours[0], count);
            print_symbols("Full", &ours[1], count);
        }
        let fat = Footprint::of_fat(&programs)?;
        ensure!(
            !fat.read_write.panics_and_formatting().is_empty(),
            "the search for panic code is blind: it finds none of embedded-sdmmc's"
        );
        print_table([&ours[0], &ours[1], &fat].map(Footprint::figures));
    }
    for firmware in ours.iter().flat_map(|it| [&it.read_only, &it.read_write]) {
        let found = firmware.panics_and_formatting();
        ensure!(found.is_empty(), "panic or formatting code is linked:\n  {}", found.join("\n  "));
    }
    check_budgets(&figures)
}

/// The tiny driver's figures go by their plain names, and the full driver's have a prefix.
fn named([tiny, full]: &[Footprint; 2]) -> Vec<Measured> {
    let with_prefix = |(prefix, footprint): (&'static str, &Footprint)| {
        FIGURES.iter().zip(footprint.figures()).map(move |(figure, bytes)| Measured {
            name: format!("{prefix}{}", figure.name),
            bytes,
            ceiling: figure.ceiling,
        })
    };
    [("", tiny), ("full_", full)].into_iter().flat_map(with_prefix).collect()
}

fn print_table([tiny, full, fat]: [[u64; 4]; 3]) {
    println!(
        "Bytes           fsz tiny  fsz full  embedded-sdmmc    goal  ceiling  The tiny driver"
    );
    for (row, Figure { name, goal, ceiling }) in FIGURES.iter().enumerate() {
        let (tiny, full, fat) = (tiny[row], full[row], fat[row]);
        let verdict = if tiny > *ceiling {
            format!("is OVER THE CEILING by {}", tiny - ceiling)
        } else if tiny > *goal {
            format!("is over the goal by {}", tiny - goal)
        } else {
            "meets the goal".into()
        };
        println!("{name:16} {tiny:7} {full:9} {fat:15} {goal:7} {ceiling:8}  {verdict}");
    }
}

fn print_symbols(driver: &str, ours: &Footprint, count: usize) {
    for (title, firmware) in [("read-only", &ours.read_only), ("read-write", &ours.read_write)] {
        println!(
            "{driver} driver, {title}: {} bytes in {} symbols",
            firmware.flash,
            firmware.symbols.len()
        );
        for symbol in firmware.symbols.iter().take(count) {
            println!("{:7}  {}", symbol.size, symbol.name);
        }
        println!();
    }
}
