//! What an import does to a store, and what its users can do afterwards.

use std::{collections::BTreeMap, fs};

use auth_service::Protocol;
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
        let said = fixture.run(&sandbox, fixture.text, &[]).succeeds();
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
             Imported 1 account; 2 already there.\n"
        );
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
    sandbox.run_with(&add, "secret").succeeds();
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
fn an_export_has_one_line_of_format_1_for_each_account() {
    let line = r#"{"format":1,"username":"alice","protocol":"bcrypt-session","role":"user","record":"$2y$05$HJt4I/vN8dmUxbS3EsCnXeMrrcnMogF9f3PEakiyzsE3rSiLvgqFK"}"#;
    assert_eq!(
        HTPASSWD.import(HTPASSWD.text).export.lines().next(),
        Some(line)
    );
    EXPORT.refuses(
        line.replace(":1,", ":3,"),
        &["line 1: format 3 is from a newer release"],
    );
    EXPORT.refuses(
        line.replace("bcrypt-session", "srp"),
        &["line 1: unknown protocol"],
    );
    EXPORT.refuses(
        line.replace("bcrypt-session", "chap"),
        &["line 1: expected"],
    );
    EXPORT.refuses(
        format!("{line}\n{}", &line[..120]),
        &["line 2: invalid JSON: it ends"],
    );
}

#[test]
fn an_export_of_several_pages_has_every_account_in_order() {
    let passkey = "ab".repeat(20);
    let rows: String = (0..2500)
        .rev()
        .map(|n| format!("u{n:04},a,b,{passkey}\n"))
        .collect();
    let accounts = CHAP
        .import(format!("username,nonce,nextnonce,passkey\n{rows}"))
        .accounts();
    let names: Vec<Value> = accounts
        .iter()
        .map(|account| account["username"].clone())
        .collect();
    assert_eq!(
        names,
        (0..2500).map(|n| format!("u{n:04}")).collect::<Vec<_>>()
    );
}

/// The importer has its own copy of the floors, so hold it against the client's.
#[test]
fn a_warning_names_exactly_the_users_whom_the_floors_stop() {
    let config = "[phpwd]\nmin_index = 10";
    let token = |index| {
        let token =
            phpwd::Token::generate(Default::default(), &"x".parse().unwrap(), "c2FsdA==", index);
        format!(
            "username,token\nalice,{}",
            token.unwrap().to_compact().expose()
        )
    };
    let wamp = |salting| {
        format!("wampcra: {{users: {{alice: {{secret: x, role: r, salt: s, {salting}}}}}}}")
    };
    let profile = |iterations, length: usize| {
        let hex = "00".repeat(length);
        DJANGO.edit_json(|dump| {
            dump[7]["fields"]["encrypted_part"] =
                format!("pbkdf2_sha1${iterations}$s${hex}${hex}").into();
        })
    };
    let cases = [
        (PHPWD, "phpwd", token(20_001), token(20_002)),
        (
            HTPASSWD,
            "bcrypt-session",
            HTPASSWD.with("$05$", "$04$"),
            HTPASSWD.text.into(),
        ),
        (
            PLAIN,
            "wamp-cra",
            wamp("iterations: 49"),
            wamp("iterations: 50"),
        ),
        (PLAIN, "wamp-cra", wamp("keylen: 15"), wamp("keylen: 16")),
        (DJANGO, "secure-js-login", profile(49, 32), profile(50, 32)),
        (DJANGO, "secure-js-login", profile(50, 31), profile(50, 32)),
    ];
    for (fixture, protocol, below, at) in cases {
        for (file, is_below) in [(below, true), (at, false)] {
            let sandbox = Sandbox::new();
            sandbox.write("config.toml", config);
            let import = fixture.run(&sandbox, &file, &["--config", "config.toml"]);
            assert_eq!(
                import.stderr.contains("`login --no-floors`"),
                is_below,
                "{import:?}"
            );
            let server = sandbox.serve_with(&["--config", "config.toml"]);
            let url = server.url("http", "");
            let login = [
                "login",
                &url,
                "--user",
                "alice",
                "--protocol",
                protocol,
                "--password-stdin",
            ];
            let login = sandbox.run_with(&login, "x");
            assert_eq!(
                login.stderr.contains("outside the allowed"),
                is_below,
                "{login:?}"
            );
        }
    }
    HTPASSWD
        .import(HTPASSWD.with("$05$", "$17$"))
        .warns("line 1: \"alice\" has bcrypt cost 17, above");
}

#[test]
fn a_protocol_that_is_not_served_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "protocols = ['phpwd']");
    CHAP.run(&sandbox, CHAP.text, &["--config", "config.toml"])
        .fails(0, "does not serve chap");
}

#[test]
fn the_help_names_the_dangers() {
    for command in ["import", "export"] {
        let help = Sandbox::new().run(&[command, "--help"]).succeeds();
        assert!(help.contains("as sensitive as the database"), "{help}");
        assert!(
            help.contains("revives spent proofs until each user has a new password"),
            "{help}"
        );
    }
}
