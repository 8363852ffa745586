use anyhow::{Result, ensure};
use auth_hash::{encoding::Encoding, nonce};
use serde_json::{Value, json};

use super::{
    super::set::{Set, answer, with},
    WRAP, awkward, awkward_if, digests, near_misses, text,
};

const DERIVE: &str = "bcrypt-session.derive";
const SIGN: &str = "bcrypt-session.sign-request";
const REPLY: &str = "bcrypt-session.sign-response";
const CHECK: &str = "bcrypt-session.check-response";

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let [r1, r2] = [(); 2].map(|()| nonce::decimal(&mut set.rng, 38));
    let salt = |cost| format!("$2b${cost}$rBV2JDeWW3.vKyeQcM8fFO");
    let derive = json!({ "alg": "sha256", "id": "peter", "password": "password", "salt": salt("05"), "r1": r1, "r2": r2 });
    let passwords = awkward_if("password", |text| !text.contains('\0'));
    set.vary(
        DERIVE,
        &derive,
        [digests(), passwords, awkward("id")].concat(),
    )?;
    set.vary(
        DERIVE,
        &derive,
        [
            (
                "a cost that is no octal number",
                json!({ "salt": salt("08") }),
            ),
            ("a cost of two digits", json!({ "salt": salt("10") })),
            (
                "nonces that begin with zeros",
                json!({ "r1": "007", "r2": "00" }),
            ),
        ],
    )?;
    set.refuse(
        DERIVE,
        &derive,
        [
            ("a nonce that ends in a line feed", json!({ "r2": "12\n" })),
            ("a negative nonce", json!({ "r2": "-12" })),
            (
                "a salt that ends in a line feed",
                json!({ "salt": salt("05") + "\n" }),
            ),
        ],
    )?;
    signatures(set, &answer(DERIVE, &derive)?)?;
    server(set, &derive)
}

fn signatures(set: &mut Set, keys: &Value) -> Result<()> {
    let key = json!({ "alg": "sha256", "verifier": keys["verifier"], "body": "" });
    let sign = with(
        &key,
        json!({ "session": keys["session"], "counter": 1, "method": "GET", "target": "/", "headers": [] }),
    );
    set.vary(SIGN, &sign, [digests(), awkward("body")].concat())?;
    set.vary(
        SIGN,
        &sign,
        [
            ("a counter above 32 bits", json!({ "counter": WRAP + 1 })),
            (
                "the greatest counter that a double holds",
                json!({ "counter": (1u64 << 53) - 1 }),
            ),
            ("a method in lower case", json!({ "method": "get" })),
            (
                "a target that is not normalised",
                json!({ "target": "/A//b/../%7e%2F/?z=1&a=+" }),
            ),
            (
                "a repeated header keeps its order",
                json!({ "headers": [["X-A", "2"], ["X-B", "3"], ["x-a", "1"]] }),
            ),
            (
                "names are sorted in lower case",
                json!({ "headers": [["Z", "1"], ["a", "2"], ["_", "3"]] }),
            ),
            (
                "a value is kept as it is",
                json!({ "headers": [["X-A", " Two  Words: \u{e9} "]] }),
            ),
        ],
    )?;
    set.refuse(
        SIGN,
        &sign,
        [
            ("line feed in the method", json!({ "method": "GET\n/" })),
            (
                "line feed in a value",
                json!({ "headers": [["X-A", "1\nx-b:2"]] }),
            ),
        ],
    )?;

    let reply = with(
        &key,
        json!({ "request_auth": answer(SIGN, &sign)?["auth"], "status": 200 }),
    );
    let status = vec![("another status".into(), json!({ "status": 503 }))];
    set.vary(REPLY, &reply, [digests(), awkward("body"), status].concat())?;
    let check = with(&reply, answer(REPLY, &reply)?);
    set.accept(CHECK, "the right signature", &check)?;
    let misses = near_misses(
        "X-Auth",
        text(&check, "auth")?,
        Encoding::Hex,
        |text| json!({ "auth": text }),
    )?;
    set.refuse(CHECK, &check, misses)?;
    set.refuse(
        CHECK,
        &check,
        [
            ("another status", json!({ "status": 403 })),
            ("another body", json!({ "body": " " })),
            (
                "the request's own signature",
                json!({ "auth": check["request_auth"] }),
            ),
        ],
    )
}

/// A client that can sign anything.
struct Signer {
    keys: Value,
    /// The input of `verify`, without its requests.
    login: Value,
}

impl Signer {
    fn new(derive: &Value) -> Result<Self> {
        let keys = answer(DERIVE, derive)?;
        let record =
            json!({ "hashed_password": keys["hashed_password"], "password": null, "salt": null });
        Ok(Self {
            login: with(derive, record),
            keys,
        })
    }

    fn sign(&self, counter: u64, headers: Value) -> Result<Value> {
        let request =
            json!({ "method": "POST", "target": "/auth/peter", "headers": headers, "body": "" });
        let session = &self.keys["session"];
        let key = json!({ "alg": self.login["alg"], "verifier": self.keys["verifier"], "session": session, "counter": counter });
        let auth = &answer(SIGN, &with(&request, key))?["auth"];
        let counter = (counter > 0).then(|| counter.to_string());
        let proof = with(
            &json!({ "X-Session": session, "X-Auth": auth }),
            json!({ "X-Counter": counter }),
        );
        Ok(with(&request, json!({ "proof": proof })))
    }

    fn add(&self, set: &mut Set, name: &str, steps: Vec<(Value, bool)>) -> Result<()> {
        let (requests, verdicts): (Vec<_>, Vec<_>) = steps.into_iter().unzip();
        let input = with(&self.login, json!({ "requests": requests }));
        let accepted = &set.accept("bcrypt-session.verify", name, &input)?["accepted"];
        ensure!(
            *accepted == json!(verdicts),
            "{name:?} has the verdicts {accepted}, not {verdicts:?}"
        );
        Ok(())
    }
}

fn server(set: &mut Set, derive: &Value) -> Result<()> {
    let prefix = vec![(
        "$2y$ is kept".into(),
        json!({ "salt": "$2y$05$rBV2JDeWW3.vKyeQcM8fFO" }),
    )];
    for (name, change) in [digests(), awkward("id"), prefix].concat() {
        let signer = Signer::new(&with(derive, change))?;
        signer.add(set, &name, vec![(signer.sign(0, json!([]))?, true)])?;
    }

    let signer = Signer::new(derive)?;
    let bare = |counter| signer.sign(counter, json!([]));
    let proving = |request: &Value, change| {
        with(request, json!({ "proof": with(&request["proof"], change) }))
    };
    let (login, next) = (bare(0)?, bare(1)?);
    let forged = proving(&bare(500)?, json!({ "X-Auth": login["proof"]["X-Auth"] }));
    signer.add(
        set,
        "a failed login opens nothing",
        vec![(forged.clone(), false), (login.clone(), false)],
    )?;

    let typed = signer.sign(1, json!([["Content-Type", "text/plain"]]))?;
    let signing = |request: &Value, names| proving(request, json!({ "X-Signed-Headers": names }));
    let place = |text| proving(&next, json!({ "X-Auth": text }));
    let misses = near_misses(
        "X-Auth",
        text(&next["proof"], "X-Auth")?,
        Encoding::Hex,
        place,
    )?;
    let others = [
        (
            "another X-Session",
            proving(&next, json!({ "X-Session": "00" })),
        ),
        (
            "a counter with a leading zero",
            proving(&next, json!({ "X-Counter": "01" })),
        ),
        (
            "a counter that wraps in 64 bits",
            proving(&next, json!({ "X-Counter": "18446744073709551617" })),
        ),
        (
            "a Content-Type that is not signed",
            with(&next, json!({ "headers": typed["headers"] })),
        ),
        ("a signed header that is absent", signing(&next, "x-a")),
        ("a bad signature does not move the window", forged),
    ];
    for (name, wrong) in misses
        .into_iter()
        .chain(others.map(|(name, request)| (name.into(), request)))
    {
        signer.add(
            set,
            &name,
            vec![(login.clone(), true), (wrong, false), (next.clone(), true)],
        )?;
    }
    let headers = json!({ "headers": [["Via", "proxy"], ["CONTENT-TYPE", "text/plain"]] });
    let passed_on = with(&signing(&typed, "content-type"), headers);
    signer.add(
        set,
        "a header that is not signed is ignored",
        vec![(passed_on, true)],
    )?;

    let near = [
        (0, true),
        (0, false),
        (2, true),
        (1, true),
        (1, false),
        (70, true),
        (7, true),
        (6, false),
    ];
    let far = [
        (0, true),
        (WRAP, true),
        (1, false),
        (u64::MAX, true),
        (u64::MAX - 1, true),
        (u64::MAX, false),
    ];
    for (name, steps) in [
        ("the counter window", &near[..]),
        ("counters of 64 bits", &far),
    ] {
        let steps = steps
            .iter()
            .map(|&(counter, verdict)| Ok((bare(counter)?, verdict)));
        signer.add(set, name, steps.collect::<Result<_>>()?)?;
    }
    Ok(())
}
