//! The `server` section: WAMP-CRA handshakes beside Crossbar and their floor, and what sharing flushes gains.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{Race, Tally, accounts, disturbance, http::ChapLogin, wamp::Handshake},
    rig::Rig,
    table::{Row, Table, Target},
};

const WAMP_USERS: u64 = 1024;
const CHAP_USERS: u64 = 10_000;

/// Measures the server's targets.
pub fn report() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    let mut tallies = handshakes(&rig, &mut table)?;
    tallies.extend(shared_flushes(&rig, &mut table)?);
    table.notes.extend([
        "Against Crossbar, CPU and memory ratios are theirs over ours. All others are ours over theirs.".into(),
        rig.disk()?,
        disturbance(&tallies),
    ]);
    Ok(table)
}

fn handshakes(rig: &Rig, table: &mut Table) -> Result<Vec<Tally>> {
    rig.import(
        "wamp",
        "countersign",
        (0..WAMP_USERS).map(accounts::wamp_cra),
    )?;
    let ours = rig.serve("wamp", &[])?;
    let crossbar = rig.crossbar((0..WAMP_USERS).map(accounts::name))?;
    let floor = rig.floor()?;
    let mut all = Vec::new();
    for (clients, label) in [(1, "1 client"), (16, "16 clients")] {
        let race = Race {
            clients,
            rounds: 6,
            round: Duration::from_secs(1),
        };
        let tallies = race.run::<Handshake, _>(
            rig,
            [&ours, &crossbar, &floor].map(|server| (server, WAMP_USERS)),
        )?;
        let [cpu, crossbar_cpu, floor_cpu] = tallies.each_ref().map(Tally::cpu_micros);
        let [rate, crossbar_rate, _] = tallies.each_ref().map(Tally::per_second);
        let what = |figure| format!("WAMP-CRA handshake, {label}: {figure}");
        table.rows.extend([
            Row::new(
                what("server CPU"),
                "Crossbar",
                [cpu, crossbar_cpu],
                "µs",
                Target::AtLeast(8.0),
            )
            .inverted(),
            Row::new(
                what("server CPU"),
                "the frames alone",
                [cpu, floor_cpu],
                "µs",
                Target::AtMost(3.5),
            ),
            Row::new(
                what("rate"),
                "Crossbar",
                [rate, crossbar_rate],
                "/s",
                Target::None,
            ),
        ]);
        all.extend(tallies);
    }

    let (ours, theirs) = (ours.peak_memory()?.iter().sum(), crossbar.peak_memory()?);
    let largest = theirs.iter().copied().fold(0.0, f64::max);
    for (peer, theirs) in [
        (
            format!("Crossbar, {} processes", theirs.len()),
            theirs.iter().sum(),
        ),
        ("Crossbar's largest process".into(), largest),
    ] {
        let row = Row::new(
            "peak resident memory",
            peer,
            [ours, theirs],
            "MB",
            Target::AtLeast(5.0),
        );
        table.rows.push(row.inverted());
    }
    Ok(all)
}

fn shared_flushes(rig: &Rig, table: &mut Table) -> Result<[Tally; 2]> {
    for store in ["grouped", "ungrouped"] {
        rig.import(store, "chap", accounts::chap_table(CHAP_USERS))?;
    }
    let (ours, peer) = (
        rig.serve("grouped", &[])?,
        rig.serve_ungrouped("ungrouped")?,
    );
    let race = Race {
        clients: 64,
        rounds: 6,
        round: Duration::from_millis(1500),
    };
    let tallies = race.run::<ChapLogin, _>(rig, [(&ours, CHAP_USERS), (&peer, CHAP_USERS)])?;
    let mut add = |figure, values, unit, target| {
        let what = format!("chap login, {} clients: {figure}", race.clients);
        table
            .rows
            .push(Row::new(what, "one flush per write", values, unit, target));
    };
    let each = tallies.each_ref();
    add(
        "rate",
        each.map(Tally::per_second),
        "/s",
        Target::AtLeast(1.0),
    );
    add(
        "server CPU",
        each.map(Tally::cpu_micros),
        "µs",
        Target::None,
    );
    match each.map(Tally::flushes_per_thousand) {
        [Some(ours), Some(theirs)] => add("disk flushes", [ours, theirs], "/1000", Target::None),
        _ => table.notes.push("This disk reports no flushes.".into()),
    }
    Ok(tallies)
}
