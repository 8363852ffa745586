use proptest::{prelude::*, sample::Index};
use wamp_cra::{
    Claims, Error, Identity, Proof, Record,
    wire::{Abort, Hello, Message, Welcome},
};

use crate::{Account, NOW, Serializer, common::*};

/// One message of each type, with `text` wherever a user's text can be.
fn messages(salted: bool, text: &str) -> [Message; 5] {
    let Account {
        client,
        server,
        record,
        mut rng,
    } = Account::register(salted, RIGHT, 0);
    let attempt = server
        .login_start(&record, Identity::new(text, text), NOW, &mut rng)
        .unwrap();
    let challenge = attempt.challenge();
    let extra =
        wamp_cra::wire::Dict::from_iter([(text.into(), serde_json::json!([text, -1, 0.5, null]))]);
    [
        Message::Hello(Hello::new(text, text).with_authextra(extra.clone())),
        Message::Challenge(challenge.clone()),
        Message::Authenticate(client.login(challenge, &pw(RIGHT)).unwrap()),
        Message::Welcome(
            Welcome::from_claims(&challenge.text().parse().unwrap()).with_authextra(extra),
        ),
        Message::Abort(Abort::new(text, text)),
    ]
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn the_right_password_passes_and_its_proof_only_once(salted: bool, password in passwords(), seed: u64) {
        let mut account = Account::register(salted, &password, seed);
        let (attempt, proof) = account.prove(&password);
        prop_assert!((1..=1 << 53).contains(&attempt.challenge().text().parse::<Claims>()?.session()));
        prop_assert_eq!(account.finish(attempt, &proof), Ok(()));
        let next = account.start();
        prop_assert_eq!(account.finish(next, &proof), Err(Error::WrongProof));
    }

    #[test]
    fn any_other_password_fails(salted: bool, (other, right) in password_pairs(), seed: u64) {
        prop_assert_eq!(Account::register(salted, &right, seed).login(&other), Err(Error::WrongProof));
    }

    #[test]
    fn any_change_to_the_signature_or_the_challenge_fails(salted: bool, edit in edits(), seed: u64) {
        let mut account = Account::register(salted, RIGHT, seed);
        let (attempt, proof) = account.prove(RIGHT);
        prop_assert_eq!(account.finish(attempt, &Proof::new(edit.apply(proof.signature()))), Err(Error::WrongProof));
        let attempt = account.start();
        let proof = account.record.key().sign(&edit.apply(attempt.challenge().text()));
        prop_assert_eq!(account.finish(attempt, &proof), Err(Error::WrongProof));
    }

    #[test]
    fn messages_and_records_round_trip(salted: bool, text: String, seed: u64) {
        let mut account = Account::register(salted, RIGHT, seed);
        let salting = if salted { "salt iterations keylen" } else { "" };
        let (attempt, proof) = account.prove(RIGHT);
        let offer = account.server.register_start(&mut account.rng);
        assert_round_trip(&offer, "salt iterations keylen");
        assert_round_trip(&account.client.register(&offer, &pw(RIGHT))?, "key");
        assert_round_trip(&account.record, &format!("secret {salting}"));
        assert_round_trip(attempt.challenge(), &format!("challenge {salting}"));
        assert_round_trip(&attempt, &format!("challenge {salting}"));
        assert_round_trip(&proof, "signature");
        let claims: Claims = attempt.challenge().text().parse()?;
        assert_round_trip(&claims, "authid authrole authmethod authprovider nonce timestamp session");
        for message in messages(salted, &text) {
            for serializer in Serializer::ALL {
                prop_assert_eq!(serializer.carry(&message), Ok(message.clone()));
            }
        }
    }

    #[test]
    fn damaged_messages_never_panic(at: Index, byte: u8) {
        for message in messages(true, "peter") {
            for serializer in Serializer::ALL {
                let mut bytes = serializer.write(&message);
                let at = at.index(bytes.len());
                prop_assert!(serializer.read::<Message>(&bytes[..at]).is_err());
                bytes[at] = byte;
                if let Ok(read) = serializer.read::<Message>(&bytes) {
                    prop_assert!(serializer.carry(&read).is_ok());
                }
            }
        }
    }

    #[test]
    fn damaged_claims_and_records_never_panic(edit in edits(), noise: String) {
        let mut account = Account::new();
        prop_assert!(noise.parse::<Claims>().is_err());
        if let Ok(claims) = edit.apply(account.start().challenge().text()).parse::<Claims>() {
            prop_assert_eq!(json(&claims).to_string().parse(), Ok(claims));
        }
        if let Some(record) = reparse::<Record>(&account.record, &edit) {
            prop_assert_eq!(serde_json::from_value::<Record>(json(&record))?, record);
        }
    }
}
