use anyhow::Result;
use auth_hash::encoding::Encoding;
use serde_json::{Value, json};

use super::{
    super::{
        chap::hash,
        set::{Set, answer, with},
    },
    awkward, digests, near_misses, passwords, text, too_long,
};

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let prove = json!({ "password": "password", "nonce": "first", "nextnonce": "second" });
    let alike = [
        (
            "nonces that differ only in case".into(),
            json!({ "nextnonce": "FIRST" }),
        ),
        (
            "nonces that are equal as numbers".into(),
            json!({ "nonce": "0e1", "nextnonce": "0e2" }),
        ),
    ];
    let texts = [
        passwords("password"),
        awkward("new_password"),
        awkward("nonce"),
        awkward("nextnonce"),
    ];
    set.vary(
        "chap.prove",
        &prove,
        texts.concat().into_iter().chain(alike.clone()),
    )?;
    set.refuse(
        "chap.prove",
        &prove,
        [
            ("empty nextnonce", json!({ "nextnonce": "" })),
            too_long("password"),
        ],
    )?;

    for (name, change) in [digests(), awkward("nextnonce"), alike.into()].concat() {
        set.accept("chap.verify", &name, &login(&with(&prove, change))?)?;
    }
    let verify = login(&prove)?;
    let passkey = text(&verify, "passkey")?;
    let misses = near_misses(
        "the passkey",
        passkey,
        Encoding::Hex,
        |text| json!({ "passkey": text }),
    )?;
    set.refuse("chap.verify", &verify, misses)?;
    let answering = |response: String| json!({ "passkey": hash(&response), "response": response });
    set.refuse(
        "chap.verify",
        &verify,
        [
            (
                "a response that fits the passkey, but is no digest",
                answering("x".into()),
            ),
            (
                "a response that fits the passkey, in upper case",
                answering(hash("x").to_uppercase()),
            ),
            ("a short cnonce", json!({ "cnonce": hash("x")[..38] })),
            ("a long cnonce", json!({ "cnonce": hash("x") + "00" })),
            (
                "a cnonce that is not hex",
                json!({ "cnonce": "g".repeat(40) }),
            ),
        ],
    )
}

/// What the server has and gets when the client answers `prove`.
fn login(prove: &Value) -> Result<Value> {
    let earlier = with(
        prove,
        json!({ "nonce": "earlier", "nextnonce": prove["nonce"] }),
    );
    let record = json!({ "passkey": answer("chap.prove", &earlier)?["cnonce"], "password": null });
    Ok(with(&with(prove, record), answer("chap.prove", prove)?))
}
