//! Files as other programs save them, one of each kind in `fixtures/saved`.

use std::fs;

use crate::harness::*;

const PASSWORDS: [(&str, &str); 5] = [
    ("mira", "tin kettle 4"),
    ("inner", "tin kettle 4"),
    ("毛小李", "tin kettle 4"),
    ("jörg", "größe 77"),
    ("otto", "blue heron 9"),
];

fn saved(name: &str) -> Vec<u8> {
    fs::read(format!(
        "{}/tests/fixtures/saved/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

/// Checks that exactly these users are imported, and that each logs in.
#[track_caller]
fn gives(fixture: Fixture, file: &str, names: &[&str]) -> Outcome {
    let outcome = fixture.import(saved(file));
    assert_eq!(outcome.names(), names);
    let again = EXPORT.import(&outcome.export);
    for name in names {
        let (_, password) = PASSWORDS.iter().find(|(known, _)| known == name).unwrap();
        again.login(name, password).unwrap();
    }
    outcome
}

#[track_caller]
fn leaves_out_its_only_user(fixture: Fixture, file: &str, warning: &str) {
    let refusal = fixture.refuses(saved(file), &["1 left out"]);
    assert!(refusal.warnings.contains(warning), "{refusal:?}");
}

#[test]
fn a_second_factor_is_dropped_only_when_asked() {
    leaves_out_its_only_user(
        DJANGO,
        "django-totp.json",
        "skipped \"mira\": has a second factor",
    );
    gives(
        DJANGO.using(|importer| importer.with_drop_second_factor(true)),
        "django-totp.json",
        &["mira"],
    )
    .warns("\"mira\" loses a second factor");
}

#[test]
fn a_disabled_user_and_a_row_without_a_passkey_are_left_out() {
    leaves_out_its_only_user(
        CHAP,
        "chap-disabled.csv",
        "line 2: skipped \"mira\": `is_active` is false",
    );
    let outcome = gives(CHAP, "chap-null-passkey.jsonl", &["mira"])
        .warns("line 2: skipped \"mria\": no passkey");
    assert_eq!(outcome.counts(), (1, 1));
}

#[test]
fn another_realm_and_a_loopback_user_get_a_warning_each() {
    gives(PLAIN, "crossbar-realm-and-loopback.json", &["inner"])
        .warns("`[http] realm = \"werkstatt\"`")
        .warns("\"inner\" could log in only over loopback");
}

#[test]
fn what_a_shell_prints_gives_the_accounts_of_its_csv() {
    for (file, names) in [
        ("chap-psql-default.txt", &["mira"][..]),
        ("chap-mysql-table.txt", &["jörg", "mira", "otto"]),
        ("chap-sqlite-column.txt", &["jörg", "mira", "otto"]),
    ] {
        let text = String::from_utf8(saved(file)).unwrap().replace('|', " ");
        let rows = text.lines().filter(|line| !line.contains(['-', '(']));
        let csv: String = rows
            .map(|row| Vec::from_iter(row.split_whitespace()).join(",") + "\n")
            .collect();
        let outcome = gives(CHAP, file, names);
        assert_eq!(outcome.export, CHAP.import(csv).export);
        assert!(outcome.export.contains("\"role\":\"admin\""));
        assert_eq!(outcome.warnings, "ignored columns: \"id\"\n");
    }
}

#[test]
fn the_users_of_phpwd_s_example_server_are_read() {
    for file in ["phpwd-by-name.json", "phpwd-uname.json"] {
        assert_eq!(gives(PHPWD, file, &["jörg", "mira"]).warnings, "");
    }
}

#[test]
fn bcrypt_users_are_read_where_people_keep_them() {
    gives(HTPASSWD, "prometheus-web.yml", &["mira"]);
    gives(HTPASSWD, "traefik-comma.htpasswd", &["mira", "otto"]);
    let refusal =
        "line 2: for \"apr\", the apr1 hash must be wrapped, which `Importer::with_wrap` allows";
    HTPASSWD.refuses(saved("mixed.htpasswd"), &[refusal]);
    gives(HTPASSWD.skipping_unsupported(), "mixed.htpasswd", &["mira"])
        .warns("line 2: skipped \"apr\"");
}

#[test]
fn another_code_page_needs_its_name() {
    CHAP.refuses(saved("chap-gbk.csv"), &["`--encoding`"]);
    gives(CHAP.in_encoding("gbk"), "chap-gbk.csv", &["毛小李"]);
}
