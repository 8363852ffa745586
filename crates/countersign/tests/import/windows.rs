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
        utf16("\u{feff}上海", u16::to_be_bytes),
        utf16("tin\n", u16::to_be_bytes),
        utf16("пароль\n", u16::to_le_bytes),
    ] {
        add(&input).0.fails(1, "UTF-8");
    }
}

#[test]
fn a_configuration_is_read_by_its_byte_order_mark_or_as_utf8() {
    let sandbox = Sandbox::new();
    let check = |file: &[u8]| {
        sandbox.write("config.toml", file);
        sandbox.run(&["config", "check", "--config", "config.toml"])
    };
    check(&saved("config-utf16.toml")).succeeds();
    check(&utf16("\u{feff}'größe' = 1", u16::to_le_bytes)).fails(1, "unknown field `größe`");
    check(b"\n# f\xfcr alle").fails(1, "config.toml: line 2: this is not valid UTF-8");
}

#[test]
fn keys_and_certificates_are_read_as_powershell_saves_and_joins_them() {
    let sandbox = Sandbox::new();
    let save = |name, text: &str| {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        sandbox.write(name, utf16(&marked, u16::to_le_bytes));
    };
    sandbox.run(&["keygen", "key"]).succeeds();
    CHAP.run(&sandbox, CHAP.text, &["--key-file", "key"])
        .succeeds();
    save("key", &fs::read_to_string(sandbox.path("key")).unwrap());
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let (key, certificate) = (made.signing_key.serialize_pem(), made.cert.pem());
    save("tls.pem", &format!("{key}\u{feff}{certificate}"));

    let words = |line: &'static str| Vec::from_iter(line.split(' '));
    let server = sandbox.serve_with(&words(
        "--key-file key --tls-cert tls.pem --tls-key tls.pem",
    ));
    let url = server.url("https", "");
    let flags = words("--user alice --ca-file tls.pem --password-stdin");
    let login = [&["login", &url], &flags[..]].concat();
    sandbox.run_with(&login, "correct horse").succeeds();
}
