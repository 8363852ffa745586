use proptest::prelude::*;
use secure_js_login::{Algorithm, Error, Proof, Record};

use crate::{Account, cheap, common::*};

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn the_right_password_passes_and_its_proof_only_once(
        algorithm in algorithms(), password in passwords(), length in 32..=128u32, seed: u64,
    ) {
        let mut account = Account::register(cheap().with_length(length)?, algorithm, &password, seed);
        let (attempt, proof) = account.prove(&password);
        prop_assert_eq!(account.finish(attempt, &proof), Ok(()));
        let next = account.start();
        prop_assert_eq!(account.finish(next, &proof), Err(Error::WrongProof));
    }

    #[test]
    fn any_other_password_fails(algorithm in algorithms(), (other, right) in password_pairs(), seed: u64) {
        let mut account = Account::register(cheap(), algorithm, &right, seed);
        prop_assert_eq!(account.login(&other), Err(Error::WrongProof));
    }

    #[test]
    fn any_change_to_a_part_of_the_proof_fails(edit in edits(), seed: u64) {
        let mut account = Account::register(cheap(), Algorithm::SHA1, RIGHT, seed);
        for index in 0..3 {
            let (attempt, proof) = account.prove(RIGHT);
            let mut parts: Vec<_> = proof.as_str().split('$').map(String::from).collect();
            parts[index] = edit.apply(&parts[index]);
            prop_assert!(account.finish(attempt, &Proof::new(parts.join("$"))).is_err());
        }
    }

    #[test]
    fn messages_and_records_round_trip(algorithm in algorithms(), password in passwords(), seed: u64) {
        let mut account = Account::register(cheap(), algorithm, &password, seed);
        let (attempt, proof) = account.prove(&password);
        let names = "init_pbkdf2_salt server_challenge iterations1 iterations2 length cnonce_length";
        assert_round_trip(&account.server.register_start(), "iterations1 length salt_length");
        assert_round_trip(&account.enrollment, "init_pbkdf2_salt pbkdf2_hash");
        assert_round_trip(&account.record, "init_pbkdf2_salt encrypted_part");
        assert_round_trip(attempt.challenge(), names);
        assert_round_trip(&attempt, names);
        assert_round_trip(&proof, "proof");
    }

    #[test]
    fn damaged_input_never_panics(edit in edits(), noise: String) {
        let mut account = Account::new();
        let (attempt, proof) = account.prove(RIGHT);
        let challenge = attempt.challenge().clone();
        prop_assert!(Record::new("salt", &noise).is_err());
        prop_assert!(account.finish(attempt, &Proof::new(noise)).is_err());
        let text = edit.apply(account.record.encrypted_part().expose());
        if let Ok(record) = Record::new("salt", &text) {
            prop_assert_eq!(record.encrypted_part(), text.into());
            prop_assert!(account.server.verify(&record, challenge.server_challenge(), &proof).is_err());
        }
        let answer = reparse(&challenge, &edit).map(|bad| account.client.login(&bad, &pw(RIGHT), &mut rng(1)));
        if let Some(Ok(proof)) = answer {
            prop_assert_eq!(proof.as_str().split('$').count(), 3);
        }
    }
}

#[test]
fn wide_characters_are_refused_at_every_place() {
    let mut account = Account::new();
    let (attempt, proof) = account.prove(RIGHT);
    let Account {
        server,
        record,
        enrollment,
        ..
    } = &account;
    let verify = |record: &Record, proof: &Proof| {
        server.verify(record, attempt.challenge().server_challenge(), proof)
    };
    for text in with_wide_characters(proof.as_str()) {
        assert!(matches!(
            verify(record, &Proof::new(text)),
            Err(Error::Malformed(_))
        ));
    }
    for text in with_wide_characters(record.encrypted_part().expose()) {
        assert!(
            Record::new("salt", &text)
                .and_then(|record| verify(&record, &proof))
                .is_err()
        );
    }
    for text in with_wide_characters(enrollment.pbkdf2_hash()) {
        let enrollment = with_field(enrollment, "pbkdf2_hash", text);
        let result = server.register_finish(server.register_start(), &enrollment, &mut rng(1));
        assert!(matches!(result, Err(Error::Malformed(_))));
    }
}
