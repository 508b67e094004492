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

/// The names of [`Footprint::figures`].
const FIGURES: [&str; 4] = ["flash_read_only", "flash_read_write", "ram", "stack"];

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

/// The tiny configuration's figures go by their plain names, and the full one's have a prefix.
fn named([tiny, full]: &[Footprint; 2]) -> Vec<Measured> {
    let with_prefix = |(prefix, footprint): (&'static str, &Footprint)| {
        let figures = FIGURES.iter().zip(footprint.figures());
        figures.map(move |(name, bytes)| Measured { name: format!("{prefix}{name}"), bytes })
    };
    [("", tiny), ("full_", full)].into_iter().flat_map(with_prefix).collect()
}

fn print_table([tiny, full, fat]: [[u64; 4]; 3]) {
    println!("Bytes           fsz tiny  fsz full  embedded-sdmmc");
    for (row, name) in FIGURES.iter().enumerate() {
        println!("{name:16} {:7} {:9} {:15}", tiny[row], full[row], fat[row]);
    }
}

fn print_symbols(config: &str, ours: &Footprint, count: usize) {
    for (title, firmware) in [("read-only", &ours.read_only), ("read-write", &ours.read_write)] {
        println!(
            "{config}, {title}: {} bytes in {} symbols",
            firmware.flash,
            firmware.symbols.len()
        );
        for symbol in firmware.symbols.iter().take(count) {
            println!("{:7}  {}", symbol.size, symbol.name);
        }
        println!();
    }
}
