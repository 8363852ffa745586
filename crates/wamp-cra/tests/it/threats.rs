//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use serde_json::json;
use wamp_cra::{Challenge, Client, Error, Key, Limits, join, wire::Hello};

use crate::{Account, Serializer, common::*};

fn login_with(account: &mut Account, key: &Key) -> Result<(), Error> {
    let attempt = account.start();
    let proof = key.sign(attempt.challenge().text());
    account.finish(attempt, &proof)
}

#[test]
fn listener_cannot_replay_a_signature() {
    let mut account = Account::new();
    // Not even one that never reached the router, in the same millisecond.
    let (_, recorded) = account.prove(RIGHT);
    let own = account.start();
    assert_eq!(account.finish(own, &recorded), Err(Error::WrongProof));
}

#[test]
fn listener_can_guess_offline() {
    let (attempt, recorded) = Account::new().prove(RIGHT);
    let found =
        guess(|word| Client::default().login(attempt.challenge(), word).unwrap() == recorded);
    assert_eq!(found, [RIGHT]);
}

#[test]
fn listener_can_log_in_with_a_recorded_registration() {
    let mut account = Account::new();
    let recorded = account
        .client
        .register(account.record.salting().unwrap(), &pw(RIGHT))
        .unwrap();
    assert_eq!(login_with(&mut account, &Key::new(recorded.key())), Ok(()));
}

#[test]
fn active_attacker_can_relay_one_login_but_not_keep_the_account() {
    let mut account = Account::new();
    let (own, later) = (account.start(), account.start());
    let answer = account.client.login(own.challenge(), &pw(RIGHT)).unwrap();
    assert_eq!(account.finish(own, &answer), Ok(()));
    assert_eq!(account.finish(later, &answer), Err(Error::WrongProof));
    assert_eq!(account.login(RIGHT), Ok(()));
}

#[test]
fn false_server_can_welcome_a_client_without_knowing_the_key() {
    let from_impostor = |message| Serializer::Json.carry(&message).unwrap();
    let (joining, _) = join::start(Hello::new("realm1", "peter"));
    let challenged = joining
        .receive(from_impostor(
            json!([4, "wampcra", {"challenge": "made up"}]),
        ))
        .unwrap();
    let (authenticating, _) = challenged.sign(&Client::default(), &pw(RIGHT)).unwrap();
    assert_eq!(
        authenticating
            .receive(from_impostor(json!([2, 7, {}])))
            .unwrap()
            .session(),
        7
    );
}

#[test]
fn false_server_can_drop_the_salt_unless_the_client_is_salted_only() {
    let bait = Challenge::new("made up", None);
    let answer = Client::default().login(&bait, &pw(RIGHT)).unwrap();
    // One HMAC a guess, however many iterations the real record has.
    assert_eq!(
        guess(|word| Key::new(word.expose()).sign("made up") == answer),
        [RIGHT]
    );
    let strict = Client::default().with_limits(Limits::default().salted_only());
    assert_eq!(
        strict.login(&bait, &pw(RIGHT)),
        Err(Error::Unsafe("it has no salt"))
    );
}

#[test]
fn false_server_can_learn_the_key_piecewise_only_without_floors() {
    let mut account = Account::new();
    let real = account.start();
    let lax = Client::default().with_limits(Limits::default().without_floors());
    let key_of = |bytes: &[u8]| Key::new(auth_hash::encoding::Encoding::Base64.encode(bytes));
    // Each longer key has one more unknown byte than the last.
    let mut known = Vec::new();
    for keylen in 1..=32 {
        let bait = with_field(real.challenge(), "keylen", keylen);
        assert_eq!(
            matches!(account.client.login(&bait, &pw(RIGHT)), Err(Error::Cost(_))),
            keylen < 16
        );
        let answer = lax.login(&bait, &pw(RIGHT)).unwrap();
        let mut longer = (0..=255).map(|byte| [&known[..], &[byte]].concat());
        known = longer
            .find(|bytes| key_of(bytes).sign(bait.text()) == answer)
            .unwrap();
    }
    assert_eq!(login_with(&mut account, &key_of(&known)), Ok(()));
}

#[test]
fn stolen_record_can_log_in() {
    for salted in [false, true] {
        let mut account = Account::register(salted, RIGHT, 0);
        let stolen = account.record.clone();
        assert_eq!(login_with(&mut account, stolen.key()), Ok(()));
    }
}

#[test]
fn record_and_recording_can_log_in() {
    let mut account = Account::new();
    let stolen = account.record.clone();
    let (attempt, recorded) = account.prove(RIGHT);
    // The recording adds only the knowledge that the stolen key is still current.
    assert_eq!(
        stolen.key().verify(attempt.challenge().text(), &recorded),
        Ok(())
    );
    assert_eq!(login_with(&mut account, stolen.key()), Ok(()));
}
