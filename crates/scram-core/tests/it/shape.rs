//! What this crate has in common with its siblings.

use scram_core::Params;

use crate::{Account, cheap, common::*};

#[test]
fn everything_that_is_sent_or_kept_has_a_serde_form() {
    let mut account = Account::new();
    let (hello, _) = account.start().unwrap();
    let (attempt, pending) = account.prove(RIGHT);
    assert_round_trip(&cheap(), "algorithm iterations salt_length");
    assert_round_trip(account.record.offer(), "salt iterations");
    assert_round_trip(&account.enrollment, "stored_key server_key");
    assert_round_trip(&account.record, "secret");
    assert_round_trip(&hello, "message");
    assert_round_trip(&attempt, "bare challenge channel");
    assert_round_trip(attempt.challenge(), "message");
    assert_round_trip(&pending, "proof expected");
    assert_round_trip(pending.proof(), "message");
    assert_round_trip(
        &account
            .server
            .login_finish(&account.record, attempt, pending.proof())
            .unwrap(),
        "message",
    );
}

#[test]
fn settings_are_checked_when_they_are_read() {
    for text in [
        r#"{"iterations": 0}"#,
        r#"{"salt_length": 1025}"#,
        r#"{"rounds": 1}"#,
    ] {
        assert!(serde_json::from_str::<Params>(text).is_err(), "{text}");
    }
}

#[test]
fn debug_shows_no_key_and_no_proof() {
    let mut account = Account::new();
    let (_, pending) = account.prove(RIGHT);
    let (kept, enrollment) = (json(&pending), &account.enrollment);
    let secrets = [
        enrollment.stored_key(),
        enrollment.server_key(),
        pending.proof().as_str(),
        kept["expected"].as_str().unwrap(),
    ];
    assert_hides(&(enrollment, &account.record, &pending), &secrets);
    assert!(format!("{:?}", account.record).contains("stored_key: SecretBytes(..)"));
}
