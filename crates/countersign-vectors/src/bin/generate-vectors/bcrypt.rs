//! bcrypt-session: salts, the 72-byte cut, canonical requests and the counter window.

use anyhow::Result;
use auth_hash::nonce;
use bcrypt_session::{Params, Server};
use serde_json::{Value, json};

use super::set::{Set, algorithms_and_passwords, with};

const TRANSCRIPT: &str = "bcrypt-session.transcript";

pub(super) fn cases(set: &mut Set) -> Result<()> {
    for (alg, password) in algorithms_and_passwords() {
        let put = json!({
            "method": "PUT", "target": "/notes/1?q=a%20b", "body": password, "status": 404, "reply": "no such note",
            "headers": [["X-Tag", "b"], ["Content-Type", "text/plain"], ["x-tag", "a"]],
        });
        let logins = [
            login(set, password, &[request(0), with(&request(1), put)]),
            login(set, "wrong", &[request(0)]),
        ];
        let input = with(
            &account(set, password)?,
            json!({ "alg": alg, "logins": logins }),
        );
        set.transcript(
            TRANSCRIPT,
            &format!("{alg}: login, signed request, wrong password"),
            &input,
            &[true, true, false],
        )?;
    }
    window(set)?;

    let longest = set.text(72);
    let logins = [
        login(set, &format!("{longest}ignored"), &[request(0)]),
        login(set, &longest[..71], &[request(0), request(1)]),
    ];
    let input = with(&account(set, &longest)?, json!({ "logins": logins }));
    set.transcript(
        TRANSCRIPT,
        "72 bytes count, and a failed login opens nothing",
        &input,
        &[true, false, false],
    )?;
    set.refuse(
        TRANSCRIPT,
        &input,
        [(
            "enrolling 73 bytes",
            json!({ "password": longest + "x", "logins": [] }),
        )],
    )?;
    formulas(set)
}

fn account(set: &mut Set, password: &str) -> Result<Value> {
    let offer = Server::new(Params::default().with_cost(5)?).register_start(&mut set.rng);
    Ok(json!({ "alg": "sha256", "id": "zo\u{eb}", "password": password, "salt": offer.salt() }))
}

fn login(set: &mut Set, password: &str, requests: &[Value]) -> Value {
    let [r1, r2] = [(); 2].map(|()| nonce::decimal(&mut set.rng, 38));
    json!({ "password": password, "r1": r1, "r2": r2, "requests": requests })
}

fn request(counter: u16) -> Value {
    let (method, target) = if counter == 0 {
        ("POST", "/auth/zo%C3%AB")
    } else {
        ("GET", "/me")
    };
    json!({ "counter": counter, "method": method, "target": target, "headers": [], "body": "", "status": 200, "reply": "{}" })
}

fn window(set: &mut Set) -> Result<()> {
    let (requests, verdicts): (Vec<_>, Vec<_>) = [
        (request(0), true),
        (request(0), false),
        (request(2), true),
        (request(1), true),
        (request(1), false),
        // A bad signature must not move the window past 3.
        (
            with(&request(500), json!({ "received_body": "changed" })),
            false,
        ),
        (request(3), true),
        (request(70), true),
        // 63 behind is the last place in the window.
        (request(7), true),
        (request(6), false),
        (request(500), true),
        (request(71), false),
    ]
    .into_iter()
    .unzip();
    let logins = [login(set, "password", &requests)];
    let input = with(&account(set, "password")?, json!({ "logins": logins }));
    set.transcript(TRANSCRIPT, "the counter window", &input, &verdicts)
}

fn formulas(set: &mut Set) -> Result<()> {
    let derive = json!({
        "alg": "sha256", "id": "peter", "password": "password",
        "salt": "$2a$05$rBV2JDeWW3.vKyeQcM8fFO", "r1": "123412341234", "r2": "432143214321",
    });
    let keys = set.accept("bcrypt-session.derive", "example nonces", &derive)?;
    for (name, change) in [
        (
            "$2y$ is kept",
            json!({ "salt": "$2y$05$rBV2JDeWW3.vKyeQcM8fFO" }),
        ),
        (
            "last salt character rewritten",
            json!({ "salt": "$2b$05$rBV2JDeWW3.vKyeQcM8fFZ" }),
        ),
        (
            "cost 4 without floors",
            json!({ "salt": "$2b$04$rBV2JDeWW3.vKyeQcM8fFO", "floors": false }),
        ),
        ("empty password", json!({ "password": "" })),
        (
            "cut inside a character",
            json!({ "password": set.text(70) + "\u{1f511}" }),
        ),
        (
            "shortest and longest nonce",
            json!({ "r1": "0", "r2": "9".repeat(40) }),
        ),
    ] {
        set.accept("bcrypt-session.derive", name, &with(&derive, change))?;
    }
    set.refuse(
        "bcrypt-session.derive",
        &derive,
        [
            (
                "cost under the floor",
                json!({ "salt": "$2b$04$rBV2JDeWW3.vKyeQcM8fFO" }),
            ),
            (
                "cost over the ceiling",
                json!({ "salt": "$2b$17$rBV2JDeWW3.vKyeQcM8fFO" }),
            ),
            (
                "NUL past the cut",
                json!({ "password": "x".repeat(72) + "\0" }),
            ),
            ("empty r1", json!({ "r1": "" })),
            ("41 digits", json!({ "r2": "1".repeat(41) })),
            (
                "digits that are not ASCII",
                json!({ "r1": "\u{661}\u{662}" }),
            ),
        ],
    )?;

    let sign = json!({
        "alg": "sha256", "verifier": keys["verifier"], "session": keys["session"], "counter": 1u64 << 40,
        "method": "POST", "target": "/", "headers": [["X-A-B", "1"], ["X-A", ""], ["X_A", "2"]], "body": "a\r\nb",
    });
    set.accept(
        "bcrypt-session.sign-request",
        "sorted by name, not by line",
        &sign,
    )?;
    set.refuse(
        "bcrypt-session.sign-request",
        &sign,
        [
            ("line feed in the target", json!({ "target": "/\nx" })),
            (
                "carriage return in a value",
                json!({ "headers": [["X-A", "1\r"]] }),
            ),
            ("colon in a name", json!({ "headers": [["X-A:1", ""]] })),
        ],
    )
}
