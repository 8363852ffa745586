use chap_core::{Algorithm, Error, Proof};
use proptest::prelude::*;

use crate::{Account, common::*};

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn the_right_password_passes_and_each_proof_only_once(
        algorithm in algorithms(), password in passwords(), seed: u64,
    ) {
        let mut account = Account::register(algorithm, &password, seed);
        let mut spent = Vec::new();
        for _ in 0..4 {
            let proof = account.prove(&password);
            prop_assert_eq!(account.finish(&proof), Ok(()));
            spent.push(proof);
            for proof in &spent {
                prop_assert_eq!(account.finish(proof), Err(Error::WrongProof));
            }
        }
    }

    #[test]
    fn any_other_password_fails(algorithm in algorithms(), (other, right) in password_pairs(), seed: u64) {
        let mut account = Account::register(algorithm, &right, seed);
        prop_assert_eq!(account.login(&other), Err(Error::WrongProof));
        prop_assert_eq!(account.login(&format!("{right}\0")), Err(Error::WrongProof));
    }

    #[test]
    fn any_change_to_the_response_fails(edit in edits(), seed: u64) {
        let mut account = Account::register(Algorithm::SHA1, RIGHT, seed);
        let proof = account.prove(RIGHT);
        let changed = Proof::new(edit.apply(proof.response()), proof.cnonce());
        prop_assert!(account.finish(&changed).is_err());
    }

    #[test]
    fn messages_and_records_round_trip(algorithm in algorithms(), password in passwords(), seed: u64) {
        let account = Account::register(algorithm, &password, seed);
        assert_round_trip(&account.record, "nonce nextnonce passkey");
        assert_round_trip(&account.server.login_start(&account.record), "nonce nextnonce");
        assert_round_trip(&account.prove(&password), "response cnonce");
    }

    #[test]
    fn damaged_input_never_panics(edit in edits(), response: String, cnonce: String) {
        let mut account = Account::new();
        prop_assert!(account.finish(&Proof::new(response, cnonce)).is_err());
        let proof = account.prove(RIGHT);
        if let Some(challenge) = reparse(&account.server.login_start(&account.record), &edit) {
            assert_round_trip(&account.client.login(&challenge, &pw(RIGHT)).unwrap(), "response cnonce");
        }
        if let Some(record) = reparse(&account.record, &edit) {
            let same_passkey = record.passkey() == account.record.passkey();
            account.record = record;
            prop_assert_eq!(account.finish(&proof).is_ok(), same_passkey);
        }
    }
}

#[test]
fn wide_characters_are_refused_at_every_place() {
    let mut account = Account::new();
    let proof = account.prove(RIGHT);
    for text in with_wide_characters(proof.response()) {
        for bad in [
            Proof::new(&*text, proof.cnonce()),
            Proof::new(proof.response(), &*text),
        ] {
            assert!(matches!(account.finish(&bad), Err(Error::Malformed(_))));
        }
        assert!(chap_core::Record::new("a", "b", text).is_err());
    }
}
