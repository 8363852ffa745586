use anyhow::Result;
use auth_hash::{Algorithm, encoding::Encoding::Base64};
use serde_json::{Value, json};

use super::{
    super::set::{Set, answer, with},
    Changes, WIDE, WRAP, awkward, awkward_if, binary_salts, digests, near_misses, passwords, text,
    too_long,
};

const SALT: &str = "QSXCR+Q6sek8bf92";
const NONCES: &str = "clientserver";

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let record = json!({ "alg": "sha256", "password": "pencil", "salt": SALT, "iterations": 4096 });
    set.vary(
        "scram.record",
        &record,
        [digests(), passwords("password"), costs()].concat(),
    )?;
    let refused = [
        (
            "iterations that wrap in 32 bits",
            json!({ "iterations": WRAP + 4096 }),
        ),
        too_long("password"),
    ];
    set.refuse("scram.record", &record, refused)?;
    client(set, &record)?;
    server(set, &record)?;

    let change = json!({ "protocol": "scram", "attempt": "a1", "offer": {}, "enrollment": {} });
    let sorted = json!({ "salt_length": 0, "salt": "", "Z": 1, "salt2": WRAP });
    let offers = awkward("salt")
        .into_iter()
        .chain([("names are sorted bytewise".into(), sorted)]);
    set.vary(
        "http.change",
        &change,
        offers.map(|(name, offer)| (name, json!({ "offer": offer }))),
    )
}

fn costs() -> Changes {
    let salts =
        binary_salts().map(|(name, salt)| (name.into(), json!({ "salt": Base64.encode(&salt) })));
    salts
        .into_iter()
        .chain([(
            "iterations above 16 bits".into(),
            json!({ "iterations": WIDE }),
        )])
        .collect()
}

/// Only names that SASLprep leaves alone, since a client may apply it to them.
fn names(field: &str) -> Changes {
    awkward_if(field, |text| {
        !text.contains(char::is_control) && scram_core::saslprep(text).expose() == text
    })
}

fn bound(kind: &str) -> Value {
    json!({ "binding_type": kind, "binding_hex": "00ff2c000a20".repeat(2) })
}

/// Changes to a record and to the client, which both sides must follow.
fn logins() -> Changes {
    let others = [
        ("tls-exporter", bound("tls-exporter")),
        ("tls-unique", bound("tls-unique")),
        ("an authzid", json!({ "authzid": "admin" })),
        (
            "an authzid that is escaped, and a binding",
            with(
                &bound("tls-exporter"),
                json!({ "authzid": "zo\u{eb}, z=1" }),
            ),
        ),
        (
            "a client that saw no offer to bind",
            json!({ "could_bind": true }),
        ),
        (
            "a nonce with punctuation",
            json!({ "client_nonce": r#"r=s=i=$1+/\"(p=="# }),
        ),
    ];
    [
        digests(),
        costs(),
        names("username"),
        others.map(|(name, change)| (name.into(), change)).into(),
    ]
    .concat()
}

/// The inputs of `prove` and of `verify` for one login.
fn login(record: &Value, change: Value) -> Result<[Value; 2]> {
    let all = with(
        &with(
            record,
            json!({ "username": "user", "client_nonce": "client" }),
        ),
        change,
    );
    let pick = |fields: &str| {
        with(
            &json!({}),
            fields
                .split(' ')
                .map(|field| (field, all[field].clone()))
                .collect(),
        )
    };
    let [nonce, salt] = [text(&all, "client_nonce")?, text(&all, "salt")?];
    let first =
        json!({ "server_first": format!("r={nonce}server,s={salt},i={}", all["iterations"]) });
    let prove = with(
        &pick("alg username password client_nonce authzid could_bind binding_type binding_hex"),
        first,
    );
    let keys = with(
        &answer("scram.record", &pick("alg password salt iterations"))?,
        json!({ "server_nonce": "server" }),
    );
    let verify = with(
        &with(&pick("alg salt iterations binding_type binding_hex"), keys),
        answer("scram.prove", &prove)?,
    );
    Ok([with(&prove, answer("scram.verify", &verify)?), verify])
}

fn client(set: &mut Set, record: &Value) -> Result<()> {
    for (name, change) in [logins(), awkward("password")].concat() {
        set.accept("scram.prove", &name, &login(record, change)?[0])?;
    }
    let [prove, _] = login(record, json!({}))?;
    let last = text(&prove, "server_final")?;
    let finish = |text: String| json!({ "server_final": text });
    let first =
        |text: &str| json!({ "server_first": text.replace("SALT", SALT), "server_final": null });
    set.vary(
        "scram.prove",
        &prove,
        [
            (
                "an extension after the signature",
                finish(format!("{last},x=y")),
            ),
            (
                "an extension that looks like a count",
                first("r=clientserver,s=SALT,i=4096,x=i=1"),
            ),
        ],
    )?;
    let misses = near_misses("the server's signature", &last[2..], Base64, |text| {
        finish(format!("v={text}"))
    })?;
    set.refuse("scram.prove", &prove, misses)?;
    set.refuse(
        "scram.prove",
        &prove,
        [
            ("an empty last message", finish(String::new())),
            (
                "an error before the right signature",
                finish(format!("e=other-error,{last}")),
            ),
            (
                "the right signature under another name",
                finish(format!("x={}", &last[2..])),
            ),
            (
                "our nonce, but not at the start",
                first("r=serverclient,s=SALT,i=4096"),
            ),
            ("a part of our nonce", first("r=cli,s=SALT,i=4096")),
            (
                "our nonce in upper case",
                first("r=CLIENTserver,s=SALT,i=4096"),
            ),
            ("an empty salt", first("r=clientserver,s=,i=4096")),
            (
                "iterations that wrap in 32 bits",
                first(&format!("r=clientserver,s=SALT,i={}", WRAP + 4096)),
            ),
            (
                "text after the count",
                first("r=clientserver,s=SALT,i=4096x"),
            ),
            (
                "a line feed after the count",
                first("r=clientserver,s=SALT,i=4096\n"),
            ),
        ],
    )
}

/// The messages of a client that has the password, and signs whatever it likes.
fn forged(header: &str, bare: &str, channel: &[u8], nonce: &str) -> Result<Value> {
    let alg = Algorithm::SHA256;
    let salted = alg.pbkdf2(b"pencil", &Base64.decode(SALT)?, 4096, 32)?;
    let key = alg.hmac(salted.expose(), &[b"Client Key"]);
    let rest = format!("c={},r={nonce}", Base64.encode(channel));
    let signed = format!("{bare},r={NONCES},s={SALT},i=4096,{rest}");
    let mask = alg.hmac(alg.digest(&[key.expose()]).expose(), &[signed.as_bytes()]);
    let proof = Vec::from_iter(key.expose().iter().zip(mask.expose()).map(|(a, b)| a ^ b));
    Ok(
        json!({ "client_first": format!("{header}{bare}"), "client_final": format!("{rest},p={}", Base64.encode(&proof)) }),
    )
}

fn server(set: &mut Set, record: &Value) -> Result<()> {
    let hello = |text: &str| json!({ "client_first": text });
    for (name, change) in logins() {
        let [_, verify] = login(record, change)?;
        set.accept("scram.verify", &name, &verify)?;
        if name.starts_with("username") || name.contains("authzid") {
            set.accept("scram.parse", &name, &hello(text(&verify, "client_first")?))?;
        }
    }
    let refused = [
        ("an escape in lower case", "n,,n=a=2cb,r=ab"),
        ("a bad escape in the authzid", "n,a=a=b,n=user,r=ab"),
        ("an authzid without a=", "n,admin,n=user,r=ab"),
        ("NUL in the name", "n,,n=admin\0x,r=ab"),
        ("an unknown flag", "x,,n=user,r=ab"),
        ("an empty nonce", "n,,n=user,r="),
    ];
    set.refuse(
        "scram.parse",
        &hello("n,,n=user,r=ab"),
        refused.map(|(name, text)| (name, hello(text))),
    )?;

    let [_, verify] = login(record, json!({}))?;
    let (rest, proof) = text(&verify, "client_final")?
        .split_once(",p=")
        .unwrap_or_default();
    let misses = near_misses(
        "the proof",
        proof,
        Base64,
        |text| json!({ "client_final": format!("{rest},p={text}") }),
    )?;
    set.refuse("scram.verify", &verify, misses)?;

    let (bare, binds) = ("n=user,r=client", "p=tls-exporter,,");
    let exporter = |data: &str, messages| {
        with(
            &json!({ "binding_type": "tls-exporter", "binding_hex": data }),
            messages,
        )
    };
    let unbound = exporter("41", forged("n,,", bare, b"n,,", NONCES)?);
    set.accept(
        "scram.verify",
        "a server that can bind accepts n",
        &with(&verify, unbound),
    )?;
    let of_a = forged(binds, bare, b"p=tls-exporter,,A", NONCES)?;
    let verify = with(&verify, exporter("41", of_a.clone()));
    let signed = [
        (
            "only the client's nonce",
            forged("n,,", bare, b"n,,", "client")?,
        ),
        (
            "a longer nonce",
            forged("n,,", bare, b"n,,", "clientserverx")?,
        ),
        (
            "another server's nonce",
            forged("n,,", bare, b"n,,", "clientSERVER")?,
        ),
        (
            "c= without the authzid",
            forged("n,a=admin,", bare, b"n,,", NONCES)?,
        ),
        (
            "c= of a client that would have bound",
            forged("n,,", bare, b"y,,", NONCES)?,
        ),
        (
            "c= without the binding data",
            forged(binds, bare, binds.as_bytes(), NONCES)?,
        ),
        (
            "c= with a part of the binding data",
            exporter("414141", of_a.clone()),
        ),
        (
            "c= with more than the binding data",
            forged(binds, bare, b"p=tls-exporter,,AAAA", NONCES)?,
        ),
        (
            "another kind of binding with the same data",
            with(&of_a, json!({ "binding_type": "tls-unique" })),
        ),
        (
            "y, though the server can bind",
            forged("y,,", bare, b"y,,", NONCES)?,
        ),
        (
            "a mandatory extension",
            forged("n,,", "m=x,n=user,r=client", b"n,,", NONCES)?,
        ),
    ];
    set.refuse(
        "scram.verify",
        &verify,
        signed.map(|(name, change)| (format!("rightly signed, but {name}"), change)),
    )?;
    let mut lacking = forged(binds, bare, binds.as_bytes(), NONCES)?;
    lacking["binding_hex"] = Value::Null;
    set.refuse(
        "scram.verify",
        &verify,
        [("rightly signed, but the server cannot bind", lacking)],
    )
}
