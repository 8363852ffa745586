//! wamp-cra: salted and unsalted secrets, the timeout, and the client's limits.

use anyhow::Result;
use auth_hash::rand_core::Rng;
use serde_json::{Value, json};

use super::set::{Set, algorithms_and_passwords, with};

/// 2014-06-22T16:36:25.448Z, the time in the specification's example.
const START_MS: u64 = 1_403_454_985_448;

pub(super) fn cases(set: &mut Set) -> Result<()> {
    let costs = [
        Some((1000, 32)),
        None,
        Some((50, 16)),
        Some((100, 128)),
        None,
        Some((51, 33)),
    ];
    let names = ["peter", "zo\u{eb} \"z\" \\"].into_iter().cycle();
    for (((_, password), cost), authid) in algorithms_and_passwords().zip(costs).zip(names) {
        let logins = [
            login(set, json!({ "password": password }), 60_000),
            login(set, json!({ "replay": true }), 10),
            login(set, json!({ "password": "wrong" }), 10),
            login(set, json!({ "password": password }), 60_001),
        ];
        let mut input = json!({ "password": password, "authid": authid, "authrole": "user", "authprovider": "userdb", "logins": logins });
        let mut kind = format!("unsalted, {} bytes", password.len());
        if let Some((iterations, keylen)) = cost {
            input["salting"] =
                json!({ "salt": set.text(22), "iterations": iterations, "keylen": keylen });
            kind = format!("salted, keylen {keylen}");
        }
        let name = format!("{kind}: login just in time, replay, wrong password, late answer");
        set.transcript(
            "wamp-cra.transcript",
            &name,
            &input,
            &[true, false, false, false],
        )?;
    }

    let derive =
        json!({ "secret": "secret1", "salt": "salt123", "iterations": 1000, "keylen": 32 });
    for (name, change) in [
        (
            "the costs of a new record",
            json!({ "iterations": 100_000 }),
        ),
        (
            "a salt that looks like base64",
            json!({ "salt": "c2FsdDEyMw==" }),
        ),
        (
            "one byte, without floors",
            json!({ "iterations": 1, "keylen": 1, "floors": false }),
        ),
    ] {
        set.accept("wamp-cra.derive-key", name, &with(&derive, change))?;
    }
    set.refuse(
        "wamp-cra.derive-key",
        &derive,
        [
            ("iterations under the floor", json!({ "iterations": 49 })),
            (
                "iterations over the ceiling",
                json!({ "iterations": 10_000_001 }),
            ),
            ("fractional iterations", json!({ "iterations": 1000.5 })),
            ("keylen under the floor", json!({ "keylen": 15 })),
            ("keylen over the ceiling", json!({ "keylen": 129 })),
        ],
    )?;

    let challenge = " {\"nonce\" :\t\"\\u0041\u{e9}\"}\n";
    let sign = json!({ "secret": "secret1", "extra": { "challenge": challenge, "unknown": [1] } });
    let proof = set.accept("wamp-cra.sign", "the challenge exactly as received", &sign)?;
    let verify = with(&proof, json!({ "key": "secret1", "challenge": challenge }));
    let unpadded = proof["signature"]
        .as_str()
        .map(|signature| signature.trim_end_matches('='));
    set.accept("wamp-cra.verify", "the challenge exactly as sent", &verify)?;
    set.refuse(
        "wamp-cra.verify",
        &verify,
        [
            (
                "trimmed challenge",
                json!({ "challenge": challenge.trim() }),
            ),
            (
                "signature without padding",
                json!({ "signature": unpadded }),
            ),
        ],
    )
}

fn login(set: &mut Set, who: Value, delay_ms: u64) -> Value {
    let session = (1 << 52) | (set.rng.next_u64() >> 12);
    with(
        &who,
        json!({ "nonce": set.text(24), "session": session, "started_ms": START_MS, "finished_ms": START_MS + delay_ms }),
    )
}
