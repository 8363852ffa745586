//! The `postgres` section: logins and session checks, direct and pooled, beside the last release.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{
        Race, Tally, accounts,
        http::{ChapLogin, SessionCheck},
    },
    rig::{Database, RELEASED, Rig},
    table::{Row, Table, Target},
};

const USERS: u64 = 10_000;
const RACE: Race = Race {
    clients: 32,
    rounds: 8,
    round: Duration::from_millis(1500),
};
/// With its warm-up round, this is a minute of logins.
const MINUTE: Race = Race {
    rounds: 5,
    round: Duration::from_secs(10),
    ..RACE
};

/// Measures the targets for PostgreSQL.
pub fn report() -> Result<Table> {
    let (rig, database, mut table) = (Rig::new()?, Database::start()?, Table::default());
    let serve = |program, base: &str, name: &str| {
        database.session("postgres", &format!("CREATE DATABASE {name}"))?;
        let url = format!("{base}{name}");
        rig.import(&url, "chap", accounts::chap_table(USERS))?;
        rig.serve_behind_proxy(program, &url)
    };
    let direct = serve("countersign", &database.direct, "direct")?;
    let released = serve(RELEASED, &database.direct, "released")?;
    let pooled = serve("countersign", &database.pooled, "pooled")?;
    let all = [(&direct, USERS), (&released, USERS), (&pooled, USERS)];

    for (what, tallies, target) in [
        (
            "chap login",
            RACE.run::<ChapLogin, _>(&rig, all)?,
            // Two equally fast servers must pass in spite of the noise.
            Target::AtLeast(0.9),
        ),
        (
            "session check",
            RACE.run::<SessionCheck, _>(&rig, all)?,
            Target::None,
        ),
    ] {
        for (figure, measure, unit, target) in [
            ("rate", Tally::per_second as fn(&Tally) -> f64, "/s", target),
            ("server CPU", Tally::cpu_micros, "µs", Target::None),
            ("database CPU", Tally::other_cpu_micros, "µs", Target::None),
        ] {
            let [direct, released, pooled] = tallies.each_ref().map(measure);
            table.rows.extend([
                Row::new(
                    format!("{what}, direct: {figure}"),
                    "last release",
                    [direct, released],
                    unit,
                    target,
                ),
                Row::new(
                    format!("{what}, pooled: {figure}"),
                    "direct",
                    [pooled, direct],
                    unit,
                    Target::None,
                ),
            ]);
        }
    }

    // A snapshot, as `pg_dump` holds one, keeps dead rows only in its own database.
    for (name, program, normal, target) in [
        ("held", "countersign", &direct, Target::AtLeast(0.7)),
        ("held_released", RELEASED, &released, Target::None),
    ] {
        let held = serve(program, &database.direct, name)?;
        let _snapshot = database.session(name, "BEGIN ISOLATION LEVEL REPEATABLE READ")?;
        MINUTE.run::<ChapLogin, _>(&rig, [(&held, USERS)])?;
        let tallies = RACE.run::<ChapLogin, _>(&rig, [(&held, USERS), (normal, USERS)])?;
        let (what, rates) = (
            format!("{program}, after 60 s under a snapshot: login rate"),
            tallies.each_ref().map(Tally::per_second),
        );
        table
            .rows
            .push(Row::new(what, "no snapshot", rates, "/s", target));
    }
    table.notes.extend([
        format!("{} clients, with an address for each account. A ratio is ours over theirs.", RACE.clients),
        "Database CPU is all that the machine used besides the server and the clients, PgBouncer included.".into(),
        rig.disk()?,
    ]);
    Ok(table)
}
