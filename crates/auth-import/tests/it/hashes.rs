//! The hashes that become records of the older protocols.

use std::collections::BTreeMap;

use auth_import::Pbkdf2As;
use countersign_service::{
    Protocol::{BcryptSession, Scram, WampCra},
    Reason,
};
use serde_json::{Value, json};

use crate::harness::*;

/// The hashes were made without SASLprep, which would change this.
const PASSWORD: &str = "tin\u{a0}kettle 4";

#[test]
fn a_stock_django_dump_imports_whole() {
    let outcome = DJANGO.import(include_str!("../fixtures/hashes/django-stock.json"));
    assert_eq!(outcome.warnings.matches("are now login keys").count(), 1);
    assert_eq!(outcome.counts(), (3, 0));
    let passwords: BTreeMap<String, String> =
        serde_json::from_str(include_str!("../fixtures/hashes/passwords.json")).unwrap();
    for (name, password) in passwords {
        assert_eq!(outcome.login(&name, &password).unwrap(), Scram);
    }
    let outcome = DJANGO.import(include_str!(
        "../fixtures/hashes/django-default-hasher.json"
    ));
    assert_eq!(outcome.login("mira", "tin kettle 4").unwrap(), Scram);
}

#[test]
fn each_kind_of_hash_keeps_its_password() {
    let bcrypt = HTPASSWD.text.lines().next().unwrap().replace(':', ",");
    let as_wamp = HASHES.using(|importer| importer.with_pbkdf2_as(Pbkdf2As::WampCra));
    for (fixture, text_salts, note) in [
        (HASHES, Scram, "\"cheap\" gets wamp-cra"),
        (as_wamp, WampCra, "\"passlib\" gets scram"),
    ] {
        let outcome = fixture
            .import(format!("{}{bcrypt},\n", HASHES.text))
            .warns(note)
            .warns("login keys");
        for (name, password, protocol) in [
            ("django", PASSWORD, text_salts),
            ("werkzeug", PASSWORD, text_salts),
            ("passlib", PASSWORD, Scram),
            ("cheap", PASSWORD, WampCra),
            ("postgres", "tin\u{a0}kettle", Scram),
            ("postgres", "tin kettle", Scram),
            ("alice", "correct horse", BcryptSession),
        ] {
            assert_eq!(outcome.login(name, password).unwrap(), protocol, "{name}");
        }
        let refusal = outcome.login("django", "tin kettle 4").unwrap_err();
        assert_eq!(refusal.reason(), Some(Reason::WrongProof));
        assert!(outcome.export.contains(r#""role":"admin""#));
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
            "line 7: the hash is plain text or of an unknown scheme",
            "line 8: the argon2id hash is not well formed",
        ],
    );
    assert_eq!(
        HASHES.skipping_unsupported().import(others).counts(),
        (5, 2)
    );
    HASHES
        .import(with("a,,\nb,!horse,\n"))
        .warns("line 8: skipped \"b\": no password is set");
    HASHES.refuses(with("a,pbkdf2_sha256$9000$horse$AAAA,\n"), &["cut short"]);
    HASHES.refuses(
        HASHES.with("$5000$", "$4000000000$"),
        &["iterations is 4000000000"],
    );
}
