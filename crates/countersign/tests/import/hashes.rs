//! Hashes that Django 6.1, Werkzeug 3.1, passlib and PostgreSQL 15 made.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::*;

const HASHES: Fixture = Fixture {
    args: &["hashes"],
    text: include_str!("../fixtures/hashes/table.csv"),
};
/// The hashes were made without SASLprep, which would change this.
const PASSWORD: &str = "tin\u{a0}kettle 4";

#[track_caller]
fn check(sandbox: &Sandbox, name: &str, password: &str, protocol: &str) {
    let said = sandbox
        .run_with(&["user", "check", name, "--password-stdin"], password)
        .succeeds();
    assert!(said.ends_with(&format!("({protocol}).\n")), "{said}");
}

#[test]
fn a_stock_django_dump_imports_whole() {
    let sandbox = Sandbox::new();
    let run = DJANGO.run(
        &sandbox,
        include_str!("../fixtures/hashes/django-stock.json"),
        &[],
    );
    assert_eq!(run.stderr.matches("are now login keys").count(), 1);
    assert_eq!(run.succeeds(), "Imported 3 accounts.\n");
    let passwords: BTreeMap<String, String> =
        serde_json::from_str(include_str!("../fixtures/hashes/passwords.json")).unwrap();
    for (name, password) in passwords {
        check(&sandbox, &name, &password, "scram");
    }
    DJANGO
        .run(
            &sandbox,
            include_str!("../fixtures/hashes/django-default-hasher.json"),
            &[],
        )
        .succeeds();
    check(&sandbox, "mira", "tin kettle 4", "scram");
}

#[test]
fn each_kind_of_hash_keeps_its_password() {
    let bcrypt = HTPASSWD.text.lines().next().unwrap().replace(':', ",");
    for (flags, text_salts) in [
        (&[][..], "scram"),
        (&["--pbkdf2-as", "wamp-cra"], "wamp-cra"),
    ] {
        let sandbox = Sandbox::new();
        let run = HASHES.run(&sandbox, format!("{}{bcrypt},\n", HASHES.text), flags);
        let note = if flags.is_empty() {
            "\"cheap\" gets wamp-cra"
        } else {
            "\"passlib\" gets scram"
        };
        assert!(
            run.stderr.contains(note) && run.stderr.contains("login keys"),
            "{run:?}"
        );
        for (name, password, protocol) in [
            ("django", PASSWORD, text_salts),
            ("werkzeug", PASSWORD, text_salts),
            ("passlib", PASSWORD, "scram"),
            ("cheap", PASSWORD, "wamp-cra"),
            ("postgres", "tin\u{a0}kettle", "scram"),
            ("postgres", "tin kettle", "scram"),
            ("alice", "correct horse", "bcrypt-session"),
        ] {
            check(&sandbox, name, password, protocol);
        }
        sandbox
            .run_with(
                &["user", "check", "django", "--password-stdin"],
                "tin kettle 4",
            )
            .fails(1, "refused");
        assert!(
            sandbox
                .run(&["user", "list"])
                .succeeds()
                .contains("\tadmin\n")
        );
    }
}

#[test]
fn the_table_may_have_any_form_and_another_name_for_the_column() {
    let plain = HASHES.text.replace(",admin", ",");
    let expected = HASHES.import(&plain).export;
    assert_eq!(EXPORT.import(&expected).export, expected);
    let rows: Vec<Vec<_>> = plain
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    let by_name = |value: fn(&str) -> Value| {
        rows.iter()
            .map(|row| (row[0], value(row[1])))
            .collect::<Value>()
            .to_string()
    };
    for file in [
        plain.replacen("password", "Hash", 1),
        plain
            .replacen("username,password", "login,password_hash", 1)
            .replace(',', "\t"),
        rows.iter()
            .map(|row| format!("{}\n", json!({ "username": row[0], "hash": row[1] })))
            .collect(),
        by_name(|hash| json!(hash)),
        by_name(|hash| json!({ "password": hash })),
        by_name(|hash| json!({ "hash": hash })),
    ] {
        assert_eq!(HASHES.import(&file).export, expected, "{file}");
    }
}

#[test]
fn other_values_are_refused_or_left_out_and_never_quoted() {
    let with = |rows: &str| format!("{}{rows}", HASHES.text);
    let others = with("a,horse,\nb,argon2$argon2id$v=19$horse,\n");
    HASHES.refuses(
        &others,
        &[
            "line 7: the hash is not PBKDF2-SHA256",
            "line 8: the hash is not",
        ],
    );
    assert!(
        HASHES
            .flags(&["--skip-unsupported"])
            .import(others)
            .summary
            .contains("2 left out")
    );
    HASHES
        .import(with("a,,\nb,!horse,\n"))
        .warns("line 8: skipped \"b\": no password is set");
    HASHES.refuses(with("a,pbkdf2_sha256$9000$horse$AAAA,\n"), &["cut short"]);
    HASHES.refuses(
        HASHES.with("$5000$", "$4000000000$"),
        &["iterations is 4000000000"],
    );
    HTPASSWD
        .flags(&["--pbkdf2-as", "scram"])
        .run(&Sandbox::new(), "", &[])
        .fails(2, "applies only");

    let sandbox = Sandbox::new();
    sandbox.write("old.toml", "protocols = ['chap', 'wamp-cra']");
    HASHES
        .run(&sandbox, HASHES.text, &["--config", "old.toml"])
        .fails(0, "does not serve scram");
}
