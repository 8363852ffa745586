//! An import that is killed adds all of its accounts or none.

use std::{
    collections::BTreeSet,
    io::Write,
    process::{Command, Stdio},
};

use crate::rig::{Site, enroll_everyone, eventually, kill_at_each_stage, log_everyone_in};

const USERS: usize = 2000;

/// Says how many accounts the killed import added, and runs it again.
fn resume(site: &Site, import: &[&str], before: usize) -> usize {
    let added = site.count_accounts() - before;
    assert!(added == 0 || added == USERS, "{added} accounts were added");
    site.check_integrity();
    site.run(import).succeeds();
    assert_eq!(site.count_accounts(), before + USERS);
    log_everyone_in(&site.serve(&[]).http());
    added
}

#[test]
#[ignore = "needs strace"]
fn a_killed_import_adds_all_or_nothing_on_sqlite() {
    let site = Site::sqlite();
    enroll_everyone(&site.serve(&[]).http());
    let (import, before) = (site.prepare_import(USERS), site.count_accounts());
    let mut outcomes = BTreeSet::new();
    kill_at_each_stage(&site, &import, |site| {
        outcomes.insert(resume(site, &import, before));
    });
    assert_eq!(outcomes, [0, USERS].into());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_killed_import_adds_all_or_nothing_on_postgres() {
    let site = Site::postgres();
    enroll_everyone(&site.serve(&[]).http());
    let (import, before) = (site.prepare_import(USERS), site.count_accounts());
    let spawn = |mut command: Command| command.stdin(Stdio::piped()).spawn().unwrap();
    let wait_for = |state: &str| {
        let sql = format!(
            "SELECT count(*) FROM pg_stat_activity WHERE backend_xid IS NOT NULL AND {state}"
        );
        eventually(state, || site.sql(&sql) == "1");
    };

    // An uncommitted row with a late name stops the import when it has written the earlier ones.
    let mut blocker = spawn(site.psql());
    let row = format!("'account', 'imported-{:06}', ''", USERS * 3 / 4);
    let insert =
        format!("BEGIN; INSERT INTO countersign_entry (space, name, value) VALUES ({row});\n");
    let input = blocker.stdin.as_mut().unwrap();
    input.write_all(insert.as_bytes()).unwrap();
    wait_for("state = 'idle in transaction'");
    let mut importer = spawn(site.command(&[], &import));
    wait_for("wait_event_type = 'Lock'");
    importer.kill().unwrap();
    assert_eq!(importer.wait().unwrap().code(), None);
    assert_eq!(site.count_accounts(), before);

    // The end of its input rolls the row back.
    assert!(blocker.wait().unwrap().success());
    site.settle();
    resume(&site, &import, before);
}
