use std::collections::BTreeSet;

use bcrypt_session::{Error, Record, Request, Salt};
use proptest::prelude::*;

use crate::{Account, Link, common::*};

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_right_password_passes_and_its_proof_only_once(algorithm in algorithms(), password in passwords(), seed: u64) {
        let mut account = Account::register(algorithm, &password, seed);
        let (attempt, _, proof) = account.prove(&password);
        prop_assert_eq!(proof.auth().len(), 2 * algorithm.output_len());
        let mut session = account.finish(attempt, &proof)?;
        let again = account.server.verify(&mut session, &crate::login_request(), &proof);
        prop_assert_eq!(again.unwrap_err(), Error::Replayed);
        let (_, next) = account.start();
        prop_assert_eq!(account.finish(next, &proof), Err(Error::WrongProof));
    }

    #[test]
    fn any_other_password_fails(algorithm in algorithms(), (other, right) in password_pairs(), seed: u64) {
        prop_assert_eq!(Account::register(algorithm, &right, seed).login(&other), Err(Error::WrongProof));
    }

    #[test]
    fn any_change_to_a_signed_request_fails(edit in edits()) {
        fn request([method, target, kind, body]: &[String; 4]) -> Request<'_> {
            Request::new(method, target).with_header("Content-Type", kind).with_body(body)
        }
        let mut link = Link::new();
        let parts = ["PUT", "/notes?a=%20", "text/plain", "buy milk"].map(String::from);
        let proof = link.sign(&request(&parts));
        for index in 0..parts.len() {
            let mut changed = parts.clone();
            changed[index] = edit.apply(&parts[index]);
            prop_assert!(link.verify(&request(&changed), &proof).is_err());
        }
        // `X-Signed-Headers` is not signed itself: it selects what is.
        for (name, value) in proof.headers().filter(|(name, _)| *name != "X-Signed-Headers") {
            prop_assert!(link.verify(&request(&parts), &with_field(&proof, name, edit.apply(value))).is_err());
        }
        prop_assert_eq!(link.verify(&request(&parts), &proof), Ok(()));
    }

    #[test]
    fn the_window_agrees_with_a_plain_set(counters in prop::collection::vec(0..150u64, 1..80)) {
        let (mut link, mut seen) = (Link::new(), BTreeSet::from([0]));
        for counter in counters {
            let fresh = counter + 64 > *seen.last().unwrap() && seen.insert(counter);
            prop_assert_eq!(link.send(counter), if fresh { Ok(()) } else { Err(Error::Replayed) });
        }
    }

    #[test]
    fn messages_and_records_round_trip(algorithm in algorithms(), password in passwords(), seed: u64) {
        let mut account = Account::register(algorithm, &password, seed);
        let offer = account.server.register_start(&mut account.rng);
        assert_round_trip(&offer, "salt");
        assert_round_trip(&account.client.register(&offer, &pw(&password))?, "hash");
        assert_round_trip(&account.record, "");
        assert_round_trip(&account.start().0, "id X-R1");
        let (attempt, mut keys, proof) = account.prove(&password);
        assert_round_trip(attempt.challenge(), "X-R2 X-Salt X-Session");
        assert_round_trip(&attempt, "r1 challenge");
        assert_round_trip(&proof, "X-Session X-Auth");
        assert_round_trip(&account.finish(attempt, &proof)?, "session verifier window");
        let later = account.client.sign(&mut keys, &Request::new("GET", "/").with_header("Host", "a"))?;
        assert_round_trip(&later, "X-Session X-Auth X-Counter X-Signed-Headers");
        assert_round_trip(&keys, "session verifier counter");
    }

    #[test]
    fn damaged_input_never_panics(edits in prop::collection::vec(edits(), 16), noise: String) {
        let mut link = Link::new();
        let request = Request::new("GET", "/").with_header("Host", "a");
        let proof = link.sign(&request);
        prop_assert!(noise.parse::<Record>().is_err() && noise.parse::<Salt>().is_err());
        prop_assert!(link.verify(&request, &proof.clone().with_signed_headers(noise)).is_err());
        link.verify(&request, &proof)?;
        for edit in edits {
            if let Ok(record) = edit.apply(link.account.record.expose()).parse::<Record>() {
                assert_round_trip(&record, "");
            }
            if let Some(damaged) = reparse(&proof, &edit) {
                prop_assert!(link.verify(&request, &damaged).is_err());
            }
        }
    }
}

#[test]
fn wide_characters_are_refused_at_every_place() {
    let record = Account::new().record;
    for text in with_wide_characters(record.expose()) {
        assert!(matches!(text.parse::<Record>(), Err(Error::Record(_))));
    }
    for text in with_wide_characters(&record.salt().to_string()) {
        assert!(matches!(text.parse::<Salt>(), Err(Error::Record(_))));
    }
}
