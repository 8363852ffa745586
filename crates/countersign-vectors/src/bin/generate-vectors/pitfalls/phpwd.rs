use anyhow::Result;
use auth_hash::{Algorithm, encoding::Encoding};
use serde_json::{Value, json};

use super::{
    super::set::{Set, with},
    WIDE, WRAP, binary_salts, near_misses, passwords, text, too_long,
};

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    client(set)?;
    settings(set)?;
    tokens(set)?;
    logins(set)
}

/// Each digest, in one of the two encodings.
fn formats() -> impl Iterator<Item = (Algorithm, Encoding)> {
    let encodings = [Encoding::Base64, Encoding::Hex].into_iter().cycle();
    Algorithm::BUILT_IN.iter().copied().zip(encodings)
}

fn client(set: &mut Set) -> Result<()> {
    let [salt, new_salt] = [(); 2].map(|()| set.bytes(32, Encoding::Base64));
    let user = json!({ "password": "password", "alg": "sha256", "encode": "base64" });
    let generate = with(&user, json!({ "salt": salt, "index": 3 }));
    set.vary("phpwd.generate", &generate, passwords("password"))?;
    let salts = binary_salts()
        .map(|(name, salt)| (name, json!({ "salt": Encoding::Base64.encode(&salt) })));
    set.vary("phpwd.generate", &generate, salts.clone())?;
    set.refuse(
        "phpwd.generate",
        &generate,
        [
            (
                "index 0, which would be the password",
                json!({ "index": 0 }),
            ),
            ("an empty salt", json!({ "salt": "" })),
            (
                "a hex salt in upper case",
                json!({ "encode": "hex", "salt": "AB" }),
            ),
            too_long("password"),
        ],
    )?;

    let challenge =
        json!({ "index": 30, "salt": salt, "minIndex": 10, "maxIndex": 40, "minDecrement": 1 });
    let renewal = with(
        &challenge,
        json!({ "saltUpdate": new_salt, "indexUpdate": 40 }),
    );
    let asked = |(name, change)| (name, json!({ "challenge": with(&challenge, change) }));
    let prove = with(&user, json!({ "challenge": renewal, "floors": false }));
    set.vary("phpwd.prove", &prove, passwords("password"))?;
    for (alg, encode) in formats() {
        let salts = json!({ "salt": set.bytes(16, encode), "saltUpdate": set.bytes(16, encode) });
        let change = json!({ "alg": alg, "encode": encode, "challenge": with(&renewal, salts) });
        set.vary(
            "phpwd.prove",
            &prove,
            [(format!("{alg}, {encode}: a renewal"), change)],
        )?;
    }
    let accepted = [
        ("a decrement of 7", json!({ "minDecrement": 7 })),
        (
            "a decrement above a byte",
            json!({ "index": 400, "maxIndex": 400, "minDecrement": 300 }),
        ),
        (
            "a decrement of 7, and a renewal",
            with(&renewal, json!({ "minDecrement": 7 })),
        ),
        (
            "an indexUpdate other than maxIndex",
            with(&renewal, json!({ "indexUpdate": 35 })),
        ),
        (
            "an index above 16 bits",
            json!({ "index": WIDE, "maxIndex": 200_000 }),
        ),
    ];
    set.vary(
        "phpwd.prove",
        &prove,
        salts.into_iter().chain(accepted).map(asked),
    )?;
    let refused = [
        (
            "a decrement down to the password",
            json!({ "minDecrement": 30 }),
        ),
        (
            "a decrement past the password",
            json!({ "minDecrement": 31 }),
        ),
        (
            "an index that wraps in 32 bits",
            json!({ "index": WRAP + 30 }),
        ),
        ("a fractional index", json!({ "index": 30.5 })),
        (
            "an indexUpdate of 0",
            with(&renewal, json!({ "indexUpdate": 0 })),
        ),
        ("indexUpdate alone", json!({ "indexUpdate": 40 })),
        ("an empty salt", json!({ "salt": "" })),
    ];
    set.refuse("phpwd.prove", &prove, refused.map(asked))
}

/// Links from any value on, so that a high index costs no hashing.
#[derive(Clone)]
struct Chain {
    alg: Algorithm,
    encode: Encoding,
    salt: Vec<u8>,
    /// The lowest index that it has a link for, less one.
    base: u32,
}

impl Chain {
    fn new(salt: u8) -> Self {
        Self {
            alg: Algorithm::SHA256,
            encode: Encoding::Base64,
            salt: vec![salt; 32],
            base: 0,
        }
    }

    fn fields(&self, index: u32) -> Result<Value> {
        let hash = self
            .alg
            .hmac_chain(&self.salt, b"password", index - self.base)?;
        let [hash, salt] = [hash.expose(), &self.salt].map(|bytes| self.encode.encode(bytes));
        Ok(json!({ "alg": self.alg, "hash": hash, "index": index, "salt": salt }))
    }

    /// A JSON token with these changes.
    fn forged(&self, index: u32, changes: Value) -> Result<String> {
        let mut fields = with(&self.fields(index)?, changes);
        fields.sort_all_objects();
        Ok(fields.to_string())
    }

    fn token(&self, index: u32) -> Result<String> {
        let (fields, header) = (
            self.fields(index)?,
            format!(r#"{{"index":{index},"alg":"{}"}}"#, self.alg),
        );
        Ok([
            &self.encode.encode(header.as_bytes()),
            text(&fields, "salt")?,
            text(&fields, "hash")?,
        ]
        .join("."))
    }
}

fn options(changes: Value) -> Value {
    with(
        &json!({ "minIndex": 10, "updateIndex": 20, "maxIndex": 40 }),
        changes,
    )
}

/// Options and a chain that use every bit of an index.
fn widest() -> (Value, Chain) {
    let options =
        json!({ "minIndex": u32::MAX - 30, "updateIndex": u32::MAX - 20, "maxIndex": u32::MAX });
    (
        options,
        Chain {
            base: u32::MAX - 40,
            ..Chain::new(1)
        },
    )
}

fn settings(set: &mut Set) -> Result<()> {
    let initial = json!({ "options": {}, "salt": set.bytes(32, Encoding::Base64) });
    let own = options(json!({ "minDecrement": 5, "encode": "hex", "saltSize": 5 }));
    set.vary(
        "phpwd.initial-data",
        &initial,
        [
            ("the defaults", json!({})),
            (
                "every option, at the lowest updateIndex",
                json!({ "options": own, "salt": "00ff000a20" }),
            ),
            ("indexes of 32 bits", json!({ "options": widest().0 })),
        ],
    )?;
    let refused = [
        (
            "updateIndex within two decrements of minIndex",
            options(json!({ "minDecrement": 6 })),
        ),
        (
            "maxDecrement under minDecrement",
            options(json!({ "minDecrement": 2, "maxDecrement": 1 })),
        ),
        (
            "maxIndex above 32 bits",
            json!({ "maxIndex": WRAP + 200_000 }),
        ),
    ];
    set.refuse(
        "phpwd.initial-data",
        &initial,
        refused.map(|(name, options)| (name, json!({ "options": options }))),
    )?;

    let (chain, (wide_options, wide)) = (Chain::new(1), widest());
    let hex = Chain {
        encode: Encoding::Hex,
        salt: vec![0; 5],
        ..chain.clone()
    };
    let ask = json!({ "options": options(json!({})), "target": chain.token(12)?, "fresh_salt": initial["salt"] });
    set.vary(
        "phpwd.auth-data",
        &ask,
        [
            ("the last index", json!({})),
            (
                "a JSON record",
                json!({ "target": chain.forged(30, json!({}))? }),
            ),
            (
                "every option",
                json!({ "options": own, "target": hex.token(16)?, "fresh_salt": "00ff000a20" }),
            ),
            (
                "indexes of 32 bits",
                json!({ "options": wide_options, "target": wide.token(u32::MAX - 20)? }),
            ),
        ],
    )?;
    set.refuse(
        "phpwd.auth-data",
        &ask,
        [(
            "a chain that has run out",
            json!({ "target": chain.token(11)? }),
        )],
    )
}

fn tokens(set: &mut Set) -> Result<()> {
    let (chain, (wide_options, wide)) = (Chain::new(0xfb), widest());
    let parse = json!({ "options": options(json!({})), "token": chain.token(40)? });
    for (alg, encode) in formats() {
        let chain = Chain {
            alg,
            encode,
            ..chain.clone()
        };
        let options = options(json!({ "alg": alg, "encode": encode }));
        for (form, token) in [
            ("string", chain.token(40)?),
            ("JSON", chain.forged(12, json!({}))?),
        ] {
            let input = json!({ "options": options, "token": token });
            set.accept("phpwd.parse", &format!("{alg}, {encode}, {form}"), &input)?;
        }
    }
    set.accept(
        "phpwd.parse",
        "an index of 32 bits",
        &json!({ "options": wide_options, "token": wide.token(u32::MAX)? }),
    )?;
    let (token, forged) = (chain.token(30)?, |change| chain.forged(30, change));
    let refused = [
        ("an index above maxIndex", chain.token(41)?),
        ("no index left for a login", chain.token(11)?),
        (
            "an index that wraps in 32 bits",
            forged(json!({ "index": WRAP + 30 }))?,
        ),
        (
            "another alg with the same size",
            forged(json!({ "alg": "sha512/256" }))?,
        ),
        ("alg in upper case", forged(json!({ "alg": "SHA256" }))?),
        ("no alg", forged(json!({ "alg": null }))?),
        ("a short salt", forged(json!({ "salt": "AAAA" }))?),
        ("a short hash", forged(json!({ "hash": "AAAA" }))?),
        ("base64 without padding", token.replace('=', "")),
        ("base64 for URLs", token.replace('+', "-").replace('/', "_")),
        ("a line feed at the end", format!("{token}\n")),
    ];
    set.refuse(
        "phpwd.parse",
        &parse,
        refused.map(|(name, token)| (name, json!({ "token": token }))),
    )
}

fn logins(set: &mut Set) -> Result<()> {
    let (chain, next, (wide_options, wide)) = (Chain::new(1), Chain::new(2), widest());
    let login = |chain: &Chain, options, from: u32, to: u32| {
        anyhow::Ok(
            json!({ "options": options, "target": chain.token(from)?, "token": chain.token(to)? }),
        )
    };
    let base = login(&chain, options(json!({})), 30, 29)?;
    let mut accepted = vec![
        (
            "a decrement above the least".into(),
            login(&chain, options(json!({})), 30, 12)?,
        ),
        (
            "exactly minDecrement".into(),
            login(&chain, options(json!({ "minDecrement": 5 })), 30, 25)?,
        ),
        (
            "indexes of 32 bits".into(),
            login(&wide, wide_options, u32::MAX, u32::MAX - 2)?,
        ),
        (
            "a JSON token".into(),
            json!({ "token": chain.forged(29, json!({}))? }),
        ),
    ];
    for ((alg, encode), (name, salt)) in formats().zip(binary_salts().into_iter().cycle()) {
        let options = options(json!({ "alg": alg, "encode": encode, "saltSize": salt.len() }));
        let chain = Chain {
            alg,
            encode,
            salt,
            base: 0,
        };
        accepted.push((
            format!("{alg}, {encode}, {name}"),
            login(&chain, options, 30, 28)?,
        ));
    }
    let (record, other_salt) = (
        chain.fields(30)?,
        json!({ "salt": next.fields(1)?["salt"] }),
    );
    let place = |hash| json!({ "target": chain.forged(30, json!({ "hash": hash })).ok() });
    let misses = near_misses(
        "the record's hash",
        text(&record, "hash")?,
        Encoding::Base64,
        place,
    )?;
    let refused = [
        ("a replay", json!({ "token": base["target"] })),
        (
            "the right link under a lower index",
            json!({ "token": chain.forged(29, json!({ "index": 25 }))? }),
        ),
        (
            "the right link beside another salt",
            json!({ "token": chain.forged(29, other_salt.clone())? }),
        ),
        (
            "a record with another salt",
            json!({ "target": chain.forged(30, other_salt)? }),
        ),
        (
            "one less than minDecrement",
            login(&chain, options(json!({ "minDecrement": 5 })), 30, 26)?,
        ),
        (
            "one more than maxDecrement",
            login(&chain, options(json!({ "maxDecrement": 5 })), 30, 24)?,
        ),
    ];
    for op in ["phpwd.validate", "phpwd.verify"] {
        set.vary(op, &base, accepted.clone())?;
        set.refuse(op, &base, misses.clone())?;
        set.refuse(op, &base, refused.clone())?;
    }

    let change = with(
        &base,
        json!({ "token_update": next.forged(40, json!({}))? }),
    );
    set.accept(
        "phpwd.verify",
        "a JSON tokenUpdate before it is due",
        &change,
    )?;
    let updating = |changes| anyhow::Ok(json!({ "token_update": next.forged(40, changes)? }));
    set.refuse(
        "phpwd.verify",
        &change,
        [
            (
                "a good tokenUpdate beside a wrong token",
                json!({ "token": chain.forged(28, json!({ "index": 29 }))? }),
            ),
            (
                "tokenUpdate above maxIndex",
                updating(json!({ "index": 41 }))?,
            ),
            (
                "tokenUpdate with another alg",
                updating(json!({ "alg": "sha1" }))?,
            ),
            (
                "tokenUpdate with a short salt",
                updating(json!({ "salt": "AAAA" }))?,
            ),
        ],
    )
}
