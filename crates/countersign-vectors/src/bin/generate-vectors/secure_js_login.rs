//! secure-js-login: old and new costs, odd lengths, and damaged records and proofs.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::set::{Set, algorithms_and_passwords, with};

pub(super) fn cases(set: &mut Set) -> Result<()> {
    let costs = [
        (24_000, 24_000, 32),
        (1000, 1000, 32),
        (100, 50, 33),
        (50, 51, 48),
        (64, 200, 128),
        (50, 50, 41),
    ];
    for ((alg, password), (iterations1, iterations2, length)) in
        algorithms_and_passwords().zip(costs.into_iter().cycle())
    {
        let logins = [
            json!({ "password": password }),
            json!({ "replay": true }),
            json!({ "password": set.text(12) }),
        ]
        .map(|login| {
            with(
                &login,
                json!({ "challenge": set.text(24), "cnonce": set.hex(24) }),
            )
        });
        let input = json!({
            "alg": alg, "password": password, "salt": set.text(12), "checksum_salt": set.text(12),
            "iterations1": iterations1, "iterations2": iterations2, "length": length, "logins": logins,
        });
        let name = format!("{alg}, {length} bytes: login, replay, wrong password");
        set.transcript(
            "secure-js-login.transcript",
            &name,
            &input,
            &[true, false, false],
        )?;
    }

    let user =
        json!({ "password": "password", "salt": set.text(12), "iterations1": 50, "length": 32 });
    let enroll = with(&user, json!({ "checksum_salt": set.text(12) }));
    let record = set.accept("secure-js-login.enroll", "at the floors", &enroll)?;
    set.refuse(
        "secure-js-login.enroll",
        &enroll,
        [
            ("iterations1 under the floor", json!({ "iterations1": 49 })),
            ("length over the ceiling", json!({ "length": 129 })),
            ("salt with a dollar sign", json!({ "salt": "abcde$ghijkl" })),
        ],
    )?;

    let login = json!({ "challenge": set.text(24), "iterations2": 50 });
    let prove = with(
        &with(&user, login.clone()),
        json!({ "cnonce": set.hex(24) }),
    );
    let proof = set.accept("secure-js-login.prove", "at the floors", &prove)?;
    let least = json!({ "iterations1": 1, "iterations2": 1, "length": 1, "floors": false });
    set.accept(
        "secure-js-login.prove",
        "one byte, without floors",
        &with(&prove, least),
    )?;
    set.refuse(
        "secure-js-login.prove",
        &prove,
        [
            ("iterations2 under the floor", json!({ "iterations2": 49 })),
            ("length under the floor", json!({ "length": 31 })),
            ("negative iterations", json!({ "iterations1": -1 })),
            (
                "the ceiling stays without floors",
                json!({ "iterations2": 10_000_001, "floors": false }),
            ),
            ("empty challenge", json!({ "challenge": "" })),
        ],
    )?;

    let verify = with(
        &with(&with(&login, record), proof),
        json!({ "cnonce_length": 24 }),
    );
    set.accept("secure-js-login.verify", "at the floors", &verify)?;
    set.refuse(
        "secure-js-login.verify",
        &verify,
        [
            ("changed hash", damaged(&verify, "proof", 0)?),
            ("changed second half", damaged(&verify, "proof", 1)?),
            ("changed cnonce", damaged(&verify, "proof", 2)?),
            ("changed checksum", damaged(&verify, "encrypted_part", 3)?),
            ("record of another digest", json!({ "alg": "sha256" })),
            ("other iterations2", json!({ "iterations2": 51 })),
            ("other cnonce length", json!({ "cnonce_length": 25 })),
        ],
    )
}

/// A change to the first hex digit of one `$`-separated part of a field.
fn damaged(input: &Value, field: &str, part: usize) -> Result<Value> {
    let text = input[field]
        .as_str()
        .with_context(|| format!("no {field}"))?;
    let mut parts: Vec<_> = text.split('$').map(String::from).collect();
    let digit = if parts[part].starts_with('0') {
        "1"
    } else {
        "0"
    };
    parts[part].replace_range(..1, digit);
    Ok(json!({ field: parts.join("$") }))
}
