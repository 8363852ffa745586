//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use auth_hash::encoding::Encoding;
use secure_js_login::{Algorithm, Client, Error, Limits, Proof, Record};

use crate::{Account, common::*, part};

/// The protocol's `K`, at the default length.
fn k(secret: &[u8], salt: &str, iterations: u32) -> String {
    let key = Algorithm::SHA1
        .pbkdf2(secret, salt.as_bytes(), iterations, 32)
        .unwrap();
    key.to_hex().expose().into()
}

/// The `first` that goes with `second` in `record`.
fn unmask(record: &Record, second: &str) -> Vec<u8> {
    let masked = Encoding::Hex
        .decode(part(record.encrypted_part().expose(), 4))
        .unwrap();
    masked
        .iter()
        .zip(second.bytes())
        .map(|(a, b)| a ^ b)
        .collect()
}

/// Logs in with the two halves of a key, and no password.
fn login_with(account: &mut Account, first: &[u8], second: &str) -> Result<(), Error> {
    let (attempt, cnonce) = (account.start(), "0".repeat(24));
    let hash = k(
        first,
        &[&cnonce, attempt.challenge().server_challenge()].concat(),
        50,
    );
    account.finish(attempt, &Proof::new(format!("{hash}${second}${cnonce}")))
}

#[test]
fn listener_cannot_replay_a_proof() {
    let mut account = Account::new();
    // Not even one that never reached the server.
    let (_, recorded) = account.prove(RIGHT);
    let own = account.start();
    assert_eq!(account.finish(own, &recorded), Err(Error::WrongProof));
}

#[test]
fn listener_can_guess_offline() {
    let (attempt, recorded) = Account::new().prove(RIGHT);
    let salt = attempt.challenge().init_pbkdf2_salt();
    let found =
        guess(|word| k(word.expose_bytes(), salt, 60).ends_with(part(recorded.as_str(), 1)));
    assert_eq!(found, [RIGHT]);
}

#[test]
fn listener_can_log_in_with_a_recorded_registration() {
    let mut account = Account::new();
    let recorded = account.enrollment.clone();
    let (first, second) = recorded.pbkdf2_hash().split_at(32);
    assert_eq!(login_with(&mut account, first.as_bytes(), second), Ok(()));
}

#[test]
fn active_attacker_can_relay_one_login_but_not_keep_the_account() {
    let mut account = Account::new();
    let own = account.start();
    let answer = account
        .client
        .login(own.challenge(), &pw(RIGHT), &mut rng(1))
        .unwrap();
    assert_eq!(account.finish(own, &answer), Ok(()));
    let later = account.start();
    assert_eq!(account.finish(later, &answer), Err(Error::WrongProof));
    assert_eq!(account.login(RIGHT), Ok(()));
}

#[test]
fn false_server_cannot_use_the_answer_to_its_own_challenge() {
    let mut account = Account::new();
    let real = account.start();
    let bait = with_field(real.challenge(), "server_challenge", "made up");
    let answer = account
        .client
        .login(&bait, &pw(RIGHT), &mut rng(1))
        .unwrap();
    assert_eq!(account.finish(real, &answer), Err(Error::WrongProof));
}

#[test]
fn false_server_can_learn_the_key_piecewise_only_without_floors() {
    let mut account = Account::new();
    let real = account.start();
    let lax = Client::default().with_limits(Limits::default().without_floors());
    // `second` is hex digits `length` to `2 * length` of the one key.
    let mut tail = String::new();
    for length in [1, 2, 4, 8, 16, 32] {
        let bait = with_field(real.challenge(), "length", length);
        let answer = |client: &Client| client.login(&bait, &pw(RIGHT), &mut rng(1));
        assert_eq!(
            matches!(answer(&account.client), Err(Error::Cost(_))),
            length < 32
        );
        tail += part(answer(&lax).unwrap().as_str(), 1);
    }
    let (rest, second) = tail.split_at(31);
    let hits = (0..16).filter(|digit| {
        login_with(&mut account, format!("{digit:x}{rest}").as_bytes(), second).is_ok()
    });
    assert_eq!(hits.count(), 1);
}

#[test]
fn stolen_record_cannot_log_in() {
    let mut account = Account::new();
    // This `first` gives the hash that the server expects. Only the checksum stops it.
    let second = "0".repeat(32);
    let first = unmask(&account.record, &second);
    assert_eq!(
        login_with(&mut account, &first, &second),
        Err(Error::WrongProof)
    );
}

#[test]
fn stolen_record_can_guess_offline() {
    let stolen = Account::new().record;
    let found = guess(|word| {
        let key = k(
            word.expose_bytes(),
            stolen.init_pbkdf2_salt(),
            stolen.iterations1(),
        );
        unmask(&stolen, &key[32..]) == key.as_bytes()[..32]
    });
    assert_eq!(found, [RIGHT]);
}

#[test]
fn record_and_recording_can_log_in() {
    let mut account = Account::new();
    let (attempt, recorded) = account.prove(RIGHT);
    account.finish(attempt, &recorded).unwrap();
    let second = part(recorded.as_str(), 1);
    let first = unmask(&account.record, second);
    assert_eq!(login_with(&mut account, &first, second), Ok(()));
}
