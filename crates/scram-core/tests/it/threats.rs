//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use auth_hash::encoding::Encoding;
use scram_core::{
    Algorithm, Attempt, Binding, Challenge, Client, Confirmation, Error, Hello, Proof,
};

use crate::{Account, common::*};

fn decode(text: &str) -> Vec<u8> {
    Encoding::Base64.decode(text).unwrap()
}

/// Masks the client key with the signature of a login, or unmasks it.
fn mask(stored_key: &str, hello: &Hello, attempt: &Attempt, rest: &str, key: &[u8]) -> Vec<u8> {
    let signed = format!(
        "{},{},{rest}",
        &hello.as_str()[3..],
        attempt.challenge().as_str()
    );
    let signature = Algorithm::SHA256.hmac(&decode(stored_key), &[signed.as_bytes()]);
    key.iter()
        .zip(signature.expose())
        .map(|(a, b)| a ^ b)
        .collect()
}

/// Logs in with the record's stored key, and `client_key` in place of the password.
fn log_in_with(account: &mut Account, client_key: &[u8]) -> Result<Confirmation, Error> {
    let (hello, attempt) = account.start().unwrap();
    let rest = format!(
        "c=biws,{}",
        attempt.challenge().as_str().split(',').next().unwrap()
    );
    let masked = mask(
        account.enrollment.stored_key(),
        &hello,
        &attempt,
        &rest,
        client_key,
    );
    let proof = Proof::new(format!("{rest},p={}", Encoding::Base64.encode(&masked)));
    account
        .server
        .login_finish(&account.record, attempt, &proof)
}

#[test]
fn listener_cannot_replay_a_login() {
    let mut account = Account::new();
    let (hello, attempt) = account.start().unwrap();
    let recorded = account
        .client
        .login(hello.clone(), attempt.challenge(), &pw(RIGHT))
        .unwrap();
    let again = account
        .server
        .login_start(&account.record, &hello, &mut account.rng)
        .unwrap();
    assert_eq!(
        account
            .server
            .login_finish(&account.record, again, recorded.proof()),
        Err(Error::WrongProof)
    );
}

#[test]
fn listener_can_guess_offline() {
    let mut account = Account::new();
    let (hello, attempt) = account.start().unwrap();
    let answer = |word: &_| {
        account
            .client
            .login(hello.clone(), attempt.challenge(), word)
            .unwrap()
    };
    let recorded = answer(&pw(RIGHT));
    assert_eq!(
        guess(|word| answer(word).proof() == recorded.proof()),
        [RIGHT]
    );
}

#[test]
fn active_attacker_can_relay_one_login_unless_it_is_bound() {
    // Passing the messages on unchanged is an ordinary login.
    let mut account = Account::new();
    assert_eq!(account.login(RIGHT), Ok(()));

    account.client = Client::default().with_binding(Binding::tls_server_end_point("the relay's"));
    account.server = account
        .server
        .with_binding(Binding::tls_server_end_point("the server's"));
    assert_eq!(
        account.login(RIGHT),
        Err(Error::Binding("channel-bindings-dont-match"))
    );
}

#[test]
fn active_attacker_cannot_hide_that_binding_was_offered() {
    let Account {
        client,
        server,
        record,
        mut rng,
        ..
    } = Account::new();
    let (client, server) = (
        client.with_binding_not_offered(),
        server.with_binding(Binding::tls_exporter([0; 32])),
    );
    let hello = client.hello("alice", &mut rng).unwrap();
    assert!(matches!(
        server.login_start(&record, &hello, &mut rng),
        Err(Error::Binding(_))
    ));

    // Nor by rewriting the header, and then its copy in the proof.
    let changed = hello.as_str().replacen('y', "n", 1).parse().unwrap();
    let attempt = server.login_start(&record, &changed, &mut rng).unwrap();
    let pending = client
        .login(hello, attempt.challenge(), &pw(RIGHT))
        .unwrap();
    let proof = Proof::new(pending.proof().as_str().replace("c=eSws", "c=biws"));
    assert_eq!(
        server.login_finish(&record, attempt, &proof),
        Err(Error::WrongProof)
    );
}

#[test]
fn false_server_cannot_confirm_a_login() {
    let mut account = Account::new();
    let (attempt, pending) = account.prove(RIGHT);
    let recorded = account
        .server
        .login_finish(&account.record, attempt, pending.proof())
        .unwrap();
    assert_eq!(
        account.prove(RIGHT).1.finish(&recorded).err(),
        Some(Error::WrongProof)
    );
}

#[test]
fn false_server_cannot_go_below_the_floor() {
    let client = Client::default();
    let hello = client.hello_with_nonce("alice", "a").unwrap();
    let bait = Challenge::new("r=ab,s=c2FsdA==,i=1");
    assert!(matches!(
        client.login(hello, &bait, &pw(RIGHT)),
        Err(Error::Cost(_))
    ));
}

#[test]
fn stolen_record_cannot_log_in() {
    let mut account = Account::new();
    for key in [
        account.enrollment.stored_key(),
        account.enrollment.server_key(),
    ]
    .map(decode)
    {
        assert_eq!(log_in_with(&mut account, &key), Err(Error::WrongProof));
    }
}

#[test]
fn stolen_record_can_guess_offline() {
    let Account {
        client,
        enrollment,
        record,
        ..
    } = Account::new();
    assert_eq!(
        guess(|word| client.register(record.offer(), word).unwrap() == enrollment),
        [RIGHT]
    );
}

#[test]
fn record_and_recording_can_log_in() {
    let mut account = Account::new();
    let (hello, attempt) = account.start().unwrap();
    let recorded = account
        .client
        .login(hello.clone(), attempt.challenge(), &pw(RIGHT))
        .unwrap();
    let (rest, masked) = recorded.proof().as_str().split_once(",p=").unwrap();
    // A recorded registration has the stored key too.
    let client_key = mask(
        account.enrollment.stored_key(),
        &hello,
        &attempt,
        rest,
        &decode(masked),
    );
    assert!(log_in_with(&mut account, &client_key).is_ok());
}

#[test]
fn the_hash_behind_a_converted_record_can_log_in() {
    let mut account = Account::new();
    let old_hash = Algorithm::SHA256
        .pbkdf2(RIGHT.as_bytes(), account.record.offer().salt(), 4096, 32)
        .unwrap();
    let client_key = Algorithm::SHA256.hmac(old_hash.expose(), &[b"Client Key"]);
    assert!(log_in_with(&mut account, client_key.expose()).is_ok());
}
