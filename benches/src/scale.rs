//! The `scale` and `wrapping` sections: a million accounts beside a hundred thousand.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{
        Race, Tally, accounts, disturbance,
        http::{ChapLogin, ONE_ADDRESS},
    },
    rig::{Cost, Rig},
    table::{Table, Target},
};

const STORES: [(&str, u64); 2] = [("large", 1_000_000), ("small", 100_000)];
const PEER: &str = "a tenth of the accounts";
/// An index makes n log n of it, which is 12 times as much. Quadratic would be 100.
const LINEAR: Target = Target::AtMost(15.0);
/// Growing with the accounts would be 10.
const CONSTANT: Target = Target::AtMost(1.2);

/// Measures the targets for a large store.
pub(crate) fn report() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    add_costs(&mut table, "import", LINEAR, |store, size| {
        rig.import(store, "chap", accounts::chap_table(size))
    })?;
    add_costs(&mut table, "export", CONSTANT, |store, size| {
        rig.export(store, size)
    })?;

    let [large, small] = STORES.map(|(store, _)| rig.serve(store, ONE_ADDRESS, &[]));
    let tallies = Race::new(64, 10, Duration::from_secs(2)).run([
        (&large?, STORES[0].1, ChapLogin),
        (&small?, STORES[1].1, ChapLogin),
    ])?;
    let rates = tallies.each_ref().map(Tally::per_second);
    table.add("chap login", PEER, rates, "/s", Target::AtLeast(0.8));
    let cpu = tallies.each_ref().map(Tally::cpu_micros);
    table.add("chap login", PEER, cpu, "µs CPU", Target::None);
    table.note(disturbance(&tallies));
    Ok(table)
}

/// Measures an import of hashes that must be wrapped in opaque.
pub(crate) fn wrapping() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    add_costs(&mut table, "wrapping import", LINEAR, |store, size| {
        rig.import(store, "htpasswd", accounts::apr1_file(size))
    })?;
    Ok(table)
}

/// Runs `command` once on each store, and compares its time and its peak memory.
fn add_costs(
    table: &mut Table,
    what: &str,
    memory_target: Target,
    command: impl Fn(&str, u64) -> Result<Cost>,
) -> Result<()> {
    let [large, small] = STORES.map(|(store, size)| command(store, size));
    let (what, costs) = (format!("{what} of a million accounts"), [large?, small?]);
    let times = costs.each_ref().map(|cost| cost.time.as_secs_f64());
    table.add(&what, PEER, times, "s", LINEAR);
    let memory = costs.map(|cost| cost.peak_memory);
    table.add(&what, PEER, memory, "MB", memory_target);
    Ok(())
}
