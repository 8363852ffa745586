//! A store that must not be used is refused with its cause, and left as it is. `auth-store` tests each kind of bad file.

use countersign_service::Protocol;
use rusqlite::Connection;

use crate::{
    rig::{Site, enroll_everyone},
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

#[test]
fn a_file_of_a_newer_format_is_refused() {
    let site = closed_store();
    let newer = "PRAGMA user_version = 2";
    Connection::open(&site.store)
        .unwrap()
        .execute_batch(newer)
        .unwrap();
    let (before, cause) = (site.files(), "format 2, from a newer release");
    site.is_refused(&[], cause);
    site.run(&site.prepare_import(1)).fails(1, cause);
    site.keygen("new.key");
    let rekey = site.run(&["rekey", "--new-key-file", "new.key"]);
    rekey.fails(1, cause).fails(1, &site.store);
    assert!(site.files() == before, "the files have changed");
}

#[test]
fn an_account_of_a_newer_format_is_unavailable_and_kept() {
    let site = closed_store();
    let file = Connection::open(&site.store).unwrap();
    let newer = br#"{"format":6,"value":{}}"#.to_vec();
    let changed = file.execute("UPDATE entry SET value = ? WHERE name = 'chap'", [&newer]);
    assert_eq!(changed, Ok(1));

    let server = site.serve(&[]);
    let http = server.http();
    http.begin(Protocol::Chap, "chap").unwrap_err().is(503);
    let again = http.register(Protocol::Chap, "chap", PASSWORD);
    again.unwrap_err().is(503);
    http.login(Protocol::Phpwd, "phpwd", PASSWORD).unwrap();
    site.run(&["user", "remove", "chap"]).fails(1, "format 6");
    let kept = file.query_row("SELECT value FROM entry WHERE name = 'chap'", [], |row| {
        row.get(0)
    });
    assert_eq!(kept, Ok(newer));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_postgres_store_that_is_read_only_is_refused() {
    let site = Site::postgres();
    site.run(&site.prepare_import(1)).succeeds();
    site.sql("ALTER ROLE postgres SET default_transaction_read_only = on");
    site.is_refused(&[], "write");
}
