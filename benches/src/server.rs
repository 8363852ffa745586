//! The `server` section: WAMP-CRA handshakes beside Crossbar, and logins that write beside the disk.

use std::time::Duration;

use anyhow::Result;

use crate::{
    load::{
        Race, Tally, accounts, disturbance,
        http::{ChapLogin, ONE_ADDRESS},
        wamp::Handshake,
    },
    rig::Rig,
    table::{Table, Target},
};

const WAMP_USERS: u64 = 1024;
const CHAP_USERS: u64 = 10_000;

/// Measures the server's targets.
pub(crate) fn report() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    handshakes(&rig, &mut table)?;
    logins(&rig, &mut table)?;
    Ok(table)
}

fn handshakes(rig: &Rig, table: &mut Table) -> Result<()> {
    let lines = (0..WAMP_USERS).map(accounts::wamp_cra);
    rig.import("wamp", "countersign", lines)?;
    let ours = rig.serve("wamp", "", &[])?;
    let crossbar = rig.crossbar((0..WAMP_USERS).map(accounts::name))?;
    let mut add =
        |what: &str, figures, unit, target| table.add(what, "Crossbar", figures, unit, target);
    for clients in [1, 16] {
        let race = Race::new(clients, 6, Duration::from_secs(1));
        let tallies = race.run([&ours, &crossbar].map(|server| (server, WAMP_USERS, Handshake)))?;
        let (what, each) = (
            format!("WAMP-CRA handshake, {clients} at once"),
            tallies.each_ref(),
        );
        // The ratio is from five to ten, depending on the CPU.
        add(
            &what,
            each.map(Tally::cpu_micros),
            "µs CPU",
            Target::TimesLess(4.0),
        );
        add(&what, each.map(Tally::per_second), "/s", Target::None);
    }
    let memory = [ours.peak_memory()?, crossbar.peak_memory()?];
    add("peak resident memory", memory, "MB", Target::TimesLess(5.0));
    Ok(())
}

fn logins(rig: &Rig, table: &mut Table) -> Result<()> {
    rig.import("chap", "chap", accounts::chap_table(CHAP_USERS))?;
    let server = rig.serve("chap", ONE_ADDRESS, &[])?;
    let race = Race::new(64, 6, Duration::from_millis(1500));
    let [logins] = race.run([(&server, CHAP_USERS, ChapLogin)])?;
    let rates = [logins.per_second(), rig.flush_time()?.as_secs_f64().recip()];
    table.add("chap logins", "bare flushes", rates, "/s", Target::None);
    table.note(format!(
        "A login takes {:.0} µs of CPU.",
        logins.cpu_micros()
    ));
    table.note(disturbance(&[logins]));
    Ok(())
}
