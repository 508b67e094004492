//! Running the workloads, and showing the results as text, JSON or a chart.

use std::fmt::Write;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use crate::disk::{modelled_ms, traffic};
use crate::growth::{self, Order};
use crate::systems::{BUDGETED, System, VOLUME_BYTES};
use crate::workloads::{Cost, WORKLOADS, Workload};

/// Counts are exact, but host time is the best of this many runs, or of as many as fit in a while.
const RUNS: usize = 15;
const WHILE: Duration = Duration::from_secs(2);

/// The costs of one workload, for each system.
pub struct Row {
    workload: &'static Workload,
    costs: Vec<Best>,
}

/// The cost of a system at its best setting.
struct Best {
    name: &'static str,
    setting: Option<String>,
    cost: Cost,
}

impl Row {
    /// Runs `workload` on each system. Of the settings of one peer, the one with the least
    /// modelled time is kept, with the least host time of any.
    pub fn measure(workload: &'static Workload, systems: &[Box<dyn System>]) -> Self {
        let (mut costs, mut timed) = (Vec::new(), Vec::new());
        for settings in systems.chunk_by(|a, b| a.name() == b.name()) {
            let runs: Vec<_> = settings.iter().map(|it| (it, (workload.run)(&**it))).collect();
            let modelled = |cost: &Cost| modelled_ms(cost.counts);
            let cheapest = runs.iter().min_by(|a, b| modelled(&a.1).total_cmp(&modelled(&b.1)));
            let fastest = runs.iter().min_by_key(|(_, cost)| cost.host);
            let ((system, cost), fastest) = cheapest.zip(fastest).expect("a chunk is not empty");
            let cost = Cost { host: fastest.1.host, ..*cost };
            costs.push(Best { name: system.name(), setting: system.setting(), cost });
            // Counts do not vary, so only the fastest setting is worth running again.
            timed.push((fastest.0, Duration::ZERO));
        }
        // They take turns, so that a busy spell on the machine does not fall on one alone.
        for _ in 1..RUNS {
            for (best, (system, spent)) in costs.iter_mut().zip(&mut timed) {
                if *spent < WHILE {
                    let start = Instant::now();
                    best.cost.host = best.cost.host.min((workload.run)(system.as_ref()).host);
                    *spent += start.elapsed();
                }
            }
        }
        Self { workload, costs }
    }

    /// A line for each system.
    pub fn text(&self) -> String {
        let Workload { name, target_ms, .. } = self.workload;
        let target = format!("   (target {target_ms} ms)");
        let mut text = format!(
            "{name:<16}   reads   blocks   writes   blocks  modelled ms   host ms  checksummed{target}\n"
        );
        for Best { name: system, setting, cost: Cost { counts, checksummed, host } } in &self.costs
        {
            let setting = setting.as_ref().map_or(String::new(), |it| format!("   ({it})"));
            let checksummed =
                if *checksummed == 0 { String::new() } else { checksummed.to_string() };
            let (modelled, host) = (modelled_ms(*counts), host.as_secs_f64() * 1e3);
            let traffic = traffic(*counts);
            let traffic = traffic.map(|count| format!("{count:>8}")).join(" ");
            text += &format!(
                "  {system:<14}{traffic} {modelled:>12.1} {host:>9.3} {checksummed:>12}{setting}\n"
            );
        }
        text
    }
}

/// `{workload: {system: {...}}}`.
pub fn json(rows: &[Row]) -> Value {
    let cost = |Best { name, setting, cost: Cost { counts, checksummed, host } }: &Best| {
        let mut figures = json!({
            "modelled_ms": modelled_ms(*counts),
            "host_ms": host.as_secs_f64() * 1e3,
            "read_commands": counts.reads,
            "blocks_read": counts.blocks_read,
            "write_commands": counts.writes,
            "blocks_written": counts.blocks_written,
        });
        if *checksummed != 0 {
            figures["bytes_checksummed"] = json!(checksummed);
        }
        if let Some(setting) = setting {
            figures["setting"] = json!(setting);
        }
        (name.to_string(), figures)
    };
    let row = |row: &Row| {
        (row.workload.name.to_owned(), row.costs.iter().map(cost).collect::<Map<_, _>>().into())
    };
    rows.iter().map(row).collect::<Map<_, _>>().into()
}

/// The commands and blocks of each workload for fsz, in the form of `budgets.txt`.
pub fn budgets() -> String {
    let mut text = "# workload system reads blocks writes blocks\n".to_owned();
    for workload in &WORKLOADS {
        for system in BUDGETED {
            let traffic = traffic((workload.run)(system).counts);
            text += &format!(
                "{} {} {}\n",
                workload.name,
                system.name(),
                traffic.map(|count| count.to_string()).join(" ")
            );
        }
    }
    text
}

/// An SVG chart of each system's modelled time over that of the first, on a logarithmic scale.
pub fn chart(rows: &[Row]) -> Result<String, std::fmt::Error> {
    const COLOURS: [&str; 6] = ["#1b1b1b", "#8a8a8a", "#cc79a7", "#0072b2", "#e69f00", "#009e73"];
    let (left, top, step) = (120.0, 70, 26);
    let x = |ratio: f64| left + 105.0 * (ratio.log10() + 1.0);
    let bottom = top + step * rows.len();
    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {}" font-family="sans-serif" font-size="13">"#,
        bottom + 46
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    writeln!(
        svg,
        r#"<text x="10" y="22" font-weight="bold">Modelled SD card time, relative to fsz (further right is slower)</text>"#
    )?;
    for (index, (Best { name, .. }, colour)) in
        rows.iter().take(1).flat_map(|row| &row.costs).zip(COLOURS).enumerate()
    {
        let at = 20 + 105 * index;
        writeln!(
            svg,
            r#"<circle cx="{at}" cy="44" r="5" fill="{colour}"/><text x="{}" y="48">{name}</text>"#,
            at + 10
        )?;
    }
    for ratio in [0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0] {
        let at = x(ratio);
        writeln!(
            svg,
            r##"<path d="M{at:.0} {top}V{bottom}" stroke="#ccc"/><text x="{at:.0}" y="{}" text-anchor="middle">{ratio}×</text>"##,
            bottom + 20
        )?;
    }
    for (index, row) in rows.iter().enumerate() {
        let y = top + step * index + step / 2;
        writeln!(
            svg,
            r##"<text x="10" y="{}">{}</text><path d="M{left} {y}H700" stroke="#eee"/>"##,
            y + 4,
            row.workload.name
        )?;
        for (Best { cost, .. }, colour) in row.costs.iter().zip(COLOURS).rev() {
            let at = x(modelled_ms(cost.counts) / modelled_ms(row.costs[0].cost.counts));
            writeln!(
                svg,
                r#"<circle cx="{at:.1}" cy="{y}" r="5" fill="{colour}" fill-opacity="0.85"/>"#
            )?;
        }
    }
    Ok(svg + "</svg>\n")
}

/// Prints how the costs change with size and age.
pub fn print_growth() {
    println!("entries  order    create  verify once  open and read  delete   (modelled ms)");
    for count in [1000, 10_000, 100_000] {
        for order in Order::ALL {
            let growth::DirectoryCosts { create, verify, lookup, delete } =
                growth::directory(count, order);
            println!(
                "{count:>7}  {:<8}{create:>7.1} {verify:>12.1} {lookup:>14.1} {delete:>7.1}",
                format!("{order:?}")
            );
        }
    }
    for bytes in [VOLUME_BYTES, VOLUME_BYTES << 10] {
        println!(
            "mount and first write on {} MiB: {:.2} ms",
            bytes >> 20,
            growth::mount_and_first_write(bytes)
        );
    }
    for fragments in [100, 1000, 10_000] {
        println!(
            "reading {fragments} fragments in order: {:.3} ms each",
            growth::fragmented_read(fragments)
        );
    }
    let (fresh, aged) = growth::aged_write(20_000);
    println!(
        "seq_write at 80% full after 20,000 removals: {aged:.0} ms, {:.2} times fresh",
        aged / fresh
    );
    for (logs, records) in [(1, 1000), (2, 16_384)] {
        println!("{logs} log(s) of {records} records: {:.4?}", growth::logs(logs, records));
    }
}
