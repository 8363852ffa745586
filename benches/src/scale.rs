//! The `scale` section: a million accounts beside a hundred thousand.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{Race, Tally, accounts, disturbance, http::ChapLogin},
    rig::{Cost, Rig},
    table::{Row, Table, Target},
};

pub(crate) const LARGE: u64 = 1_000_000;
pub(crate) const SMALL: u64 = 100_000;
const TINY: u64 = 1000;
/// In MB.
const MAX_IMPORT_MEMORY: f64 = 500.0;
/// An index makes n log n of it, which is 1.2 times as much for each account. Quadratic would be 10.
pub(crate) const LINEAR: Target = Target::AtMost(1.5);
/// Growing with the accounts would be 10.
const CONSTANT: Target = Target::AtMost(1.2);

/// In µs, for a large and a small store.
pub(crate) fn per_account([large, small]: &[Cost; 2]) -> [f64; 2] {
    [(large, LARGE), (small, SMALL)].map(|(cost, size)| cost.time.as_secs_f64() * 1e6 / size as f64)
}

/// Measures the targets for a large store.
pub fn report() -> Result<Table> {
    let rig = Rig::new()?;
    let import = |store, size| rig.import(store, "chap", accounts::chap_table(size));
    let imports = [import("large", LARGE)?, import("small", SMALL)?];
    let exports = [rig.export("large", LARGE)?, rig.export("small", SMALL)?];

    import("tiny", TINY)?;
    let mut one_more = [Duration::MAX; 2];
    for turn in 0..10 {
        for (store, best) in ["large", "tiny"].into_iter().zip(&mut one_more) {
            let row =
                accounts::chap_table(1).map(|line| line.replace("user-", &format!("new{turn}-")));
            *best = rig.import(store, "chap", row)?.time.min(*best);
        }
    }

    let (large, small) = (rig.serve("large", &[])?, rig.serve("small", &[])?);
    let race = Race {
        clients: 64,
        rounds: 10,
        round: Duration::from_secs(2),
    };
    let tallies = race.run::<ChapLogin, _>(&rig, [(&large, LARGE), (&small, SMALL)])?;
    let logins = tallies.each_ref();

    let memory = |costs: &[Cost; 2]| costs.each_ref().map(|cost| cost.peak_memory);
    let rows = [
        (
            "chap login rate",
            logins.map(Tally::per_second),
            "/s",
            Target::AtLeast(0.8),
        ),
        (
            "server CPU per login",
            logins.map(Tally::cpu_micros),
            "µs",
            Target::None,
        ),
        (
            "import time per account",
            per_account(&imports),
            "µs",
            LINEAR,
        ),
        ("import peak memory", memory(&imports), "MB", Target::None),
        (
            "export time per account",
            per_account(&exports),
            "µs",
            Target::None,
        ),
        ("export peak memory", memory(&exports), "MB", CONSTANT),
    ];
    let rows = rows.map(|(what, values, unit, target)| {
        let what = format!("{LARGE} accounts: {what}");
        Row::new(what, format!("{SMALL} accounts"), values, unit, target)
    });
    let allowed = [imports[0].peak_memory, MAX_IMPORT_MEMORY];
    let limit = Row::new(
        format!("{LARGE} accounts: import peak memory"),
        "the limit",
        allowed,
        "MB",
        Target::AtMost(1.0),
    );
    let one_more = Row::new(
        format!("{LARGE} accounts: importing one more"),
        format!("{TINY} accounts"),
        one_more.map(|time| time.as_secs_f64() * 1e3),
        "ms",
        LINEAR,
    );
    Ok(Table {
        rows: rows.into_iter().chain([limit, one_more]).collect(),
        notes: vec![
            format!(
                "{} clients log in as accounts drawn at random. A ratio is large over small.",
                race.clients
            ),
            rig.disk()?,
            disturbance(&tallies),
        ],
        ..Table::default()
    })
}
