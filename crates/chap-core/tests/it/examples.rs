use chap_core::{Algorithm, Challenge, Client, Error, Proof, Record, Server};
use serde_json::json;

use crate::{Account, common::*, h};

#[test]
fn bad_proofs_are_refused_at_login_and_at_registration() {
    let mut account = Account::new();
    let (record, good) = (account.record.clone(), account.prove(RIGHT));
    let (response, cnonce) = (good.response(), good.cnonce());
    let bad_response = Error::Malformed("response is not a lower-case hex digest");
    let bad_cnonce = Error::Malformed("cnonce is not a lower-case hex digest");
    for (proof, error) in [
        (Proof::new("", cnonce), bad_response.clone()),
        (Proof::new(response.to_uppercase(), cnonce), bad_response),
        (Proof::new(response, ""), bad_cnonce.clone()),
        (Proof::new(response, &cnonce[1..]), bad_cnonce),
        (
            Proof::new(h(record.nonce()), cnonce),
            Error::Unsafe("response was made without a password"),
        ),
        (
            Proof::new(response, h(&h(record.nextnonce()))),
            Error::Unsafe("cnonce was made without a password"),
        ),
        (
            Proof::new(response, record.passkey()),
            Error::Unsafe("cnonce would keep this response valid"),
        ),
    ] {
        let offer = account.server.login_start(&record);
        assert_eq!(
            account.server.register_finish(offer, &proof, &mut rng(1)),
            Err(error.clone())
        );
        assert_eq!(account.finish(&proof), Err(error));
    }
    assert_eq!(account.finish(&good), Ok(()));
}

#[test]
fn the_client_refuses_bad_nonces_and_an_empty_password() {
    let login = |nonce, next, password| {
        Client::default().login(&Challenge::new(nonce, next), &pw(password))
    };
    assert_eq!(
        login("a", "a", RIGHT),
        Err(Error::Unsafe("nonce and nextnonce are equal"))
    );
    assert_eq!(
        login("", "b", RIGHT),
        Err(Error::Unsafe("a nonce is empty"))
    );
    assert_eq!(
        login("a", "", RIGHT),
        Err(Error::Unsafe("a nonce is empty"))
    );
    assert_eq!(login("a", "b", ""), Err(Error::Password("it is empty")));
}

#[test]
fn there_is_no_record_that_anyone_could_claim() {
    assert_eq!(
        Record::new("a", "b", ""),
        Err(Error::Record("the passkey is empty"))
    );
    assert_eq!(
        Record::new("a", "b", "AB"),
        Err(Error::Record("the passkey is not lower-case hex"))
    );
    assert_eq!(
        Record::new("a", "a", "ab"),
        Err(Error::Record("nonce and nextnonce are equal"))
    );
    for fields in [
        json!({"nonce": "a", "nextnonce": "b"}),
        json!({"nonce": "a", "nextnonce": "b", "passkey": null}),
        json!({"nonce": "a", "nextnonce": "b", "passkey": ""}),
    ] {
        assert!(serde_json::from_value::<Record>(fields).is_err());
    }
}

#[test]
fn a_login_changes_the_password() {
    let mut account = Account::new();
    let challenge = account.server.login_start(&account.record);
    let change = |current| {
        Client::default()
            .change_password(&challenge, &pw(current), &pw("new"))
            .unwrap()
    };
    assert_eq!(account.finish(&change("wrong")), Err(Error::WrongProof));
    assert_eq!(account.finish(&change(RIGHT)), Ok(()));
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
    assert_eq!(account.login("new"), Ok(()));
}

#[test]
fn a_record_of_another_digest_is_named_as_the_fault() {
    let mut account = Account::register(Algorithm::SHA256, RIGHT, 0);
    assert_eq!(account.prove(RIGHT).response().len(), 64);
    account.server = Server::default();
    let error = Error::Record("the passkey does not have the length of a digest");
    assert_eq!(account.login(RIGHT), Err(error));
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
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
}

#[test]
fn debug_shows_no_secret() {
    let mut account = Account::new();
    let (record, proof) = (account.record.clone(), account.prove(RIGHT));
    let error = account.finish(&Proof::new(proof.response(), record.passkey()));
    let secrets = [RIGHT, record.passkey(), proof.response(), proof.cnonce()];
    assert_hides(&(&record, &proof, error, pw(RIGHT)), &secrets);
}
