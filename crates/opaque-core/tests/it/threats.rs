//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use auth_hash::Password;
use opaque_core::{Challenge, Error, Proof, Record, Server, Setup};

use crate::{Account, cheap_server, common::*, lax_client};

/// An offline guess: the attacker plays both sides.
fn fits(server: &Server, record: &Record, password: &Password) -> bool {
    let (client, rng) = (lax_client(), &mut rng(9));
    let begun = client.hello(password, rng).unwrap();
    let attempt = server.login_start(record, begun.hello(), rng).unwrap();
    client
        .login(begun, attempt.challenge(), password, rng)
        .is_ok()
}

#[test]
fn listener_cannot_replay_a_login() {
    let mut account = Account::new();
    let (begun, attempt) = account.start(RIGHT);
    let hello = begun.hello().clone();
    let recorded = account
        .client
        .login(begun, attempt.challenge(), &pw(RIGHT), &mut rng(1))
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
fn listener_cannot_guess_against_a_recorded_login_or_registration() {
    let mut account = Account::new();
    let (_, recorded) = account.start(RIGHT);
    // Without the client's blind, the recorded challenge opens for no password.
    let opens = |password: &Password| {
        let begun = account.client.hello(password, &mut rng(9)).unwrap();
        account
            .client
            .login(begun, recorded.challenge(), password, &mut rng(9))
            .is_ok()
    };
    assert!(guess(opens).is_empty());

    // Nor does the enrollment, without the server's setup.
    let overheard = Record::new(
        "alice",
        account.registered.enrollment(),
        account.record.ksf(),
    )
    .unwrap();
    let own = cheap_server().with_setup(Setup::random(&mut rng(9)));
    assert!(guess(|password| fits(&own, &overheard, password)).is_empty());
}

#[test]
fn false_server_gets_one_guess_for_each_login_and_no_proof_for_a_wrong_one() {
    let mut account = Account::new();
    let accepts = guess(|tried| {
        let bait = Account::register(lax_client(), cheap_server(), tried.expose()).unwrap();
        fits(&bait.server, &bait.record, &pw(RIGHT))
    });
    assert_eq!(accepts, [RIGHT]);

    // The real server's challenge to another login is of no use either.
    let (recorded, begun) = (account.start(RIGHT).1, account.start(RIGHT).0);
    let login = account
        .client
        .login(begun, recorded.challenge(), &pw(RIGHT), &mut rng(1));
    assert_eq!(login, Err(Error::WrongProof));
}

#[test]
fn false_server_that_answers_a_registration_can_guess_offline() {
    let Account { server, record, .. } = Account::new();
    assert_eq!(guess(|password| fits(&server, &record, password)), [RIGHT]);
}

#[test]
fn owner_of_the_old_password_cannot_finish_a_login_after_a_change() {
    let mut account = Account::new();
    let (attempt, login) = account.prove(RIGHT).unwrap();
    let changed = Account::register(lax_client(), cheap_server(), "another").unwrap();
    let verdict = account
        .server
        .login_finish(&changed.record, attempt, login.proof());
    assert_eq!(verdict, Err(Error::WrongProof));
}

#[test]
fn active_attacker_can_relay_a_login_but_no_message_has_its_key() {
    let mut account = Account::new();
    let (begun, attempt) = account.start(RIGHT);
    let hello = begun.hello().as_bytes().to_vec();
    let relayed = Challenge::new(attempt.challenge().as_bytes(), attempt.challenge().ksf());
    let login = account
        .client
        .login(begun, &relayed, &pw(RIGHT), &mut rng(1))
        .unwrap();
    let key = account
        .server
        .login_finish(
            &account.record,
            attempt,
            &Proof::new(login.proof().as_bytes()),
        )
        .unwrap();
    let seen = [&hello, relayed.as_bytes(), login.proof().as_bytes()].concat();
    assert!(seen.windows(8).all(|bytes| *bytes != key.expose()[..8]));
}

#[test]
fn thief_of_a_record_and_a_recording_cannot_log_in() {
    let mut account = Account::new();
    let (begun, attempt) = account.start(RIGHT);
    let hello = begun.hello().clone();
    let recorded = account
        .client
        .login(begun, attempt.challenge(), &pw(RIGHT), &mut rng(1))
        .unwrap();
    // The thief runs a copy of the server, but cannot know what the real one draws.
    let copy = Server::default()
        .login_start(&account.record, &hello, &mut rng(9))
        .unwrap();
    let real = account
        .server
        .login_start(&account.record, &hello, &mut account.rng)
        .unwrap();
    assert_ne!(json(&copy)["proof_hash"], json(&real)["proof_hash"]);
    assert_eq!(
        account
            .server
            .login_finish(&account.record, real, recorded.proof()),
        Err(Error::WrongProof)
    );
}

#[test]
fn active_attacker_cannot_lower_the_costs_of_a_login() {
    let mut account = Account::new();
    let (begun, attempt) = account.start(RIGHT);
    let lowered = Challenge::new(attempt.challenge().as_bytes(), opaque_core::Ksf::IDENTITY);
    let login = account
        .client
        .login(begun, &lowered, &pw(RIGHT), &mut rng(1));
    assert_eq!(login, Err(Error::WrongProof));
}

#[test]
fn thief_of_a_record_can_guess_and_pose_as_the_server_but_only_with_its_setup() {
    let mut account = Account::new();
    let stolen: Record = serde_json::from_value(json(&account.record)).unwrap();
    assert_eq!(
        guess(|password| fits(&Server::default(), &stolen, password)),
        [RIGHT]
    );
    (account.server, account.record) = (Server::default(), stolen);
    account.prove(RIGHT).map(drop).unwrap();

    let with_setup = |seed| cheap_server().with_setup(Setup::random(&mut rng(seed)));
    let stolen = Account::register(lax_client(), with_setup(1), RIGHT)
        .unwrap()
        .record;
    assert!(guess(|password| fits(&with_setup(2), &stolen, password)).is_empty());
}

#[test]
fn reader_of_the_store_finds_no_proof_and_no_key_in_the_record_or_an_attempt() {
    let mut account = Account::new();
    let (attempt, login) = account.prove(RIGHT).unwrap();
    let stored = json(&(&account.record, &attempt)).to_string();
    let key = json(login.session_key());
    assert!(!stored.contains(&login.proof().to_text().expose()[..16]));
    assert!(!stored.contains(&key.as_str().unwrap()[..16]));
    for word in stored.split('"').filter(|word| word.len() == 86) {
        let copy = serde_json::from_value(json(&attempt)).unwrap();
        let verdict =
            account
                .server
                .login_finish(&account.record, copy, &Proof::from_text(word).unwrap());
        assert_eq!(verdict, Err(Error::WrongProof));
    }
}

#[test]
fn guesser_learns_from_the_challenge_alone_unless_the_record_is_locked() {
    let Account { server, record, .. } = Account::new();
    assert!(fits(&server, &record, &pw(RIGHT)));
    let locked = record.clone().locked(&mut rng(1));
    assert!(guess(|password| fits(&server, &locked, password)).is_empty());
    assert_eq!(probe(&server, &locked), probe(&server, &record));
}

/// What a stranger can compare between challenges: the length, the costs, and the answer to one blinded element.
fn probe(server: &Server, record: &Record) -> (usize, opaque_core::Ksf, Vec<u8>) {
    let begun = lax_client().hello(&pw("probe"), &mut rng(5)).unwrap();
    let attempt = server
        .login_start(record, begun.hello(), &mut rng(6))
        .unwrap();
    let bytes = attempt.challenge().as_bytes();
    (bytes.len(), attempt.challenge().ksf(), bytes[..32].into())
}

#[test]
fn prober_sees_a_decoy_like_a_record_and_never_passes_it() {
    for server in [
        cheap_server(),
        cheap_server().with_setup(Setup::random(&mut rng(7))),
    ] {
        let real = Account::register(lax_client(), server.clone(), RIGHT)
            .unwrap()
            .record;
        let decoy = |name| probe(&server, &server.decoy(SECRET, name).unwrap());
        let (len, ksf, _) = probe(&server, &real);
        assert_eq!((decoy("nobody").0, decoy("nobody").1), (len, ksf));
        assert_eq!(decoy("nobody"), decoy("nobody"));
        assert_ne!(decoy("nobody").2, decoy("other").2);
        let decoy = server.decoy(SECRET, "nobody").unwrap();
        assert!(guess(|password| fits(&server, &decoy, password)).is_empty());
        assert_eq!(
            Server::default()
                .decoy(SECRET, "nobody")
                .unwrap()
                .stretched_like(&real)
                .ksf(),
            ksf
        );
    }
}
