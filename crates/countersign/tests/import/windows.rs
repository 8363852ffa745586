//! Passwords, configurations and keys as programs on Windows save them.

use std::fs;

use super::*;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn saved(name: &str) -> Vec<u8> {
    let root = env!("CARGO_MANIFEST_DIR");
    fs::read(format!("{root}/tests/fixtures/windows/{name}")).unwrap()
}

fn check(sandbox: &Sandbox, name: &str, password: impl AsRef<[u8]>) -> Run {
    sandbox.run_with(&["user", "check", name, "--password-stdin"], password)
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
