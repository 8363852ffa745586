//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use chap_core::{Challenge, Client, Error, Proof};

use crate::{Account, common::*, h};

/// Finishes with the user's response and the attacker's own `cnonce`.
fn assert_takeover(account: &mut Account, response: &str) {
    let own = account.prove("attacker");
    assert_eq!(account.finish(&Proof::new(response, own.cnonce())), Ok(()));
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
    assert_eq!(account.login("attacker"), Ok(()));
}

#[test]
fn listener_cannot_replay_a_committed_proof() {
    let mut account = Account::new();
    let recorded = account.prove(RIGHT);
    account.finish(&recorded).unwrap();
    assert_eq!(account.finish(&recorded), Err(Error::WrongProof));
    let swapped = Proof::new(recorded.cnonce(), recorded.response());
    assert_eq!(account.finish(&swapped), Err(Error::WrongProof));
}

#[test]
fn listener_can_guess_offline() {
    let account = Account::new();
    let (challenge, recorded) = (
        account.server.login_start(&account.record),
        account.prove(RIGHT),
    );
    let found =
        guess(|word| h(&[challenge.nonce(), word.expose()].concat()) == recorded.response());
    assert_eq!(found, [RIGHT]);
}

#[test]
fn listener_can_take_the_account_with_an_uncommitted_proof() {
    let mut account = Account::new();
    let recorded = account.prove(RIGHT);
    // The check passes, but the next record is never stored.
    let _ = account
        .server
        .login_finish(&account.record, &recorded, &mut rng(1))
        .unwrap();
    assert_takeover(&mut account, recorded.response());
}

#[test]
fn active_attacker_can_take_the_account_by_swapping_cnonce() {
    let mut account = Account::new();
    let intercepted = account.prove(RIGHT);
    assert_takeover(&mut account, intercepted.response());
}

#[test]
fn false_server_can_obtain_a_valid_response() {
    let mut account = Account::new();
    // Anyone may ask the real server for the nonce.
    let real = account.server.login_start(&account.record);
    let bait = Challenge::new(real.nonce(), "anything");
    let answer = Client::default().login(&bait, &pw(RIGHT)).unwrap();
    assert_takeover(&mut account, answer.response());
}

#[test]
fn stolen_record_cannot_log_in() {
    let mut account = Account::new();
    let proof = Proof::new(account.record.passkey(), account.prove("attacker").cnonce());
    assert_eq!(account.finish(&proof), Err(Error::WrongProof));
}

#[test]
fn stolen_record_can_guess_offline() {
    let stolen = Account::new().record;
    let found = guess(|word| h(&h(&[stolen.nonce(), word.expose()].concat())) == stolen.passkey());
    assert_eq!(found, [RIGHT]);
}

#[test]
fn record_and_recording_cannot_log_in() {
    let mut account = Account::new();
    let (before, recorded) = (account.record.clone(), account.prove(RIGHT));
    account.finish(&recorded).unwrap();
    // The record holds nothing that the recording did not already show.
    assert_eq!(account.record.passkey(), recorded.cnonce());
    let own = account.prove("attacker");
    for known in [recorded.response(), recorded.cnonce(), before.passkey()] {
        assert_eq!(
            account.finish(&Proof::new(known, own.cnonce())),
            Err(Error::WrongProof)
        );
    }
}
