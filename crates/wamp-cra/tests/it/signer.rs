//! Three-legged signing.

use std::time::Duration;

use serde_json::{Value, json};
use wamp_cra::{Error, HTTP_AUTHPROVIDER, Key, Signer, join, router, wire::Hello};

use crate::{Account, NOW, common::*, peter};

fn signer() -> Signer {
    Signer::new(Key::new("shared"))
}

fn challenge_with(name: &str, value: impl Into<Value>) -> String {
    let mut claims: Value =
        serde_json::from_str(Account::new().start().challenge().text()).unwrap();
    claims[name] = value.into();
    claims.to_string()
}

#[test]
fn a_client_joins_with_a_third_partys_signature() {
    let Account {
        server,
        record,
        mut rng,
        ..
    } = Account::register(false, "shared", 0);
    let hello = Hello::new("realm1", "peter");
    let greeted = router::accept(&hello, |_| true).unwrap();
    let (challenging, message) = greeted
        .challenge(&server, record, peter(), NOW, &mut rng)
        .unwrap();
    let challenged = join::start(hello).0.receive(message).unwrap();
    let proof = signer()
        .sign(challenged.challenge().text(), &peter(), NOW)
        .unwrap();
    let (_, message) = challenged.answer(proof);
    assert_eq!(
        challenging.receive(message, NOW).unwrap().claims().authid(),
        "peter"
    );
}

#[test]
fn only_the_users_own_challenge_is_signed() {
    let other = Error::Unsafe("its authid or authrole is not the logged-in user's");
    let session = Error::Malformed("the challenge's session is not from 1 to 2^53");
    for (name, value, error) in [
        ("authid", json!("joe"), other.clone()),
        ("authrole", json!("admin"), other),
        (
            "authmethod",
            json!("ticket"),
            Error::Malformed("the challenge's authmethod is not wampcra"),
        ),
        (
            "authprovider",
            json!(HTTP_AUTHPROVIDER),
            Error::Unsafe("it belongs to an HTTP login"),
        ),
        (
            "timestamp",
            json!("today"),
            Error::Malformed("the challenge's timestamp is not an RFC 3339 time"),
        ),
        ("session", json!(0), session.clone()),
        ("session", json!((1u64 << 53) + 1), session),
        (
            "nonce",
            json!("n".repeat(1 << 16)),
            Error::Malformed("the challenge is longer than 64 KiB"),
        ),
    ] {
        assert_eq!(
            signer().sign(&challenge_with(name, value), &peter(), NOW),
            Err(error)
        );
    }
}

#[test]
fn a_challenge_that_parsers_could_read_differently_is_refused() {
    let good = challenge_with("nonce", "n");
    let error =
        Error::Malformed("the challenge is not a JSON object with each of the seven fields once");
    for text in [
        good.replacen('{', r#"{"authid":"joe","#, 1),
        good.replacen('{', r#"{"auth\u0069d":"joe","#, 1),
        format!("{good}{good}"),
        json!([
            "peter",
            "user",
            "wampcra",
            "p",
            "n",
            "2014-06-22T16:36:25.448Z",
            1
        ])
        .to_string(),
    ] {
        assert_eq!(signer().sign(&text, &peter(), NOW), Err(error.clone()));
    }
}

#[test]
fn a_timestamp_must_be_fresh_in_both_directions() {
    let text = challenge_with("nonce", "n");
    for (signer, seconds) in [
        (signer(), 60),
        (signer().with_max_age(Duration::from_secs(5)), 5),
    ] {
        let (limit, tick) = (Duration::from_secs(seconds), Duration::from_millis(1));
        for now in [NOW - limit, NOW + limit] {
            assert_eq!(
                signer.sign(&text, &peter(), now),
                Ok(Key::new("shared").sign(&text))
            );
        }
        for now in [NOW - limit - tick, NOW + limit + tick] {
            assert_eq!(
                signer.sign(&text, &peter(), now),
                Err(Error::Unsafe("its timestamp is not fresh"))
            );
        }
    }
}

#[test]
fn a_timestamp_may_have_any_form_of_offset() {
    let exact = signer().with_max_age(Duration::from_secs(1));
    for (timestamp, is_now) in [
        ("2014-06-22T16:36:25+0000", true),
        ("2014-06-22T18:36:25.448+02", true),
        ("2014-06-22T11:06:25.448123-0530", true),
        ("2014-06-22T18:36:25+02:00", true),
        ("2014-06-22T16:36:25+0200", false),
        ("2014-06-22T16:36:25", false),
    ] {
        let signed = exact.sign(&challenge_with("timestamp", timestamp), &peter(), NOW);
        assert_eq!(signed.is_ok(), is_now, "{timestamp}: {signed:?}");
    }
}

#[test]
fn wide_characters_in_a_timestamp_are_refused_at_every_place() {
    for timestamp in with_wide_characters("2014-06-22T16:36:25.448Z") {
        let result = signer().sign(&challenge_with("timestamp", timestamp), &peter(), NOW);
        assert!(matches!(result, Err(Error::Malformed(_))));
    }
}
