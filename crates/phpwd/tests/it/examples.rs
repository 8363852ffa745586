use std::ops::ControlFlow;

use phpwd::{Client, Enrollment, Error, Params, Proof, Server};

use crate::{Account, common::*, fields, short_chain};

#[test]
fn registration_needs_an_initial_token_for_the_offered_salt() {
    let mut account = Account::new();
    let offer = account.server.register_start(&mut account.rng);
    let finish = |index| {
        let enrollment = Enrollment::new(account.proof_at(index).token());
        account.server.register_finish(offer.clone(), &enrollment)
    };
    assert_eq!(
        finish(19),
        Err(Error::Malformed(
            "the first token of a chain must have the index maxIndex"
        ))
    );
    assert_eq!(
        finish(20),
        Err(Error::Unsafe("the token's salt is not the offered one"))
    );
}

#[test]
fn the_decrement_is_bounded_both_ways() {
    let long = Params::default().with_indexes(10, 5000, 9000).unwrap();
    for (params, least, most) in [
        (long, 1, 1000),
        (long.with_min_decrement(1500).unwrap(), 1500, 1500),
        (
            long.with_min_decrement(3)
                .unwrap()
                .with_max_decrement(5)
                .unwrap(),
            3,
            5,
        ),
    ] {
        let account = Account::register(params, RIGHT, 0);
        let step = |by: u32| {
            account
                .server
                .login_finish(&account.record, &account.proof_at(9000 - by))
        };
        assert_eq!(step(least).unwrap().index(), 9000 - least);
        assert_eq!(step(most).unwrap().index(), 9000 - most);
        assert_eq!(step(0), Err(Error::WrongProof));
        for by in [least - 1, most + 1].into_iter().filter(|&by| by > 0) {
            assert_eq!(
                refusal(step(by)),
                format!("the decrement is {by}, outside the allowed {least} to {most}")
            );
        }
    }
}

#[test]
fn a_token_update_must_start_a_new_chain() {
    let mut account = Account::new();
    let other = Account::register(short_chain(), RIGHT, 1);
    for (update, error) in [
        (
            account.proof_at(20),
            Error::Unsafe("tokenUpdate keeps the salt, which would revive every spent token"),
        ),
        (
            other.proof_at(19),
            Error::Malformed("the first token of a chain must have the index maxIndex"),
        ),
    ] {
        let proof = account.proof_at(19).with_token_update(update.token());
        assert_eq!(account.finish(&proof), Err(error));
    }
}

#[test]
fn the_last_usable_index_needs_a_token_update() {
    let mut account = Account::new();
    account.finish(&account.proof_at(12)).unwrap();
    let error = Error::Unsafe("no usable index would be left, and there is no tokenUpdate");
    assert_eq!(account.finish(&account.proof_at(11)), Err(error));
    let exhausted = account.proof_at(11).token().parse().unwrap();
    let error = Error::Record("the token has no usable index left above minIndex");
    assert_eq!(account.server.check_record(&exhausted), Err(error));
    assert_eq!(account.login(RIGHT), Ok(()));
    assert_eq!(account.record.index(), 20);
}

#[test]
fn a_login_changes_the_password_with_or_without_an_offered_salt() {
    for index in [19, 14] {
        let mut account = Account::new();
        account.finish(&account.proof_at(index)).unwrap();
        let challenge = account.challenge();
        assert_eq!(challenge.salt_update().is_some(), index == 14);
        let [wrong, right] = ["wrong", RIGHT].map(|current| {
            account
                .client
                .change_password(&challenge, &pw(current), &pw("new"), &mut rng(9))
                .unwrap()
        });
        assert_eq!(account.finish(&wrong), Err(Error::WrongProof));
        assert_eq!(account.finish(&right), Ok(()));
        assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
        assert_eq!(account.login("new"), Ok(()));
    }
}

#[test]
fn the_client_refuses_before_it_hashes() {
    let reports = Reports::default();
    let client = Client::default().with_progress(reports.callback(ControlFlow::Break(())));
    let good = with_field(&Account::new().challenge(), "index", 20_002);
    let renewing = with_field(
        &with_field(&good, "saltUpdate", "AAAA"),
        "indexUpdate",
        200_000,
    );
    let bounds =
        |index: u32| format!("the index is {index}, outside the allowed 20001 to 10000000");
    let malformed = |cause| Error::Malformed(cause).to_string();
    for (challenge, message) in [
        (with_field(&good, "index", 20_001), bounds(20_000)),
        (with_field(&good, "index", 10_000_002), bounds(10_000_001)),
        (with_field(&good, "minDecrement", u32::MAX), bounds(0)),
        (with_field(&renewing, "indexUpdate", 1), bounds(1)),
        (
            with_field(&renewing, "indexUpdate", u32::MAX),
            bounds(u32::MAX),
        ),
        (
            with_field(&good, "minDecrement", 0),
            malformed("minDecrement is zero"),
        ),
        (
            with_field(&good, "salt", ""),
            malformed("the salt is empty or too long"),
        ),
        (
            with_field(&good, "salt", "!"),
            malformed("the salt is not in the agreed encoding"),
        ),
        (
            with_field(&good, "saltUpdate", "AAAA"),
            malformed("saltUpdate and indexUpdate must come together"),
        ),
        (
            with_field(&renewing, "saltUpdate", good.salt()),
            Error::Unsafe("the new salt is the current one").to_string(),
        ),
    ] {
        assert_eq!(refusal(client.login(&challenge, &pw(RIGHT))), message);
    }
    let offer = Server::new(short_chain()).register_start(&mut rng(0));
    assert_eq!(refusal(client.register(&offer, &pw(RIGHT))), bounds(20));
    assert_eq!(reports.count(), 0);

    // At the floor and at the ceiling the work begins, and the first report cancels it.
    for challenge in [with_field(&good, "index", 10_000_001), good] {
        assert!(matches!(
            client.login(&challenge, &pw(RIGHT)),
            Err(Error::Cancelled(_))
        ));
    }
    assert_eq!(reports.count(), 2);
}

#[test]
fn progress_covers_both_chains_of_a_renewal() {
    let params = Params::default()
        .with_indexes(20_000, 25_000, 25_000)
        .unwrap();
    let (mut account, reports) = (Account::register(params, RIGHT, 0), Reports::default());
    account.client = Client::default().with_progress(reports.callback(ControlFlow::Continue(())));
    assert_eq!(account.login(RIGHT), Ok(()));
    reports.assert_rose_to(25_000);
}

#[test]
fn a_decoy_is_stable_and_fails_like_a_wrong_password() {
    let mut account = Account::new();
    account.record = account.server.decoy(SECRET, "eve").unwrap();
    assert_eq!(
        account.server.decoy(SECRET, "eve").as_ref(),
        Ok(&account.record)
    );
    assert_ne!(account.server.decoy(SECRET, "eva").unwrap(), account.record);
    assert!(account.server.decoy(&SECRET[1..], "eve").is_err());
    assert_eq!(account.record.index(), 20);
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
}

#[test]
fn debug_shows_no_secret() {
    let mut account = Account::new();
    let proof = account.prove(RIGHT);
    account.finish(&proof).unwrap();
    let error = account.finish(&Proof::new(format!("{}.", proof.token())));
    let hash = fields(proof.token())["hash"].as_str().unwrap().to_owned();
    let bytes = format!("{:?}", phpwd::Encoding::Base64.decode(&hash).unwrap());
    let all = (
        &account.record,
        &proof,
        Enrollment::new(proof.token()),
        error,
    );
    assert_hides(&all, &[RIGHT, &hash, &bytes]);
}
