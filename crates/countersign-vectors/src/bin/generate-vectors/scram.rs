//! scram: every digest, SASLprep, the grammar, and the hash that a password change signs.

use anyhow::Result;
use auth_hash::encoding::Encoding;
use serde_json::json;

use super::set::{Set, algorithms_and_passwords, with};

pub(super) fn cases(set: &mut Set) -> Result<()> {
    let names = ["peter", "zo\u{eb}, z=1"].into_iter().cycle();
    for ((alg, password), username) in algorithms_and_passwords().zip(names) {
        let logins = [
            json!({ "password": password }),
            json!({ "replay": true }),
            json!({ "password": "wrong" }),
        ]
        .map(|who| {
            with(
                &who,
                json!({ "client_nonce": set.text(24), "server_nonce": set.text(24) }),
            )
        });
        let salt = set.bytes(16, Encoding::Base64);
        let input = json!({ "alg": alg, "username": username, "password": password, "salt": salt, "iterations": 4096, "logins": logins });
        let name = format!("{}: login, replay, wrong password", alg.name());
        set.transcript("scram.transcript", &name, &input, &[true, false, false])?;
    }

    let salt = set.bytes(16, Encoding::Base64);
    let record = json!({ "alg": "sha256", "password": "pencil", "salt": salt, "iterations": 4096 });
    for (name, change) in [
        (
            "the costs of a new record",
            json!({ "iterations": 600_000 }),
        ),
        (
            "one iteration, without floors",
            json!({ "iterations": 1, "floors": false }),
        ),
        (
            "a Roman numeral, which becomes letters",
            json!({ "password": "\u{2168}" }),
        ),
        (
            "only a soft hyphen, so the bytes as given",
            json!({ "password": "\u{ad}" }),
        ),
    ] {
        set.accept("scram.record", name, &with(&record, change))?;
    }
    set.refuse(
        "scram.record",
        &record,
        [
            ("iterations under the floor", json!({ "iterations": 4095 })),
            (
                "iterations over the ceiling",
                json!({ "iterations": 10_000_001 }),
            ),
            ("an empty salt", json!({ "salt": "" })),
            ("an empty password", json!({ "password": "" })),
        ],
    )?;

    let first = |text: &str| json!({ "server_first": text.replace("SALT", &salt) });
    let prove =
        json!({ "alg": "sha256", "username": "user", "password": "pencil", "client_nonce": "ab" });
    let prove = with(&prove, first("r=abcd,s=SALT,i=4096"));
    let sent = set.accept("scram.prove", "short nonces", &prove)?;
    set.accept(
        "scram.prove",
        "an extension in the challenge",
        &with(&prove, first("r=abcd,s=SALT,i=4096,x=y")),
    )?;
    set.refuse(
        "scram.prove",
        &prove,
        [
            ("attributes out of order", first("r=abcd,i=4096,s=SALT")),
            ("a leading zero", first("r=abcd,s=SALT,i=04096")),
            ("a comma at the end", first("r=abcd,s=SALT,i=4096,")),
            (
                "an error in place of the challenge",
                first("e=unknown-user"),
            ),
        ],
    )?;

    let keys = set.accept("scram.record", "the record of the next cases", &record)?;
    let verify = with(
        &with(&with(&record, keys), sent),
        json!({ "password": null, "server_nonce": "cd" }),
    );
    set.accept("scram.verify", "short nonces", &verify)?;
    set.refuse(
        "scram.verify",
        &verify,
        [
            ("no header", json!({ "client_first": "n=user,r=ab" })),
            (
                "a mandatory extension",
                json!({ "client_first": "n,,m=x,n=user,r=ab" }),
            ),
            (
                "a binding that the server lacks",
                json!({ "client_first": "p=tls-unique,,n=user,r=ab" }),
            ),
            ("another name", json!({ "client_first": "n,,n=root,r=ab" })),
            ("no proof", json!({ "client_final": "c=biws,r=abcd" })),
        ],
    )?;
    changes(set)
}

fn changes(set: &mut Set) -> Result<()> {
    let key = |set: &mut Set| set.bytes(32, Encoding::Base64);
    let offer = json!({ "salt": set.bytes(16, Encoding::Base64), "iterations": 600_000 });
    let enrollment = json!({ "stored_key": key(set), "server_key": key(set) });
    let change = json!({ "protocol": "scram", "attempt": set.hex(32), "offer": offer, "enrollment": enrollment });
    set.accept("http.change", "to scram", &change)?;

    let bodies = json!({
        "offer": with(&offer, json!({ "attempt": change["attempt"] })),
        "enrollment": with(&enrollment, json!({ "username": "peter", "attempt": change["attempt"], "current": {} })),
    });
    set.accept(
        "http.change",
        "the same, from the whole bodies",
        &with(&change, bodies),
    )?;
    let manual = json!({ "protocol": "wamp-cra", "attempt": "a1", "offer": { "salt": "\u{e9}", "iterations": 1000, "keylen": 3 }, "enrollment": { "key": "AAAA" } });
    set.accept(
        "http.change",
        "the manual's example, with a salt of two bytes",
        &manual,
    )?;
    set.refuse(
        "http.change",
        &change,
        [("a list as a value", json!({ "enrollment": { "key": [] } }))],
    )
}
