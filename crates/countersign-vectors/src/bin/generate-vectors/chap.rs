//! chap: rotation, password change, and the proofs that would weaken an account.

use anyhow::Result;
use auth_hash::Algorithm;
use serde_json::json;

use super::set::{Set, algorithms_and_passwords, with};

pub(super) fn cases(set: &mut Set) -> Result<()> {
    for (alg, password) in algorithms_and_passwords() {
        let input =
            json!({ "alg": alg, "password": password, "nonce": NONCE, "nextnonce": NEXTNONCE });
        set.accept("chap.prove", &format!("{alg}, example nonces"), &input)?;

        let new = set.text(12);
        let logins = [
            json!({ "password": password }),
            json!({ "replay": true }),
            json!({ "password": password, "new_password": new }),
            json!({ "password": password }),
            json!({ "password": new }),
        ]
        .map(|login| with(&login, json!({ "fresh_nonce": set.hex(40) })));
        let input = json!({
            "alg": alg, "password": password, "logins": logins,
            "nonce": set.hex(40), "nextnonce": set.hex(40), "fresh_nonce": set.hex(40),
        });
        let name = format!("{alg}: login, replay, password change, old password, new password");
        set.transcript(
            "chap.transcript",
            &name,
            &input,
            &[true, false, true, false, true],
        )?;
    }
    refusals(set)
}

const NONCE: &str = "sdfp0893w4r";
const NEXTNONCE: &str = "sd09u234";

pub(super) fn hash(text: &str) -> String {
    Algorithm::SHA1
        .digest(&[text.as_bytes()])
        .to_hex()
        .expose()
        .into()
}

fn refusals(set: &mut Set) -> Result<()> {
    let nonces = json!({ "nonce": NONCE, "nextnonce": NEXTNONCE });
    let prove = with(&nonces, json!({ "password": "old", "new_password": "new" }));
    let proof = set.accept("chap.prove", "password change", &prove)?;
    set.refuse(
        "chap.prove",
        &prove,
        [
            ("equal nonces", json!({ "nextnonce": NONCE })),
            ("empty nonce", json!({ "nonce": "" })),
            ("empty password", json!({ "password": "" })),
            ("empty new password", json!({ "new_password": "" })),
        ],
    )?;

    let passkey = hash(&hash(&format!("{NONCE}old")));
    let verify = with(&with(&nonces, proof), json!({ "passkey": passkey }));
    set.accept("chap.verify", "password change", &verify)?;
    set.refuse(
        "chap.verify",
        &verify,
        [
            ("record without a passkey", json!({ "passkey": "" })),
            ("another digest", json!({ "alg": "ripemd160" })),
            ("cnonce equal to the passkey", json!({ "cnonce": passkey })),
            (
                "cnonce in upper case",
                json!({ "cnonce": hash("x").to_uppercase() }),
            ),
            (
                "cnonce with a line feed",
                json!({ "cnonce": hash("x") + "\n" }),
            ),
            (
                "cnonce without a password",
                json!({ "cnonce": hash(&hash(NEXTNONCE)) }),
            ),
            (
                "response without a password",
                json!({ "response": hash(NONCE), "passkey": hash(&hash(NONCE)) }),
            ),
        ],
    )
}
