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
        let imported = sandbox.undated_export();
        let check = ["user", "check", "alice", "--password-stdin"];
        sandbox.run_with(&check, "correct horse").succeeds();
        let rotated = sandbox.undated_export();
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
        assert_eq!(sandbox.undated_export(), rotated);
    }
}

#[test]
fn a_second_import_lets_nobody_whom_it_skips_go_on_unnoticed() {
    let logs_in = |sandbox: &Sandbox| {
        let check = sandbox.run_with(
            &["user", "check", "alice", "--password-stdin"],
            "correct horse",
        );
        check.code == Some(0)
    };
    let others_too = CHAP
        .with_columns(["is_active", "f", "t", "t"])
        .replace("alice", "ALICE");
    let her_alone = Vec::from_iter(others_too.lines().take(2)).join("\n");
    for file in [&others_too, &her_alone] {
        let sandbox = Sandbox::new();
        CHAP.run(
            &sandbox,
            Vec::from_iter(CHAP.text.lines().take(2)).join("\n"),
            &[],
        )
        .succeeds();
        let before = sandbox.line("export").succeeds();
        for flags in [&[][..], &["--dry-run"]] {
            CHAP.run(&sandbox, file, flags).fails(
                1,
                "left out but can log in here: \"alice\". Pass --disable-left-out",
            );
        }
        let said = CHAP
            .run(&sandbox, file, &["--disable-left-out", "--dry-run"])
            .succeeds();
        assert!(
            said.starts_with("Would disable alice.\nWould import"),
            "{said}"
        );
        // A file that is refused disables nobody.
        CHAP.run(
            &sandbox,
            format!("{file}\neve,a,b,c,t"),
            &["--disable-left-out"],
        )
        .fails(1, "nothing was imported");
        assert_eq!(sandbox.line("export").succeeds(), before);

        CHAP.run(&sandbox, &others_too, &["--keep-left-out"])
            .succeeds();
        assert!(logs_in(&sandbox));
        let said = CHAP.run(&sandbox, file, &["--disable-left-out"]).succeeds();
        assert!(
            said.starts_with("Disabled alice.\n") && !logs_in(&sandbox),
            "{said}"
        );
        CHAP.run(&sandbox, &others_too, &[]).succeeds();
    }
}

#[test]
fn a_deleted_row_does_not_count_against_the_live_one_with_its_name() {
    let file = CHAP
        .with_columns(["deleted_at", "", "2020-01-01", ""])
        .replace("zoë", "alice");
    let sandbox = Sandbox::new();
    for _ in 0..2 {
        assert!(
            CHAP.run(&sandbox, &file, &[])
                .succeeds()
                .ends_with("1 left out.\n")
        );
    }
}

#[test]
fn a_second_import_names_who_came_without_their_second_factor() {
    let (sandbox, file) = (Sandbox::new(), input!("restricted/users-with-totp.txt"));
    HTPASSWD
        .run(&sandbox, file, &["--ignore-column", "comment"])
        .succeeds();
    let said = HTPASSWD.run(&sandbox, file, &[]).succeeds();
    let start = "Skipped ann: already in the store, without the second factor that it has in the file.\nSkipped ben: already in the store.\n";
    assert!(said.starts_with(start), "{said}");
}

#[test]
fn every_hash_of_the_vectors_imports_and_logs_in() {
    let files = [
        include_str!("../../../../test-vectors/originals/stored-hash.json"),
        include_str!("../../../../test-vectors/originals/stored-hash-2.json"),
    ];
    let files = files.map(|file| serde_json::from_str::<Value>(file).unwrap());
    let cases = files
        .map(|file| file["cases"].as_array().unwrap().clone())
        .concat();
    let passwords = |parsed: &Value| {
        let is_computed = |case: &&Value| {
            case["op"] == "stored-hash.compute"
                && case["output"]["digest"] == parsed["output"]["digest"]
        };
        Some((
            parsed["input"]["hash"].as_str()?.to_owned(),
            cases.iter().find(is_computed)?["input"]["password"].as_str()?,
        ))
    };
    let users = Vec::from_iter(
        cases
            .iter()
            .filter(|case| case["output"].is_object())
            .filter_map(passwords),
    );
    assert!(users.len() > 40);
    let rows = users
        .iter()
        .enumerate()
        .map(|(at, (hash, _))| format!("u{at},\"{hash}\"\n"));
    let sandbox = Sandbox::new();
    sandbox.write(
        "users",
        format!("username,password\n{}", String::from_iter(rows)),
    );
    sandbox.line("import hashes users").succeeds();
    for (at, (_, password)) in users.iter().enumerate() {
        sandbox
            .run_with(
                &["user", "check", &format!("u{at}"), "--password-stdin"],
                password,
            )
            .succeeds();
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
