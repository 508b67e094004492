//! Runs the benchmarks.

use std::process::ExitCode;

use fsz_bench::report::{self, Row};
use fsz_bench::systems;
use fsz_bench::workloads::WORKLOADS;

const USAGE: &str = "\
usage: cargo xtask bench [--json] [--chart FILE] [WORKLOAD...]
       cargo xtask bench --growth     costs by size and age
       cargo xtask bench --budgets    what bench/budgets.txt should hold";

fn main() -> ExitCode {
    let (mut json, mut chart, mut chosen) = (false, None, Vec::new());
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match (argument.as_str(), WORKLOADS.iter().find(|workload| workload.name == argument)) {
            (_, Some(workload)) => chosen.push(workload),
            ("--json", _) => json = true,
            ("--chart", _) if arguments.len() > 0 => chart = arguments.next(),
            ("--growth", _) => {
                report::print_growth();
                return ExitCode::SUCCESS;
            }
            ("--budgets", _) => {
                print!("{}", report::budgets());
                return ExitCode::SUCCESS;
            }
            _ => {
                eprintln!("{argument:?} is not understood\n{USAGE}");
                return ExitCode::from(2);
            }
        }
    }
    if chosen.is_empty() {
        chosen.extend(&WORKLOADS);
    }
    let systems = systems::all();
    let rows = chosen.into_iter().map(|workload| Row::measure(workload, &systems));
    let rows: Vec<Row> = rows
        .inspect(|row| {
            if !json {
                println!("{}", row.text())
            }
        })
        .collect();
    if json {
        println!("{:#}", report::json(&rows));
    }
    if let Some(path) = chart
        && let Err(error) =
            std::fs::write(&path, report::chart(&rows).expect("a String takes any text"))
    {
        eprintln!("{path}: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
