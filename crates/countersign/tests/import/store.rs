//! What an import does to a store, and what its users can do afterwards.

use std::{collections::BTreeMap, fs};

use countersign_service::Protocol;
use serde_json::Value;

use super::*;

fn passwords() -> BTreeMap<String, String> {
    serde_json::from_str(PASSWORDS).unwrap()
}

#[test]
fn every_user_of_every_fixture_logs_in_over_http() {
    use Protocol::*;
    let protocols = [Chap, Phpwd, BcryptSession, SecureJsLogin, WampCra, WampCra];
    for (fixture, protocol) in FIXTURES.into_iter().zip(protocols) {
        let sandbox = Sandbox::new();
        sandbox.write("scram.toml", "preferred_protocol = 'scram'");
        let said = fixture
            .run(&sandbox, fixture.text, &["--config", "scram.toml"])
            .succeeds();
        let left_out = if protocol == SecureJsLogin {
            "; 1 left out"
        } else {
            ""
        };
        assert_eq!(said, format!("Imported 3 accounts{left_out}.\n"));
        let server = sandbox.serve_with(&[]);
        let http = server.http();
        for (name, password) in passwords() {
            assert_eq!(
                http.login(protocol, &name, "wrong").unwrap_err().status,
                401
            );
            let mut session = http.login(protocol, &name, &password).unwrap();
            let role = match (protocol, &*name) {
                (WampCra, "alice") => "backend",
                (WampCra, _) => "frontend",
                _ => "user",
            };
            let me = http.me(&mut session).is(200).json();
            assert_eq!((&me["username"], &me["role"]), (&name.into(), &role.into()));
        }
    }
}

#[test]
fn a_second_import_lists_the_names_and_turns_no_record_back() {
    for fixture in [CHAP, PHPWD] {
        let sandbox = Sandbox::new();
        fixture.run(&sandbox, fixture.text, &[]).succeeds();
        let imported = sandbox.run(&["export"]).succeeds();
        let check = ["user", "check", "alice", "--password-stdin"];
        sandbox.run_with(&check, "correct horse").succeeds();
        let rotated = sandbox.run(&["export"]).succeeds();
        assert_ne!(rotated, imported);

        sandbox.run(&["user", "remove", "zoë"]).succeeds();
        assert_eq!(
            fixture.run(&sandbox, fixture.text, &[]).succeeds(),
            "Skipped alice: already in the store.\n\
             Skipped bob@example.org: already in the store.\n\
             Skipped zoë: a removed user had the name, and applications may still keep their data under it. `user free` releases it.\n\
             Imported 0 accounts; 2 already there; 1 reserved.\n"
        );
        sandbox.run(&["user", "free", "zoë"]).succeeds();
        fixture.run(&sandbox, fixture.text, &[]).succeeds();
        assert_eq!(sandbox.run(&["export"]).succeeds(), rotated);
    }
}

#[test]
fn a_dry_run_or_a_failure_writes_nothing() {
    let sandbox = Sandbox::new();
    let said = CHAP.run(&sandbox, CHAP.text, &["--dry-run"]).succeeds();
    assert_eq!(said, "Would import 3 accounts.\n");
    sandbox.run(&["export"]).fails(1, "there is no store");
    assert!(!sandbox.path("countersign.db").exists());

    HTPASSWD
        .run(&sandbox, HTPASSWD.text.lines().next().unwrap(), &[])
        .succeeds();
    let before = sandbox.run(&["export"]).succeeds();
    assert_eq!(
        CHAP.run(&sandbox, CHAP.text, &["--dry-run"]).succeeds(),
        "Would skip alice: already in the store.\nWould import 2 accounts; 1 already there.\n"
    );
    CHAP.run(&sandbox, format!("{}eve,a,b,c\n", CHAP.text), &[])
        .fails(1, "line 5");
    assert_eq!(sandbox.run(&["export"]).succeeds(), before);

    sandbox.write("empty.db", "");
    CHAP.run(&sandbox, CHAP.text, &["--dry-run", "--store", "empty.db"])
        .succeeds();
    assert_eq!(fs::read(sandbox.path("empty.db")).unwrap(), b"");
}

#[test]
fn export_then_import_gives_the_same_accounts() {
    let sandbox = Sandbox::new();
    for (number, fixture) in FIXTURES.into_iter().enumerate() {
        let rename = |text: String, name: &String| text.replace(name, &format!("{name}{number}"));
        let file = passwords().keys().fold(fixture.text.into(), rename);
        fixture.run(&sandbox, file, &[]).succeeds();
    }
    let add = [
        "user",
        "add",
        " a \"b\"\u{fffd}\u{2028}",
        "--role",
        "NULL ",
        "--protocol",
        "chap",
        "--password-stdin",
    ];
    sandbox.run_with(&add, "correct horse").succeeds();
    let export = sandbox.run(&["export"]).succeeds();
    assert_eq!(export.lines().count(), 19);

    let other = Sandbox::new();
    other.run(&["keygen", "key"]).succeeds();
    other
        .run_with(
            &["import", "countersign", "-", "--key-file", "key"],
            &export,
        )
        .succeeds();
    assert_eq!(
        other.run(&["export", "--key-file", "key"]).succeeds(),
        export
    );
}

#[test]
fn an_export_of_several_pages_has_every_account_in_order() {
    let passkey = "ab".repeat(20);
    let rows: String = (0..2500)
        .rev()
        .map(|n| format!("u{n:04},a,b,{passkey}\n"))
        .collect();
    let (sandbox, file) = (
        Sandbox::new(),
        format!("username,nonce,nextnonce,passkey\n{rows}"),
    );
    CHAP.run(&sandbox, file, &[]).succeeds();
    let name = |line| serde_json::from_str::<Value>(line).unwrap()["username"].take();
    let export = sandbox.run(&["export"]).succeeds();
    let names: Vec<_> = export.lines().map(name).collect();
    assert_eq!(
        names,
        (0..2500).map(|n| format!("u{n:04}")).collect::<Vec<_>>()
    );
}
