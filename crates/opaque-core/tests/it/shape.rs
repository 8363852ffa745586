//! What this crate has in common with its siblings.

use opaque_core::{Hello, Ksf, Params, Record};
use serde_json::{from_value, json};

use crate::{Account, common::*};

#[test]
fn everything_that_is_sent_or_kept_has_a_serde_form() {
    let mut account = Account::new();
    let begun = account.client.request(&pw(RIGHT), &mut rng(1)).unwrap();
    let draft = account
        .server
        .register_start("", begun.request(), &mut rng(1))
        .unwrap();
    let (attempt, login) = account.prove(RIGHT).unwrap();
    assert_round_trip(&Params::default(), "memory_kib iterations parallelism");
    assert_round_trip(
        &Ksf::default(),
        "algorithm memory_kib iterations parallelism",
    );
    assert_round_trip(&Ksf::IDENTITY, "algorithm");
    assert_round_trip(&begun, "request state");
    assert_round_trip(&draft, "offer identifier setup");
    assert_round_trip(draft.offer(), "message ksf");
    assert_round_trip(
        &account.registered,
        "enrollment export_key server_public_key",
    );
    assert_round_trip(&account.record, "version identifier record ksf setup");
    assert_round_trip(&account.start(RIGHT).0, "hello state");
    assert_round_trip(&attempt, "challenge proof_hash masked_key record_hash");
    assert_round_trip(attempt.challenge(), "message ksf");
    assert_round_trip(&login, "proof session_key export_key server_public_key");
    assert_round_trip(login.proof(), "message");
}

#[test]
fn what_is_unknown_is_refused_when_it_is_read() {
    for value in [json!({ "iterations": 0 }), json!({ "memory": 65_536 })] {
        assert!(from_value::<Params>(value).is_err());
    }
    for value in [
        json!({ "algorithm": "scrypt" }),
        json!({ "algorithm": "argon2id", "memory_kib": 8 }),
        json!({ "algorithm": "identity", "iterations": 1 }),
        json!({ "algorithm": "identity", "salt": "" }),
    ] {
        assert!(from_value::<Ksf>(value).is_err());
    }
    for text in ["AA==", "A+/A", "AB", &"A".repeat(1028)] {
        assert!(from_value::<Hello>(json!({ "message": text })).is_err());
        assert!(Hello::from_text(text).is_err());
    }
    for (member, cause) in [("version", "a later release"), ("more", "unknown field")] {
        let mut record = json(&Account::new().record);
        record[member] = 2.into();
        assert!(refusal(from_value::<Record>(record)).contains(cause));
    }
}

#[test]
fn debug_shows_no_bytes_at_all() {
    let mut account = Account::new();
    let (begun, (attempt, login)) = (account.start(RIGHT).0, account.prove(RIGHT).unwrap());
    let shown = format!(
        "{:?}",
        (account.registered, account.record, begun, attempt, login)
    );
    assert!(shown.contains("seed: Bytes(SecretBytes(..))"));
    assert!(!shown.contains('['), "{shown}");
    assert!(
        shown
            .split(|c: char| !c.is_alphanumeric())
            .all(|word| word.len() < 16)
    );
}
