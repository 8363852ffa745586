//! Files as other programs save them, one of each kind in `fixtures/saved`.

use std::fs;

use super::{variants::utf16, *};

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

fn check(sandbox: &Sandbox, name: &str, password: impl AsRef<[u8]>) -> Run {
    sandbox.run_with(&["user", "check", name, "--password-stdin"], password)
}

/// Checks that exactly these users are imported, and that each logs in.
#[track_caller]
fn gives(fixture: Fixture, file: &str, names: &[&str]) -> Outcome {
    let (outcome, sandbox) = (fixture.import(saved(file)), Sandbox::new());
    assert_eq!(outcome.names(), names);
    EXPORT.run(&sandbox, &outcome.export, &[]).succeeds();
    for name in names {
        let (_, password) = PASSWORDS.iter().find(|(known, _)| known == name).unwrap();
        check(&sandbox, name, password).succeeds();
    }
    outcome
}

#[track_caller]
fn leaves_out_its_only_user(fixture: Fixture, file: &str, warning: &str) {
    let sandbox = Sandbox::new();
    fixture
        .run(&sandbox, saved(file), &[])
        .fails(1, warning)
        .fails(1, "1 left out");
    assert!(!sandbox.path("countersign.db").exists());
}

#[test]
fn what_windows_adds_to_a_password_is_dropped_or_refused() {
    let add = |input: &[u8]| {
        let sandbox = Sandbox::new();
        let args = [
            "user",
            "add",
            "mira",
            "--protocol",
            "chap",
            "--password-stdin",
        ];
        (sandbox.run_with(&args, input), sandbox)
    };
    for input in [
        &saved("password-bom.txt")[..],
        b"tin kettle 4\r\r\n",
        b"tin kettle 4\r",
    ] {
        let (run, sandbox) = add(input);
        run.succeeds();
        check(&sandbox, "mira", "tin kettle 4").succeeds();
        check(&sandbox, "mira", input).succeeds();
    }
    for input in [
        saved("password-utf16-nobom.txt"),
        utf16("\u{feff}上", u16::to_le_bytes),
        utf16("tin\n", u16::to_be_bytes),
        utf16("пароль\n", u16::to_le_bytes),
    ] {
        add(&input).0.fails(1, "UTF-16");
    }
}

#[test]
fn a_second_factor_is_dropped_only_when_asked() {
    leaves_out_its_only_user(
        DJANGO,
        "django-totp.json",
        "skipped \"mira\": has a second factor",
    );
    gives(
        DJANGO.flags(&["--drop-second-factor"]),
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
    assert_eq!(outcome.summary, "Imported 1 account; 1 left out.\n");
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
        assert_eq!(outcome.warnings, "warning: ignored columns: \"id\"\n");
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
    let refusal = "line 2: the hash of \"apr\" is not bcrypt but Apache's MD5 ($apr1$): pass `--skip-unsupported`";
    HTPASSWD.refuses(saved("mixed.htpasswd"), &[refusal]);
    gives(
        HTPASSWD.flags(&["--skip-unsupported"]),
        "mixed.htpasswd",
        &["mira"],
    )
    .warns("line 2: skipped \"apr\"");
}

#[test]
fn another_code_page_needs_its_name() {
    CHAP.refuses(saved("chap-gbk.csv"), &["`--encoding`"]);
    gives(
        CHAP.flags(&["--encoding", "gbk"]),
        "chap-gbk.csv",
        &["毛小李"],
    );
}

/// A text as editors on Windows save it.
fn resaved(text: &str) -> [Vec<u8>; 5] {
    let text = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        marked.into(),
    ]
}

#[test]
fn a_configuration_is_read_in_utf16_and_with_a_mark() {
    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let files = resaved("session_seconds = 60 # für alle\n");
    for file in files.into_iter().chain([saved("config-utf16.toml")]) {
        let sandbox = Sandbox::new();
        sandbox.write("config.toml", file);
        CHAP.run(&sandbox, CHAP.text, &[]).succeeds();
        let server = sandbox.serve_with(&["--config", "config.toml"]);
        let url = server.url("http", "");
        let login = [
            "login",
            &url,
            "--user",
            "alice",
            "--protocol",
            "chap",
            "--password-stdin",
        ];
        let before = now();
        let answer = sandbox.run_with(&login, "correct horse").succeeds();
        let answer: serde_json::Value = serde_json::from_str(&answer).unwrap();
        let start = answer["expires_at"].as_u64().unwrap() - 60;
        assert!((before..=now()).contains(&start), "{answer}");
    }
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", b"# f\xfcr alle");
    CHAP.run(&sandbox, CHAP.text, &["--config", "config.toml"])
        .fails(1, "neither UTF-8 nor UTF-16");
}

#[test]
fn keys_and_certificates_are_read_in_utf16_and_with_a_mark() {
    let sandbox = Sandbox::new();
    sandbox.run(&["keygen", "key"]).succeeds();
    CHAP.run(&sandbox, CHAP.text, &["--key-file", "key"])
        .succeeds();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let files = [
        (
            "key",
            resaved(&fs::read_to_string(sandbox.path("key")).unwrap()),
        ),
        ("tls.pem", resaved(&made.cert.pem())),
        ("tls.key", resaved(&made.signing_key.serialize_pem())),
    ];
    for form in 0..5 {
        files
            .iter()
            .for_each(|(name, forms)| sandbox.write(name, &forms[form]));
        let server = sandbox.serve_with(&[
            "--key-file",
            "key",
            "--tls-cert",
            "tls.pem",
            "--tls-key",
            "tls.key",
        ]);
        let url = server.url("https", "");
        let login = [
            "login",
            &url,
            "--user",
            "alice",
            "--protocol",
            "chap",
            "--ca-file",
            "tls.pem",
            "--password-stdin",
        ];
        sandbox.run_with(&login, "correct horse").succeeds();
    }
}
