use anyhow::Result;
use auth_hash::encoding::Encoding;
use serde_json::{Value, json};

use super::{
    super::set::{Set, answer, with},
    WIDE, WRAP, awkward, digests, near_misses, passwords, text, too_long,
};

const PROVE: &str = "secure-js-login.prove";
const VERIFY: &str = "secure-js-login.verify";

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let prove = json!({
        "password": "password", "salt": set.text(12), "challenge": set.text(24), "cnonce": set.hex(24),
        "iterations1": 50, "iterations2": 60, "length": 32,
    });
    let settings = [
        ("iterations1 above 16 bits", json!({ "iterations1": WIDE })),
        ("iterations2 above 16 bits", json!({ "iterations2": WIDE })),
        ("an odd length", json!({ "length": 33 })),
        ("the greatest length", json!({ "length": 128 })),
        (
            "a short cnonce that begins with zeros",
            json!({ "cnonce": "007" }),
        ),
        ("a long cnonce", json!({ "cnonce": set.hex(100) })),
    ];
    let settings = settings.map(|(name, change)| (name.into(), change));
    let of_both = [digests(), awkward("challenge"), settings.into()].concat();
    set.vary(
        PROVE,
        &prove,
        [passwords("password"), awkward("salt"), of_both.clone()].concat(),
    )?;
    set.refuse(
        PROVE,
        &prove,
        [
            ("iterations1 under the floor", json!({ "iterations1": 49 })),
            (
                "iterations1 that wraps in 32 bits",
                json!({ "iterations1": WRAP + 50 }),
            ),
            ("length over the ceiling", json!({ "length": 129 })),
            ("an empty salt", json!({ "salt": "" })),
            too_long("password"),
        ],
    )?;
    set.vary(
        "secure-js-login.enroll",
        &enrollment(&prove),
        awkward("password"),
    )?;

    for (name, change) in of_both {
        set.accept(VERIFY, &name, &login(&with(&prove, change))?)?;
    }
    let verify = login(&prove)?;
    for (what, field, at) in [
        ("the hash", "proof", 0),
        ("the checksum", "encrypted_part", 3),
    ] {
        let parts = Vec::from_iter(text(&verify, field)?.split('$'));
        let place = |text: String| json!({ field: ([&parts[..at], &[&text], &parts[at + 1..]].concat().join("$")) });
        set.refuse(
            VERIFY,
            &verify,
            near_misses(what, parts[at], Encoding::Hex, place)?,
        )?;
    }
    let proof = text(&verify, "proof")?;
    // The hash covers the cnonce and the challenge joined, so it stays right if letters move between them.
    let [cnonce, challenge] = [text(&prove, "cnonce")?, text(&prove, "challenge")?];
    let shifted =
        json!({ "proof": proof.strip_suffix(cnonce), "challenge": format!("{cnonce}{challenge}") });
    set.refuse(
        VERIFY,
        &verify,
        [
            ("four parts", json!({ "proof": format!("{proof}$00") })),
            (
                "a proof that ends in a line feed",
                json!({ "proof": format!("{proof}\n") }),
            ),
            ("a right hash, but no cnonce", shifted),
        ],
    )
}

fn enrollment(prove: &Value) -> Value {
    with(
        prove,
        json!({ "checksum_salt": "Checksum0123", "challenge": null, "cnonce": null, "iterations2": null }),
    )
}

/// What the server has and gets when the client answers `prove`.
fn login(prove: &Value) -> Result<Value> {
    let record = answer("secure-js-login.enroll", &enrollment(prove))?;
    let settings = json!({
        "alg": prove["alg"], "challenge": prove["challenge"], "iterations2": prove["iterations2"],
        "cnonce_length": text(prove, "cnonce")?.len(),
    });
    Ok(with(&with(&record, settings), answer(PROVE, prove)?))
}
