//! The `postgres` section: logins and session checks, direct and pooled, and logins during a backup.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{
        Race, Tally, accounts,
        http::{ChapLogin, SessionCheck},
    },
    rig::{Database, Rig},
    table::{Table, Target},
};

const USERS: u64 = 10_000;
const RACE: Race = Race::new(32, 8, Duration::from_millis(1500));
/// With its warm-up round, this is a minute of logins.
const MINUTE: Race = Race::new(32, 5, Duration::from_secs(10));
/// Gives each account the address that its client claims, and so throttle rows of its own.
const BEHIND_PROXY: &str = "[http]\ntrusted_proxies = ['127.0.0.1']";

/// Measures the targets for PostgreSQL.
pub(crate) fn report() -> Result<Table> {
    let (rig, database, mut table) = (Rig::new()?, Database::start()?, Table::default());
    let serve = |base: &str, name: &str| {
        database.session("postgres", &format!("CREATE DATABASE {name}"))?;
        let url = format!("{base}{name}");
        rig.import(&url, "chap", accounts::chap_table(USERS))?;
        rig.serve(&url, BEHIND_PROXY, &[])
    };
    let direct = serve(&database.direct, "direct")?;
    let pooled = serve(&database.pooled, "pooled")?;
    let logins = RACE.run([&pooled, &direct].map(|server| (server, USERS, ChapLogin)))?;
    let checks = RACE.run([&pooled, &direct].map(|server| (server, USERS, SessionCheck)))?;
    for (what, tallies) in [("pooled login", logins), ("pooled session check", checks)] {
        let mut add = |unit, measure: fn(&Tally) -> f64| {
            let figures = tallies.each_ref().map(measure);
            table.add(what, "direct", figures, unit, Target::None);
        };
        add("/s", Tally::per_second);
        add("µs server CPU", Tally::cpu_micros);
        add("µs database CPU", Tally::other_cpu_micros);
    }

    // A snapshot, as `pg_dump` holds one, keeps dead rows only in its own database.
    let held = serve(&database.direct, "held")?;
    let _snapshot = database.session("held", "BEGIN ISOLATION LEVEL REPEATABLE READ")?;
    MINUTE.run([(&held, USERS, ChapLogin)])?;
    let tallies = RACE.run([&held, &direct].map(|server| (server, USERS, ChapLogin)))?;
    let rates = tallies.each_ref().map(Tally::per_second);
    let what = "logins after 60 s under a snapshot";
    table.add(what, "no snapshot", rates, "/s", Target::AtLeast(0.7));
    table.note("Database CPU is all that the machine used besides the server and the clients.");
    Ok(table)
}
