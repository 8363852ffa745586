//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use phpwd::{Algorithm, Encoding, Error, Format, Proof, Token};

use crate::{Account, altered, common::*, fields, short_chain};

/// Finishes with the user's token and the attacker's own `tokenUpdate`.
fn assert_takeover(account: &mut Account, token: &str) {
    let own = Account::register(short_chain(), "attacker", 99).record;
    assert_eq!(
        account.finish(&Proof::new(token).with_token_update(own.to_compact())),
        Ok(())
    );
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
    assert_eq!(account.login("attacker"), Ok(()));
}

/// The token `steps` further up the chain, which takes no password.
fn climb(token: &str, steps: u32) -> String {
    let fields = fields(token);
    let [salt, hash] = ["salt", "hash"].map(|name| {
        Encoding::Base64
            .decode(fields[name].as_str().unwrap())
            .unwrap()
    });
    let hash = Algorithm::SHA256
        .hmac_chain(&salt, &hash, steps)
        .unwrap()
        .to_base64();
    let index = fields["index"].as_u64().unwrap() + u64::from(steps);
    altered(&altered(token, "hash", hash.expose()), "index", index)
}

fn guess_from(token: &Token) -> Vec<&'static str> {
    guess(|word| {
        Token::generate(Format::default(), word, &token.salt(), token.index()).unwrap() == *token
    })
}

#[test]
fn listener_cannot_replay_a_committed_proof() {
    let mut account = Account::new();
    let recorded = account.prove(RIGHT);
    account.finish(&recorded).unwrap();
    assert_eq!(account.finish(&recorded), Err(Error::WrongProof));
}

#[test]
fn listener_can_guess_offline() {
    let recorded = Account::new().prove(RIGHT);
    assert_eq!(guess_from(&recorded.token().parse().unwrap()), [RIGHT]);
}

#[test]
fn listener_can_take_the_account_with_an_uncommitted_proof() {
    let mut account = Account::new();
    let recorded = account.prove(RIGHT);
    // The check passes, but the next record is never stored.
    let _ = account
        .server
        .login_finish(&account.record, &recorded)
        .unwrap();
    assert_takeover(&mut account, recorded.token());
}

#[test]
fn active_attacker_can_take_the_account_by_adding_token_update() {
    let mut account = Account::new();
    let intercepted = account.prove(RIGHT);
    assert_takeover(&mut account, intercepted.token());
}

#[test]
fn false_server_can_compute_every_higher_token() {
    let mut account = Account::new();
    let bait = with_field(&account.challenge(), "index", 12);
    let answer = account.client.login(&bait, &pw(RIGHT)).unwrap();
    for steps in (1..=8).rev() {
        assert_eq!(
            account.finish(&Proof::new(climb(answer.token(), steps))),
            Ok(())
        );
    }
    assert_takeover(&mut account, answer.token());
}

#[test]
fn stolen_record_cannot_log_in() {
    let mut account = Account::new();
    let stolen = account.record.to_json();
    for token in [stolen.expose(), &altered(stolen.expose(), "index", 19)] {
        assert_eq!(account.finish(&Proof::new(token)), Err(Error::WrongProof));
    }
}

#[test]
fn stolen_record_can_guess_offline() {
    assert_eq!(guess_from(&Account::new().record), [RIGHT]);
}

#[test]
fn record_and_recording_cannot_log_in() {
    let mut account = Account::new();
    let recorded = account.prove(RIGHT);
    account.finish(&recorded).unwrap();
    // The record is the recorded token, and the chain can only be walked upwards.
    assert_eq!(account.record.to_compact().expose(), recorded.token());
    let higher = climb(recorded.token(), 1);
    for token in [
        altered(recorded.token(), "index", 18),
        altered(&higher, "index", 18),
        higher,
    ] {
        assert_eq!(account.finish(&Proof::new(token)), Err(Error::WrongProof));
    }
}
