//! A store that must not be used is refused with its cause, and left as it is.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
};

use countersign_service::Protocol;
use rusqlite::Connection;

use crate::{
    rig::{Site, enroll_everyone, log_everyone_in},
    support::PASSWORD,
};

/// A store with users, all in its one file.
fn closed_store() -> Site {
    let site = Site::sqlite();
    let mut server = site.serve(&[]);
    enroll_everyone(&server.http());
    server.terminate();
    assert!(server.wait().success());
    assert_eq!(site.files().len(), 1);
    site
}

#[track_caller]
fn check_refused_untouched(site: &Site, cause: &str) {
    let before = site.files();
    site.is_refused(&[], cause);
    site.run(&site.prepare_import(1)).fails(1, cause);
    let _ = fs::remove_file(site.sandbox.path("new.key"));
    site.keygen("new.key");
    let rekey = site.run(&["rekey", "--new-key-file", "new.key"]);
    rekey.fails(1, cause).fails(1, &site.store);
    assert!(site.files() == before, "the files have changed");
}

/// Root could write to it, and must not either.
#[test]
fn a_read_only_file_is_refused() {
    let site = closed_store();
    let set_mode = |mode| fs::set_permissions(&site.store, Permissions::from_mode(mode)).unwrap();
    set_mode(0o400);
    check_refused_untouched(&site, "is read-only");
    set_mode(0o600);
    log_everyone_in(&site.serve(&[]).http());
}

#[test]
fn a_truncated_file_is_refused() {
    let site = closed_store();
    let whole = fs::read(&site.store).unwrap();
    for length in [1, 100, 4096, 6000, whole.len() - 4096, whole.len() - 1] {
        fs::write(&site.store, &whole[..length]).unwrap();
        check_refused_untouched(&site, "truncated");
    }
}

#[test]
fn a_file_that_is_no_database_is_refused() {
    let site = Site::sqlite();
    fs::write(&site.store, "alice:secret\n".repeat(1000)).unwrap();
    check_refused_untouched(&site, "not a SQLite database");
}

#[test]
fn another_programs_database_is_refused() {
    for journal in ["DELETE", "WAL"] {
        let site = Site::sqlite();
        let sql = format!("PRAGMA journal_mode = {journal}; CREATE TABLE entry (note TEXT)");
        Connection::open(&site.store)
            .unwrap()
            .execute_batch(&sql)
            .unwrap();
        check_refused_untouched(&site, "another program's");
    }
}

#[test]
fn a_file_of_a_newer_format_is_refused() {
    let site = closed_store();
    let newer = "PRAGMA user_version = 2";
    Connection::open(&site.store)
        .unwrap()
        .execute_batch(newer)
        .unwrap();
    check_refused_untouched(&site, "format 2, from a newer release");
}

#[test]
fn an_account_of_a_newer_format_is_unavailable_and_kept() {
    let site = closed_store();
    let file = Connection::open(&site.store).unwrap();
    let newer = br#"{"format":5,"value":{}}"#.to_vec();
    let changed = file.execute("UPDATE entry SET value = ? WHERE name = 'chap'", [&newer]);
    assert_eq!(changed, Ok(1));

    let server = site.serve(&[]);
    let http = server.http();
    http.begin(Protocol::Chap, "chap").unwrap_err().is(503);
    let again = http.register(Protocol::Chap, "chap", PASSWORD);
    again.unwrap_err().is(503);
    http.login(Protocol::Phpwd, "phpwd", PASSWORD).unwrap();
    site.run(&["user", "remove", "chap"]).fails(1, "format 5");
    let kept = file.query_row("SELECT value FROM entry WHERE name = 'chap'", [], |row| {
        row.get(0)
    });
    assert_eq!(kept, Ok(newer));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_postgres_store_that_is_foreign_newer_or_read_only_is_refused() {
    let site = Site::postgres();
    site.sql("CREATE TABLE countersign_entry (note text)");
    site.is_refused(&[], "countersign_entry");
    let tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'";
    assert_eq!(site.sql(tables), "countersign_entry");
    site.sql("DROP TABLE countersign_entry");

    enroll_everyone(&site.serve(&[]).http());
    let before = site.run(&["export"]).succeeds();
    site.sql("UPDATE countersign_format SET version = 2");
    site.is_refused(&[], "format 2");
    assert_eq!(site.sql("SELECT * FROM countersign_format"), "2");
    site.sql("UPDATE countersign_format SET version = 1");
    assert_eq!(site.run(&["export"]).succeeds(), before);

    site.sql("ALTER ROLE postgres SET default_transaction_read_only = on");
    site.is_refused(&[], "write");
}
