//! What the adapters add to the protocol crates: options, dispatch and error codes.
//! The known answers run through the built package, in `js/test`.

use std::sync::Mutex;

use auth_wasm::{Call, Error};
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};
use serde_json::{Value, json};

const PROTOCOLS: [&str; 5] = [
    "chap",
    "phpwd",
    "secure-js-login",
    "bcrypt-session",
    "wamp-cra",
];

fn run(call: Call<'_>, protocol: &str, step: &str) -> Result<Value, Error> {
    let answer = call.run(protocol, step, &mut ChaCha20Rng::seed_from_u64(5))?;
    Ok(serde_json::from_str(answer.expose()).unwrap())
}

fn register(protocol: &str, offer: &Value, options: Value) -> Result<(), &'static str> {
    let (offer, options) = (offer.to_string(), options.to_string());
    let call = Call::new(&offer).with_options(&options).with_password("pw");
    let outcome = run(call, protocol, "register");
    outcome.map(drop).map_err(|error| error.code())
}

#[test]
fn each_limit_reaches_its_protocol() {
    let phpwd =
        json!({"minIndex": 1, "maxIndex": 4, "updateIndex": 3, "minDecrement": 1, "salt": "AAAA"});
    let secure_js = |iterations, length| json!({"iterations1": iterations, "length": length, "salt_length": 12});
    let wamp =
        |iterations, keylen| json!({"salt": "s", "iterations": iterations, "keylen": keylen});
    let bcrypt = json!({"salt": "$2b$04$rBV2JDeWW3.vKyeQcM8fFO"});
    for (protocol, limit, offer) in [
        ("phpwd", "index", phpwd),
        ("secure-js-login", "iterations", secure_js(4, 32)),
        ("secure-js-login", "length", secure_js(50, 4)),
        ("wamp-cra", "iterations", wamp(4, 32)),
        ("wamp-cra", "keylen", wamp(50, 4)),
        ("bcrypt-session", "cost", bcrypt),
    ] {
        for (limits, expected) in [
            (json!({}), Err("limit")),
            (json!({"floors": false}), Ok(())),
            (json!({limit: [4, 4]}), Ok(())),
            (json!({limit: [1, 3]}), Err("limit")),
            (json!({limit: [5, 9], "floors": false}), Err("limit")),
        ] {
            let outcome = register(protocol, &offer, json!({"limits": limits}));
            assert_eq!(outcome, expected, "{protocol} with {limits}");
        }
    }
}

#[test]
fn salted_only_outlasts_lifted_floors() {
    let call = Call::new(r#"{"challenge": "c"}"#)
        .with_options(r#"{"limits": {"saltedOnly": true, "floors": false}}"#)
        .with_password("pw");
    assert_eq!(run(call, "wamp-cra", "login").unwrap_err().code(), "unsafe");
}

#[test]
fn bad_input_is_refused_under_every_protocol() {
    for protocol in PROTOCOLS {
        let code = |call, step| run(call, protocol, step).unwrap_err().code();
        for message in ["", "null", "[]", "{}", r#"{"salt": 1, "nonce": 1}"#] {
            for step in ["register", "login"] {
                let call = Call::new(message).with_password("pw");
                assert_eq!(code(call, step), "bad_message", "{protocol} {message}");
            }
        }
        let call = || Call::new("{}").with_password("pw");
        assert_eq!(code(call(), "verify"), "invalid_input");
        let misspelt = call().with_options(r#"{"limits": {"iteration": [1, 2]}}"#);
        assert_eq!(code(misspelt, "login"), "invalid_input");
    }
    let unknown = run(Call::new("{}"), "srp", "login").unwrap_err();
    assert_eq!(unknown.to_string(), "unknown protocol");
}

#[test]
fn a_password_may_have_4096_bytes() {
    let login = |len| {
        let call = Call::new(r#"{"nonce": "a", "nextnonce": "b"}"#).with_password("x".repeat(len));
        run(call, "chap", "login").map_err(|error| error.code())
    };
    assert!(login(4096).is_ok());
    assert_eq!(login(4097), Err("invalid_input"));
}

#[test]
fn a_new_password_changes_only_the_next_chap_login() {
    let call = |password| Call::new(r#"{"nonce": "a", "nextnonce": "b"}"#).with_password(password);
    let login = |call| run(call, "chap", "login").unwrap();
    let change = login(call("old").with_new_password("new"));
    assert_eq!(change["response"], login(call("old"))["response"]);
    assert_eq!(change["cnonce"], login(call("new"))["cnonce"]);
}

#[test]
fn progress_rises_to_one() {
    static SEEN: Mutex<Vec<f64>> = Mutex::new(Vec::new());
    let call = Call::new(r#"{"salt": "s", "iterations": 50000, "keylen": 32}"#)
        .with_password("pw")
        .with_progress(|fraction| SEEN.lock().unwrap().push(fraction));
    run(call, "wamp-cra", "register").unwrap();
    let seen = SEEN.lock().unwrap();
    assert!(seen.len() > 1 && seen.is_sorted(), "{seen:?}");
    assert_eq!(seen.last(), Some(&1.0));
}

#[test]
fn debug_shows_no_input() {
    let call = Call::new(r#"{"verifier": "key"}"#).with_password("hunter2");
    assert_eq!(format!("{call:?}"), "Call { .. }");
}
