//! Holds the device traffic to its budgets and targets. Counts are exact, so nothing here is timed.

use fsz_bench::disk::{modelled_ms, traffic};
use fsz_bench::growth::{self, Order};
use fsz_bench::systems::{BUDGETED, VOLUME_BYTES};
use fsz_bench::workloads::WORKLOADS;
use fsz_blockdev::testing::Counts;

fn budget(workload: &str, system: &str) -> Vec<u64> {
    let prefix = format!("{workload} {system} ");
    let line = include_str!("../budgets.txt").lines().find_map(|line| line.strip_prefix(&prefix));
    line.expect("a budget").split(' ').map(|count| count.parse().unwrap()).collect()
}

fn is_within(traffic: [u64; 4], budget: &[u64]) -> bool {
    budget.len() == 4 && traffic.iter().zip(budget).all(|(used, limit)| used <= limit)
}

#[test]
fn each_workload_meets_its_target_and_keeps_to_its_budget() {
    for workload in &WORKLOADS {
        for system in BUDGETED {
            let (counts, budget) =
                ((workload.run)(system).counts, budget(workload.name, system.name()));
            let traffic = traffic(counts);
            let context = format!(
                "{} on {}: {traffic:?}, with a budget of {budget:?}",
                workload.name,
                system.name()
            );
            assert!(is_within(traffic, &budget), "{context}");
            let target = match system.name() {
                "fsz" => Some(workload.target_ms),
                "fsz-lean" => None,
                _ => workload.small_target_ms,
            };
            assert!(target.is_none_or(|target| modelled_ms(counts) <= target), "{context}");
        }
    }
}

#[test]
fn changes_cost_at_most_double_and_lookups_logarithmic_in_a_large_directory() {
    for order in Order::ALL {
        let (small, large) = (growth::directory(1000, order), growth::directory(10_000, order));
        for (small, large) in [(small.create, large.create), (small.delete, large.delete)] {
            assert!(large <= 2.0 * small, "{order:?}: {small} and {large}");
        }
        // Two reads of a block for each halving, those of the path and the file included.
        let probe = modelled_ms(Counts { reads: 1, blocks_read: 1, ..Counts::default() });
        assert!(large.lookup <= 2.0 * probe * 10_000f64.log2(), "{order:?}: {large:?}");
    }
}

#[test]
fn the_size_of_the_volume_costs_nothing() {
    assert_eq!(
        growth::mount_and_first_write(VOLUME_BYTES),
        growth::mount_and_first_write(VOLUME_BYTES << 10)
    );
}

#[test]
fn reading_fragments_in_order_is_linear() {
    assert!(growth::fragmented_read(10_000) <= 1.1 * growth::fragmented_read(1000));
}

#[test]
fn an_aged_volume_writes_nearly_as_fast() {
    let (fresh, aged) = growth::aged_write(6000);
    assert!(aged <= 1.5 * fresh, "{aged} against {fresh}");
}

#[test]
fn two_logs_stay_in_few_pieces() {
    let costs = growth::logs(2, 16_384);
    assert!(costs.extents * 16 <= costs.sectors, "{costs:?}");
}
