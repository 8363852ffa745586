//! opaque: Argon2's parameters, the context, each refusal, and the signature of a password change.

use anyhow::Result;
use auth_hash::encoding::Encoding;
use serde_json::{Value, json};

use super::{
    pitfalls::{awkward, passwords, too_long},
    set::{Set, algorithms_and_passwords, answer, with},
};

fn argon2id(memory_kib: u64, iterations: u64, parallelism: u64) -> Value {
    json!({ "ksf": { "algorithm": "argon2id", "memory_kib": memory_kib, "iterations": iterations, "parallelism": parallelism } })
}

fn pick(from: &Value, names: &[&str]) -> Value {
    let members = names.iter().map(|&name| (name, from[name].clone()));
    with(&json!({}), members.collect())
}

/// The inputs of one registration and one login.
struct Exchange {
    enroll: Value,
    offer: Value,
    prove: Value,
    verify: Value,
}

/// Adds a case for each side of each. `given` has the password, the `ksf` and any context.
fn exchange(set: &mut Set, name: &str, given: &Value) -> Result<Exchange> {
    // Little-endian, and under the group's order.
    let scalar = |set: &mut Set| set.hex(62) + "07";
    let identities = pick(given, &["client_identity", "server_identity"]);
    let setup = json!({ "oprf_seed": set.hex(128), "server_private_key": scalar(set), "credential_identifier": "zo\u{eb}" });
    let shared = with(&identities, pick(given, &["context"]));

    let enroll = json!({ "context": null, "blind_registration": scalar(set), "envelope_nonce": set.hex(64) });
    let enroll = with(given, enroll);
    let offer = with(&setup, answer("opaque.enroll", &enroll)?);
    let enroll = with(&enroll, set.accept("opaque.offer", name, &offer)?);
    let upload = pick(
        &set.accept("opaque.enroll", name, &enroll)?,
        &["registration_upload"],
    );

    let prove = json!({ "floors": null, "blind_login": scalar(set), "client_keyshare_seed": set.hex(64), "client_nonce": set.hex(64) });
    let prove = with(given, prove);
    let verify = json!({ "masking_nonce": set.hex(64), "server_keyshare_seed": set.hex(64), "server_nonce": set.hex(64) });
    let verify = [setup, upload, shared, answer("opaque.prove", &prove)?]
        .into_iter()
        .fold(verify, |all, part| with(&all, part));
    let prove = with(&prove, answer("opaque.verify", &verify)?);
    let verify = with(
        &verify,
        pick(&set.accept("opaque.prove", name, &prove)?, &["ke3"]),
    );
    set.accept("opaque.verify", name, &verify)?;
    Ok(Exchange {
        enroll,
        offer,
        prove,
        verify,
    })
}

/// `base`'s message `field` with a wrong length, and with a bad point at each byte offset in `points`.
fn spoiled(base: &Value, field: &str, points: &[usize]) -> Vec<(String, Value)> {
    let text = base[field].as_str().unwrap_or_default();
    let mut all = vec![
        (
            format!("{field} is a byte short"),
            text[..text.len() - 2].to_owned(),
        ),
        (format!("{field} has a byte more"), format!("{text}00")),
    ];
    for &at in points {
        let (before, point, after) = (&text[..2 * at], &text[2 * at..][..64], &text[2 * at + 64..]);
        let top = u8::from_str_radix(&point[62..], 16).unwrap_or_default() | 0x80;
        for (what, point) in [
            ("the identity element", "00".repeat(32)),
            (
                "a point with its top bit set",
                format!("{}{top:02x}", &point[..62]),
            ),
            ("a negative field element", format!("01{}", "00".repeat(31))),
        ] {
            all.push((
                format!("{field} has {what} at byte {at}"),
                [before, &point, after].concat(),
            ));
        }
    }
    all.into_iter()
        .map(|(name, text)| (name, json!({ field: text })))
        .collect()
}

/// `base`'s `field` with one digit changed in the byte at `at`.
fn changed(base: &Value, field: &str, at: usize) -> Value {
    let mut text = base[field].as_str().unwrap_or_default().to_owned();
    let other = if text[2 * at..].starts_with('0') {
        "1"
    } else {
        "0"
    };
    text.replace_range(2 * at..=2 * at, other);
    json!({ field: text })
}

pub(super) fn cases(set: &mut Set) -> Result<()> {
    let cheap = with(
        &argon2id(8, 1, 1),
        json!({ "password": "pencil", "floors": false }),
    );
    for (_, password) in algorithms_and_passwords() {
        let given = with(&cheap, json!({ "password": password }));
        exchange(
            set,
            &format!("the password {password:?}, taken as it is"),
            &given,
        )?;
    }
    for (name, change) in [
        ("the default costs", argon2id(65_536, 3, 4)),
        (
            "memory that is no multiple of the lanes",
            argon2id(100, 2, 3),
        ),
        (
            "no stretching",
            json!({ "ksf": { "algorithm": "identity" } }),
        ),
        ("a long password", json!({ "password": "long ".repeat(60) })),
        (
            "a context of 300 bytes",
            json!({ "context": "c3".repeat(300) }),
        ),
        (
            "only the client's identity",
            json!({ "client_identity": "7a6fc3ab" }),
        ),
        (
            "only the server's identity",
            json!({ "server_identity": "00ff" }),
        ),
    ] {
        exchange(set, name, &with(&cheap, change))?;
    }

    let least = with(&argon2id(19_456, 2, 1), json!({ "password": "pencil" }));
    let Exchange { enroll, .. } = exchange(set, "the least costs of a new password", &least)?;
    let under_floors = [
        ("memory under the floor", argon2id(19_455, 2, 1)),
        ("iterations under the floor", argon2id(19_456, 1, 1)),
        (
            "no stretching of a new password",
            json!({ "ksf": { "algorithm": "identity" } }),
        ),
        ("an empty password", json!({ "password": "" })),
    ];
    set.refuse("opaque.enroll", &enroll, under_floors)?;

    let base = exchange(set, "the base of the refusals", &cheap)?;
    let start = with(&base.prove, json!({ "ke2": null }));
    set.vary("opaque.prove", &start, passwords("password"))?;
    set.refuse("opaque.prove", &start, [too_long("password")])?;
    set.vary(
        "opaque.offer",
        &base.offer,
        awkward("credential_identifier"),
    )?;
    refusals(set, &base)?;
    behind_the_mac(set, &base)
}

/// Any change to KE2 also breaks the server's MAC, which would hide that a client lacks another check. So each of these is
/// honestly computed, by a server with a wrong record or key.
fn behind_the_mac(set: &mut Set, Exchange { prove, verify, .. }: &Exchange) -> Result<()> {
    let start = with(verify, json!({ "ke3": null }));
    let other_key = json!({ "server_private_key": set.hex(62) + "07" });
    let mut cases = Vec::new();
    for (name, change) in [
        (
            "the first byte of the envelope's auth_tag is wrong",
            changed(verify, "registration_upload", 128),
        ),
        (
            "the last byte of the envelope's auth_tag is wrong",
            changed(verify, "registration_upload", 191),
        ),
        (
            "the server has the record, and another key than at the registration",
            other_key,
        ),
    ] {
        cases.push((name, answer("opaque.verify", &with(&start, change))?));
    }
    set.refuse("opaque.prove", prove, cases)
}

fn refusals(
    set: &mut Set,
    Exchange {
        enroll,
        offer,
        prove,
        verify,
    }: &Exchange,
) -> Result<()> {
    let costs = [
        ("memory over the ceiling", argon2id(2_097_153, 1, 1)),
        ("memory past 32 bits", argon2id((1 << 32) + 8, 1, 1)),
        ("iterations over the ceiling", argon2id(8, 65, 1)),
        ("lanes over the ceiling", argon2id(1024, 1, 65)),
        (
            "memory times iterations over the ceiling",
            argon2id(1 << 20, 5, 1),
        ),
        ("under 8 KiB for each lane", argon2id(8, 1, 2)),
        ("no iterations", argon2id(8, 0, 1)),
        (
            "an unknown algorithm",
            json!({ "ksf": with(&prove["ksf"], json!({ "algorithm": "argon2i" })) }),
        ),
    ];
    set.refuse("opaque.enroll", enroll, costs.clone())?;
    set.refuse("opaque.prove", prove, costs)?;
    set.refuse(
        "opaque.offer",
        offer,
        spoiled(offer, "registration_request", &[0]),
    )?;
    set.refuse(
        "opaque.enroll",
        enroll,
        spoiled(enroll, "registration_response", &[0, 32]),
    )?;
    set.refuse("opaque.prove", prove, spoiled(prove, "ke2", &[0, 224]))?;
    // Without `ke3`, whose failure would hide a check that is missing.
    let start = with(verify, json!({ "ke3": null }));
    set.refuse("opaque.verify", &start, spoiled(&start, "ke1", &[0, 64]))?;
    set.refuse(
        "opaque.verify",
        &start,
        spoiled(&start, "registration_upload", &[0]),
    )?;
    set.refuse("opaque.verify", verify, spoiled(verify, "ke3", &[]))?;
    let other_side = [
        ("another context", json!({ "context": "00" })),
        (
            "another identity of the client",
            json!({ "client_identity": "00" }),
        ),
        (
            "another identity of the server",
            json!({ "server_identity": "00" }),
        ),
    ];
    let wrong = [
        ("a wrong password", json!({ "password": "pencil " })),
        ("other costs than the record's", argon2id(8, 2, 1)),
        ("a changed envelope", changed(prove, "ke2", 191)),
        ("a changed nonce", changed(prove, "ke2", 192)),
        (
            "the first byte of the server's MAC is wrong",
            changed(prove, "ke2", 256),
        ),
        (
            "the last byte of the server's MAC is wrong",
            changed(prove, "ke2", 319),
        ),
    ];
    set.refuse(
        "opaque.prove",
        prove,
        wrong.into_iter().chain(other_side.clone()),
    )?;
    let wrong = [
        ("an empty ke3", json!({ "ke3": "" })),
        ("the first byte of ke3 is wrong", changed(verify, "ke3", 0)),
        ("the last byte of ke3 is wrong", changed(verify, "ke3", 63)),
        ("ke3 of another login", changed(verify, "server_nonce", 0)),
        (
            "another user's identifier",
            json!({ "credential_identifier": "zoe" }),
        ),
    ];
    set.refuse("opaque.verify", verify, wrong.into_iter().chain(other_side))
}

pub(super) fn changes(set: &mut Set) -> Result<()> {
    let offer = with(&argon2id(65_536, 3, 4), json!({ "message": set.text(86) }));
    let change = json!({ "session_key": set.hex(128), "protocol": "opaque", "attempt": set.hex(32), "offer": offer, "enrollment": { "message": set.text(256) } });
    set.accept(
        "opaque.change",
        "to opaque, whose offer has nested members",
        &change,
    )?;
    let scram = json!({ "protocol": "scram", "offer": { "salt": set.bytes(16, Encoding::Base64), "iterations": 600_000 }, "enrollment": { "stored_key": "AA==", "server_key": "AQ==" } });
    set.accept("opaque.change", "to scram", &with(&change, scram))?;
    let enrolling = |members| json!({ "enrollment": with(&change["enrollment"], members) });
    let members = [
        (
            "with a box for the user's key",
            enrolling(json!({ "key_box": set.text(107), "use_session": "end" })),
        ),
        (
            "dropping the key, with a code that is not signed",
            enrolling(json!({ "drop_key": true, "code": "123456" })),
        ),
    ];
    set.vary("opaque.change", &change, members)?;
    let with_offer = |members| json!({ "offer": with(&offer, members) });
    set.refuse(
        "opaque.change",
        &change,
        [
            (
                "a member named like a nested one",
                with_offer(json!({ "ksf.iterations": 2 })),
            ),
            (
                "members nested twice",
                with_offer(json!({ "a": { "b": { "c": 1 } } })),
            ),
        ],
    )
}
