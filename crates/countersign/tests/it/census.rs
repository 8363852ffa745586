//! Decoys in a store whose accounts do not have the configured shape.

use std::collections::BTreeMap;

use auth_hash::{SystemRng, encoding::Encoding, nonce};
use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    eventually,
    support::{Http, PASSWORD, Sandbox, Server},
};

fn base64(len: usize) -> String {
    Encoding::Base64.encode(&nonce::bytes(&mut SystemRng, len))
}

/// Accounts as they come from other programs, one kind after another.
fn account(number: usize) -> String {
    let (text, hex) = (
        |len| nonce::alphanumeric(&mut SystemRng, len),
        |len| nonce::hex(&mut SystemRng, len),
    );
    let scram = |iterations, salt: String| {
        format!(
            "SCRAM-SHA-256${iterations}:{salt}${}:{}",
            base64(32),
            base64(32)
        )
    };
    let (protocol, role, record) = match number % 10 {
        0 | 1 => (
            "bcrypt-session",
            "user",
            json!(format!("$2y$05${}.{}", text(21), text(31))),
        ),
        2 | 3 => {
            let salt = Encoding::Base64.encode(text(22).as_bytes());
            (
                "scram",
                "user",
                json!({ "secret": scram(1_000_000, salt), "prep": "none" }),
            )
        }
        4 => (
            "scram",
            "admin",
            json!({ "secret": scram(4096, base64(16)) }),
        ),
        5 => ("wamp-cra", "backend", json!({ "secret": text(12) })),
        6 => (
            "wamp-cra",
            "user",
            json!({ "secret": base64(16), "salt": "salt123", "iterations": 100, "keylen": 16 }),
        ),
        7 => (
            "chap",
            "user",
            json!({ "nonce": hex(32), "nextnonce": hex(32), "passkey": hex(40) }),
        ),
        8 => {
            let part = format!("pbkdf2_sha1$70${}${}${}", text(5), hex(80), hex(80));
            (
                "secure-js-login",
                "user",
                json!({ "init_pbkdf2_salt": text(20), "encrypted_part": part }),
            )
        }
        _ => (
            "phpwd",
            "user",
            json!(
                json!({ "hash": hex(40), "salt": hex(32), "index": 21_000, "alg": "sha1" })
                    .to_string()
            ),
        ),
    };
    format!(
        "{}\n",
        json!({ "format": 2, "username": format!("real{number}"), "protocol": protocol, "role": role, "record": record })
    )
}

fn import(sandbox: &Sandbox, numbers: impl Iterator<Item = usize>) {
    sandbox
        .run_with(
            &["import", "countersign", "-"],
            numbers.map(account).collect::<String>(),
        )
        .succeeds();
}

fn protocol_of(http: &Http, name: &str) -> Protocol {
    let reply = http
        .post("/login/protocol", &json!({ "username": name }))
        .is(200);
    reply.json()["protocol"].as_str().unwrap().parse().unwrap()
}

/// All that a login's start shows of a name, with each random text reduced to its length and alphabet.
fn look(http: &Http, name: &str) -> String {
    let protocol = protocol_of(http, name);
    let mut fields = http.begin(protocol, name).unwrap().parameters();
    let form = |bytes: &[u8]| {
        let alphabets = [
            u8::is_ascii_hexdigit,
            u8::is_ascii_alphanumeric,
            u8::is_ascii,
        ];
        format!(
            "{} of {:?}",
            bytes.len(),
            alphabets.map(|holds| bytes.iter().all(holds))
        )
    };
    for (key, value) in fields.as_object_mut().unwrap() {
        let Some(text) = value.as_str() else { continue };
        *value = match key.as_str() {
            "alg" | "encode" | "prep" => continue,
            "salt" if text == "salt123" => continue,
            "salt" if protocol == Protocol::Scram => {
                form(&Encoding::Base64.decode(text).unwrap()).into()
            }
            "salt" | "nonce" | "nextnonce" | "init_pbkdf2_salt" => form(text.as_bytes()).into(),
            "X-Salt" => text[..7].into(),
            "challenge" => text.parse::<Value>().unwrap()["authrole"].clone(),
            _ => text.len().into(),
        };
    }
    format!("{protocol} {fields}")
}

#[test]
fn unknown_names_look_like_imported_ones_and_in_their_proportions() {
    const UNKNOWN: usize = 600;
    let server = Server::start("", &["--no-throttle"]);
    let http = server.http();
    import(&server.sandbox, 0..100);
    // The server sees the import's census within a second.
    eventually(|| {
        (0..20).any(|number| protocol_of(&http, &format!("early{number}")) != Protocol::Scram)
    });
    let shares = |prefix: &str, count: usize| {
        let mut shares = BTreeMap::<String, f64>::new();
        for number in 0..count {
            *shares
                .entry(look(&http, &format!("{prefix}{number}")))
                .or_default() += 1.0 / count as f64;
        }
        shares
    };
    let (real, unknown) = (shares("real", 100), shares("fake", UNKNOWN));
    assert_eq!(real.len(), 8, "{real:#?}");
    assert!(real.keys().eq(unknown.keys()), "{real:#?} {unknown:#?}");
    // That is six standard deviations.
    assert!(
        real.iter()
            .all(|(look, share)| (share - unknown[look]).abs() < 0.1),
        "{unknown:#?}"
    );
}

#[test]
fn the_draw_is_alike_on_every_node_and_moves_for_few_names() {
    let sandbox = Sandbox::new();
    import(&sandbox, 0..200);
    let looks = || {
        let server = sandbox.serve("", &["--no-throttle"]);
        (0..200)
            .map(|number| look(&server.http(), &format!("fake{number}")))
            .collect::<Vec<_>>()
    };
    let before = looks();
    assert_eq!(looks(), before);
    import(&sandbox, [200, 210].into_iter());
    let moved = looks()
        .iter()
        .zip(&before)
        .filter(|(now, then)| now != then)
        .count();
    assert!(moved < 15, "{moved}");
}

#[test]
fn the_background_counts_accounts_that_were_not_imported() {
    let server = Server::start("sweep_seconds = 2", &[]);
    let http = server.http();
    http.register(Protocol::Phpwd, "alice", PASSWORD).unwrap();
    assert_eq!(protocol_of(&http, "alice"), Protocol::Phpwd);
    eventually(|| protocol_of(&http, "nobody") == Protocol::Phpwd);

    // An account that cannot log in is an unknown name.
    let narrow = server
        .sandbox
        .serve("protocols = ['wamp-cra', 'chap']", &[]);
    assert_eq!(protocol_of(&narrow.http(), "alice"), Protocol::WampCra);
}
