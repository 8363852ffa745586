use std::collections::BTreeSet;

use phpwd::{Encoding, Error, Format, Params, Proof, Token};
use proptest::prelude::*;

use crate::{Account, altered, common::*, fields, short_chain};

fn params() -> impl Strategy<Value = Params> {
    let encodings = prop_oneof![Just(Encoding::Base64), Just(Encoding::Hex)];
    (algorithms(), encodings, 8..80usize, 1..=2u32).prop_map(
        |(algorithm, encoding, salt_size, step)| {
            let params = short_chain().with_format(Format::new(algorithm, encoding));
            params
                .with_salt_size(salt_size)
                .unwrap()
                .with_min_decrement(step)
                .unwrap()
        },
    )
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn the_right_password_passes_across_renewals_and_each_proof_only_once(
        params in params(), password in passwords(), json_tokens: bool, seed: u64,
    ) {
        let mut account = Account::register(params, &password, seed);
        if json_tokens {
            account.client = account.client.with_json_tokens();
        }
        let (mut salts, mut spent) = (BTreeSet::new(), Vec::new());
        for _ in 0..22 {
            let proof = account.prove(&password);
            prop_assert_eq!(proof.token().starts_with('{'), json_tokens);
            prop_assert_eq!(account.finish(&proof), Ok(()));
            prop_assert!(account.finish(&proof).is_err());
            salts.insert(account.record.salt());
            spent.push(proof);
        }
        prop_assert!(salts.len() >= 4);
        prop_assert!(spent.iter().all(|proof| account.finish(proof).is_err()));
    }
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn any_other_password_fails(params in params(), (other, right) in password_pairs(), seed: u64) {
        let mut account = Account::register(params, &right, seed);
        prop_assert_eq!(account.login(&other), Err(Error::WrongProof));
        // The password is HMAC's message, not its key, so padding makes no twin.
        prop_assert_eq!(account.login(&format!("{right}\0")), Err(Error::WrongProof));
    }

    #[test]
    fn any_change_to_a_field_of_the_token_fails(params in params(), edit in edits(), index in 0..25u32) {
        let mut account = Account::register(params, RIGHT, 0);
        let proof = account.prove(RIGHT);
        let fields = fields(proof.token());
        for name in ["hash", "salt", "alg"] {
            let changed = altered(proof.token(), name, edit.apply(fields[name].as_str().unwrap()));
            prop_assert!(account.finish(&Proof::new(changed)).is_err());
        }
        let moved = Proof::new(altered(proof.token(), "index", index));
        prop_assert_eq!(account.finish(&moved).is_ok(), fields["index"] == index);
    }

    #[test]
    fn messages_and_records_round_trip(params in params(), password in passwords(), seed: u64) {
        let mut account = Account::register(params, &password, seed);
        let offer = account.server.register_start(&mut account.rng);
        assert_round_trip(&offer, "minIndex maxIndex updateIndex minDecrement salt");
        assert_round_trip(&account.client.register(&offer, &pw(&password)).unwrap(), "token");
        assert_round_trip(&account.format, "alg encode");
        assert_round_trip(&account.record, "");
        prop_assert_eq!(&account.record.to_json().expose().parse::<Token>()?, &account.record);

        let names = "index salt minIndex maxIndex minDecrement";
        assert_round_trip(&account.challenge(), names);
        assert_round_trip(&account.prove(&password), "token");
        while account.record.index() > 14 {
            account.login(&password)?;
        }
        assert_round_trip(&account.challenge(), &format!("{names} saltUpdate indexUpdate"));
        assert_round_trip(&account.prove(&password), "token tokenUpdate");
    }

    #[test]
    fn damaged_input_never_panics(params in params(), edit in edits(), noise: String) {
        let mut account = Account::register(params, RIGHT, 0);
        let token: Token = account.prove(RIGHT).token().parse()?;
        for text in [noise, edit.apply(token.to_compact().expose()), edit.apply(token.to_json().expose())] {
            // White space in JSON changes nothing.
            let same = text.parse::<Token>().is_ok_and(|parsed| parsed == token);
            prop_assert_eq!(account.server.login_finish(&account.record, &Proof::new(text)).is_ok(), same);
        }
        let answer = reparse(&account.challenge(), &edit).map(|bad| account.client.login(&bad, &pw(RIGHT)));
        if let Some(Ok(proof)) = answer {
            prop_assert!(proof.token().parse::<Token>().is_ok());
        }
    }
}

#[test]
fn wide_characters_are_refused_at_every_place() {
    let mut account = Account::new();
    let token: Token = account.prove(RIGHT).token().parse().unwrap();
    for form in [token.to_compact(), token.to_json()] {
        for text in with_wide_characters(form.expose()) {
            assert!(matches!(
                account.finish(&Proof::new(text)),
                Err(Error::Malformed(_))
            ));
        }
    }
}
