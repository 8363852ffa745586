use anyhow::Result;
use auth_hash::encoding::Encoding;
use serde_json::{Value, json};

use super::{
    super::set::{Set, answer, with},
    WIDE, WRAP, awkward, near_misses, passwords, text, too_long,
};

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let salting = json!({ "salt": "salt123", "iterations": 50, "keylen": 32 });
    let costs = [
        ("iterations above 16 bits", json!({ "iterations": WIDE })),
        ("the shortest key", json!({ "keylen": 16 })),
        ("a key without base64's padding", json!({ "keylen": 33 })),
        ("the longest key", json!({ "keylen": 128 })),
    ];
    let bad_costs = [
        (
            "iterations that wrap in 32 bits",
            json!({ "iterations": WRAP + 1000 }),
        ),
        ("no iterations", json!({ "iterations": 0 })),
        ("a keylen of zero", json!({ "keylen": 0 })),
        (
            "a keylen that wraps in a byte",
            json!({ "keylen": 256 + 32 }),
        ),
    ];
    let derive = with(&salting, json!({ "secret": "secret1" }));
    set.vary(
        "wamp-cra.derive-key",
        &derive,
        [passwords("secret"), awkward("salt")].concat(),
    )?;
    set.vary("wamp-cra.derive-key", &derive, costs.clone())?;
    set.refuse("wamp-cra.derive-key", &derive, bad_costs.clone())?;
    set.refuse(
        "wamp-cra.derive-key",
        &derive,
        [("an empty salt", json!({ "salt": "" })), too_long("secret")],
    )?;

    let plain = json!({ "challenge": "{}" });
    let sign = json!({ "secret": "secret1", "extra": plain });
    let salted = with(&plain, salting);
    let extra = |base: &Value, change| json!({ "extra": with(base, change) });
    set.vary("wamp-cra.sign", &sign, passwords("secret"))?;
    for (base, field) in [(&plain, "challenge"), (&salted, "salt")] {
        let changes = awkward(field).into_iter();
        set.vary(
            "wamp-cra.sign",
            &sign,
            changes.map(|(name, change)| (name, extra(base, change))),
        )?;
    }
    let partial = [
        (
            "a salt and iterations, but no keylen",
            json!({ "keylen": null }),
        ),
        (
            "a salt and a keylen, but no iterations",
            json!({ "iterations": null, "keylen": 20 }),
        ),
        (
            "iterations and a keylen, but no salt",
            json!({ "salt": null }),
        ),
    ];
    let in_salted = |(name, change)| (name, extra(&salted, change));
    set.vary(
        "wamp-cra.sign",
        &sign,
        costs.into_iter().chain(partial).map(in_salted),
    )?;
    let low = ("iterations under the floor", json!({ "iterations": 49 }));
    set.refuse(
        "wamp-cra.sign",
        &sign,
        bad_costs.into_iter().chain([low]).map(in_salted),
    )?;

    let signed = |input: Value| {
        let sign = json!({ "secret": input["key"], "extra": { "challenge": input["challenge"] } });
        anyhow::Ok(with(&input, answer("wamp-cra.sign", &sign)?))
    };
    let verify = signed(json!({ "key": "secret1", "challenge": "{}" }))?;
    for (name, change) in [awkward("key"), awkward("challenge")].concat() {
        set.accept("wamp-cra.verify", &name, &signed(with(&verify, change))?)?;
    }
    let place = |text| json!({ "signature": text });
    let misses = near_misses(
        "the signature",
        text(&verify, "signature")?,
        Encoding::Base64,
        place,
    )?;
    set.refuse("wamp-cra.verify", &verify, misses)
}
