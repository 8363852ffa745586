//! The migration to format 5: who starts it, kills, several nodes, and earlier releases afterwards.

use std::{collections::BTreeSet, fs, net::TcpListener};

use countersign_service::Protocol;

use crate::{
    fixtures::{fixture, install},
    rig::{Site, in_parallel, kill_at_each_stage, output},
};

/// Enough for several pages.
const COPIES: usize = 1500;

/// The fixture of format 4, with many copies of the account `robot`. One is the twin of `plain`, and all have capitals.
fn old(site: Site) -> Site {
    let site = match site.is_postgres() {
        true => install(4, site, None),
        false => install(4, site, Some("plain.db")),
    };
    let names = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {COPIES}),
         names(name) AS (SELECT CASE i WHEN 1 THEN 'Plain' ELSE 'Copy' || i END FROM n)"
    );
    if site.is_postgres() {
        output(site.psql().arg("--file").arg(fixture(4, "postgres.sql")));
        // The dump has emptied the search path of a pooler's backend.
        site.settle();
    }
    let copy = insert(&site, "names.name", "names,");
    execute(&site, &format!("{names} {copy}")).unwrap();
    site
}

/// What an earlier release does to add an account.
fn insert(site: &Site, name: &str, from: &str) -> String {
    let (table, name) = match site.is_postgres() {
        true => (
            "public.countersign_entry",
            format!("convert_to({name}, 'UTF8')"),
        ),
        false => ("entry", name.into()),
    };
    format!(
        "INSERT INTO {table} (space, name, version, value) SELECT space, {name}, 1, value FROM {from} {table} e WHERE e.name = 'robot'"
    )
}

fn execute(site: &Site, sql: &str) -> Result<(), String> {
    if site.is_postgres() {
        let run = site.psql().args(["--command", sql]).output().unwrap();
        return run
            .status
            .success()
            .then_some(())
            .ok_or_else(|| String::from_utf8(run.stderr).unwrap());
    }
    let file = rusqlite::Connection::open(&site.store).unwrap();
    file.execute_batch(sql).map_err(|error| error.to_string())
}

fn check_migrated(site: &Site) {
    assert_eq!(site.count_accounts(), COPIES + 3);
    site.check_integrity();
    let refusal = execute(site, &insert(site, "'late'", "")).unwrap_err();
    assert!(
        refusal
            .to_lowercase()
            .replace(['_', '.'], " ")
            .contains("needs countersign 0 2"),
        "{refusal}"
    );
    let server = site.serve(&[]);
    for (protocol, typed, own) in [
        (Protocol::Chap, "COPY7", "Copy7"),
        (Protocol::Chap, "Plain", "Plain"),
        (Protocol::Scram, "plain", "plain"),
    ] {
        let mut session = server.login(protocol, typed, "correct horse").unwrap();
        assert_eq!(server.me(&mut session).json()["username"], own);
    }
}

#[test]
fn only_migrate_and_a_server_that_can_start_change_an_old_store() {
    let site = old(Site::sqlite());
    site.run(&["backup", "copy.db"]).succeeds();
    let before = fs::read(&site.store).unwrap();
    for line in [
        "user list",
        "user remove plain",
        "user add x --protocol chap --password-stdin",
        "token list",
        "export",
        "config check",
        "import countersign export.jsonl",
        "demo",
    ] {
        site.run(&Vec::from_iter(line.split(' ')))
            .fails(1, "`countersign migrate`");
    }
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    site.run(&[
        "serve",
        "--listen",
        &taken.local_addr().unwrap().to_string(),
    ])
    .fails(1, "cannot listen");
    site.run(&["serve", "--listen", "127.0.0.1:0", "--web", "."])
        .fails(1, "index.html");
    assert!(fs::read(&site.store).unwrap() == before);

    let said = site.run(&["migrate"]).succeeds();
    assert_eq!(
        site.run(&["migrate"]).succeeds(),
        "The store needs no migration.\n"
    );
    assert!(
        site.run(&["config", "check"])
            .succeeds()
            .contains(r#"confuse such users: "Plain", "plain""#)
    );
    let (_, kept) = said.trim().rsplit_once(' ').unwrap();
    for copy in ["copy.db", kept] {
        site.run(&["restore", copy]).succeeds();
        site.run(&["user", "list"])
            .fails(1, "`countersign migrate`");
    }
    site.run(&["migrate"]).succeeds();
    check_migrated(&site);
}

fn nodes_that_start_together_migrate_once(site: Site) {
    let site = old(site);
    let nodes = in_parallel(0..4, |_| site.serve(&[]));
    for node in &nodes {
        node.login(Protocol::Chap, "copy9", "correct horse")
            .unwrap();
    }
    if !site.is_postgres() {
        let files = site
            .files()
            .into_keys()
            .map(|name| name.to_str().unwrap().to_owned());
        let copies = Vec::from_iter(files.filter(|name| name.contains("before-migration")));
        assert_eq!(copies.len(), 1);
        assert!(nodes.iter().any(|node| node.log().contains(&copies[0])));
    }
    check_migrated(&site);
}

crate::rig::on_each_store!(nodes_that_start_together_migrate_once);

fn kill(site: Site) {
    let mut outcomes = BTreeSet::new();
    kill_at_each_stage(&old(site), &["migrate"], |site| {
        let is_old = site.run(&["user", "list"]).code != Some(0);
        if is_old {
            // An earlier release can still write, and the next migration takes that in.
            execute(site, &insert(site, "'Late'", "")).unwrap();
            site.run(&["migrate"]).succeeds();
            site.run(&["user", "remove", "late"]).succeeds();
        }
        check_migrated(site);
        outcomes.insert(is_old);
    });
    assert!(outcomes.contains(&true));
}

#[test]
#[ignore = "needs strace"]
fn a_killed_migration_changes_all_or_nothing_on_sqlite() {
    kill(Site::sqlite());
}

#[test]
#[ignore = "needs PostgreSQL and strace"]
fn a_killed_migration_changes_all_or_nothing_on_postgres() {
    kill(Site::postgres());
}
