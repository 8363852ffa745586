//! phpwd: both formats and encodings, salt renewal, password change and the end of a chain.

use anyhow::Result;
use phpwd::{Encoding, Format, Token};
use serde_json::{Value, json};

use super::set::{Set, algorithms_and_passwords, with};

const SALT: &str = "dyp55RQPUVBDwnoDU+KphlBuFcW2IfxfXIxTa0FD7jU=";
const OTHER_SALT: &str = "ABHvsJtpUkrIytG8ok+NMmJTMP1zVvYJdM0e367pQcE=";

pub(super) fn cases(set: &mut Set) -> Result<()> {
    for (i, (alg, password)) in algorithms_and_passwords().enumerate() {
        let encodings = [Encoding::Base64, Encoding::Hex];
        for (encode, index) in encodings.into_iter().zip([1, 300]) {
            let input = json!({ "password": password, "alg": alg, "encode": encode, "salt": set.bytes(32, encode), "index": index });
            set.accept(
                "phpwd.generate",
                &format!("{alg}, {encode}, index {index}"),
                &input,
            )?;
        }
        let (encode, step) = (encodings[i % 2], 1 + i % 3);
        let options = json!({
            "alg": alg, "encode": encode, "saltSize": 16, "minDecrement": step,
            "minIndex": 10, "updateIndex": 30 - step, "maxIndex": 30,
        });
        let input = json!({ "options": options, "json_tokens": i >= 3, "password": password, "floors": false });
        transcript(set, &format!("{alg}, {encode}"), &input, |set| {
            set.bytes(16, encode)
        })?;
    }
    let options = json!({ "updateIndex": 20_004, "maxIndex": 20_005 });
    let input = json!({ "options": options, "json_tokens": false, "password": "password" });
    transcript(set, "default floors", &input, |set| {
        set.bytes(32, Encoding::Base64)
    })?;
    client(set)?;
    server(set)
}

/// The options must make the second login renew the salt.
fn transcript(
    set: &mut Set,
    name: &str,
    input: &Value,
    salt: impl Fn(&mut Set) -> String,
) -> Result<()> {
    let (password, new) = (&input["password"], set.text(12));
    let logins = [
        json!({ "password": password }),
        json!({ "password": password }),
        json!({ "replay": true }),
        json!({ "password": password, "new_password": new }),
        json!({ "password": password }),
        json!({ "password": new }),
    ]
    .map(|login| with(&login, json!({ "fresh_salt": salt(set) })));
    let input = with(input, json!({ "salt": salt(set), "logins": logins }));
    let name =
        format!("{name}: login, renewal, replay, password change, old password, new password");
    set.transcript(
        "phpwd.transcript",
        &name,
        &input,
        &[true, true, false, true, false, true],
    )
}

fn client(set: &mut Set) -> Result<()> {
    let challenge = json!({ "index": 20_002, "salt": SALT, "minIndex": 20_000, "maxIndex": 200_000, "minDecrement": 1 });
    let prove = json!({ "password": "password", "alg": "sha256", "encode": "base64", "challenge": challenge });
    set.accept("phpwd.prove", "the lowest index", &prove)?;
    let asked = |change| json!({ "challenge": with(&challenge, change) });
    set.refuse(
        "phpwd.prove",
        &prove,
        [
            (
                "index under the floor",
                asked(json!({ "index": 20_001, "minIndex": 0 })),
            ),
            (
                "index over the ceiling",
                asked(json!({ "index": 4_000_000_000u32 })),
            ),
            ("no decrement", asked(json!({ "minDecrement": 0 }))),
            ("negative decrement", asked(json!({ "minDecrement": -1 }))),
            (
                "salt that is not base64",
                asked(json!({ "salt": "not base64!" })),
            ),
            (
                "saltUpdate alone",
                asked(json!({ "saltUpdate": OTHER_SALT })),
            ),
            (
                "indexUpdate under the floor",
                asked(json!({ "saltUpdate": OTHER_SALT, "indexUpdate": 1 })),
            ),
            (
                "renewal with the same salt",
                asked(json!({ "saltUpdate": SALT, "indexUpdate": 200_000 })),
            ),
        ],
    )
}

fn server(set: &mut Set) -> Result<()> {
    let password = "password".parse()?;
    let token = |salt, index| Token::generate(Format::default(), &password, salt, index);
    let options = json!({ "minIndex": 10, "updateIndex": 20, "maxIndex": 2000 });
    let changed = |change| json!({ "options": with(&options, change) });

    for (name, index) in [("just above updateIndex", 21), ("at updateIndex", 20)] {
        let input =
            json!({ "options": options, "target": token(SALT, index)?, "fresh_salt": OTHER_SALT });
        set.accept("phpwd.auth-data", name, &input)?;
    }

    let validate =
        json!({ "options": options, "token": token(SALT, 1000)?, "target": token(SALT, 2000)? });
    set.accept("phpwd.validate", "the largest default decrement", &validate)?;
    set.refuse(
        "phpwd.validate",
        &validate,
        [
            (
                "one past the largest default decrement",
                json!({ "token": token(SALT, 999)? }),
            ),
            (
                "decrement above maxDecrement",
                changed(json!({ "maxDecrement": 999 })),
            ),
            (
                "target one above maxIndex",
                changed(json!({ "maxIndex": 1999 })),
            ),
            ("another saltSize", changed(json!({ "saltSize": 31 }))),
            ("another encoding", changed(json!({ "encode": "hex" }))),
            (
                "options: minDecrement of zero",
                changed(json!({ "minDecrement": 0 })),
            ),
            (
                "options: updateIndex above maxIndex",
                changed(json!({ "updateIndex": 2001 })),
            ),
            (
                "options: updateIndex at minIndex",
                changed(json!({ "updateIndex": 10 })),
            ),
        ],
    )?;

    let verify = json!({
        "options": options, "target": token(SALT, 12)?,
        "token": token(SALT, 11)?, "token_update": token(OTHER_SALT, 2000)?,
    });
    set.accept("phpwd.verify", "the last index, with tokenUpdate", &verify)?;
    set.refuse(
        "phpwd.verify",
        &verify,
        [
            (
                "the last index, without tokenUpdate",
                json!({ "token_update": null }),
            ),
            (
                "tokenUpdate with the same salt",
                json!({ "token_update": token(SALT, 2000)? }),
            ),
            (
                "tokenUpdate below maxIndex",
                json!({ "token_update": token(OTHER_SALT, 1999)? }),
            ),
        ],
    )
}
