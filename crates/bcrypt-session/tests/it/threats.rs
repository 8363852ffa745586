//! What each kind of attacker can and cannot do. A test that shows a weakness pins a stated limit.

use bcrypt_session::{Algorithm, Challenge, Error, Hello, Offer, Proof, Record, Request, formula};

use crate::{Account, Link, common::*, login_request};

/// Signs `request` from the two public messages of a handshake and a bcrypt string.
fn sign_with(
    hash: &Record,
    hello: &Hello,
    challenge: &Challenge,
    counter: u64,
    request: &Request<'_>,
) -> Proof {
    let (alg, session) = (Algorithm::SHA256, challenge.session());
    let verifier = formula::verifier(alg, hello.r1(), challenge.r2(), hash).unwrap();
    let auth = formula::sign_request(alg, verifier.expose(), session, counter, request).unwrap();
    Proof::new(session, auth).with_counter(counter.to_string())
}

fn login_with(account: &mut Account, hash: &Record) -> Result<(), Error> {
    let (hello, attempt) = account.start();
    let proof = sign_with(hash, &hello, attempt.challenge(), 0, &login_request());
    account.finish(attempt, &proof).map(drop)
}

/// What a listener sees of an honest login, and the session that it opens.
fn record_login(account: &mut Account) -> (Hello, Challenge, Proof, bcrypt_session::Session) {
    let (hello, attempt) = account.start();
    let challenge = attempt.challenge().clone();
    let mut keys = account
        .client
        .login(hello.clone(), &challenge, &pw(RIGHT))
        .unwrap();
    let proof = account.client.sign(&mut keys, &login_request()).unwrap();
    let session = account.finish(attempt, &proof).unwrap();
    (hello, challenge, proof, session)
}

#[test]
fn listener_cannot_replay_a_login() {
    let mut account = Account::new();
    let (hello, _, recorded, _) = record_login(&mut account);
    let own = account
        .server
        .login_start(&account.record, &hello, &mut account.rng)
        .unwrap();
    let proof = Proof::new(own.challenge().session(), recorded.auth());
    assert_eq!(account.finish(own, &proof), Err(Error::WrongProof));
}

#[test]
fn listener_cannot_replay_a_request() {
    let (mut link, request) = (Link::new(), Request::new("POST", "/pay"));
    let recorded = link.sign(&request);
    link.verify(&request, &recorded).unwrap();
    assert_eq!(link.verify(&request, &recorded), Err(Error::Replayed));
}

#[test]
fn listener_can_guess_offline() {
    let mut account = Account::new();
    let (hello, challenge, recorded, _) = record_login(&mut account);
    let found = guess(|word| {
        let hash = account
            .client
            .hash_password(challenge.salt(), word)
            .unwrap();
        sign_with(&hash, &hello, &challenge, 0, &login_request()).auth() == recorded.auth()
    });
    assert_eq!(found, [RIGHT]);
}

#[test]
fn listener_can_log_in_with_a_recorded_registration() {
    let mut account = Account::new();
    let recorded = account
        .client
        .register(&Offer::new(account.record.salt()), &pw(RIGHT))
        .unwrap();
    assert_eq!(
        login_with(&mut account, &recorded.hash().parse().unwrap()),
        Ok(())
    );
}

#[test]
fn active_attacker_cannot_change_what_is_signed() {
    let (mut link, request) = (
        Link::new(),
        Request::new("POST", "/pay").with_body("to joe"),
    );
    let intercepted = link.sign(&request);
    assert_eq!(
        link.verify(&request.with_body("to me"), &intercepted),
        Err(Error::WrongProof)
    );
}

#[test]
fn active_attacker_can_add_unsigned_headers() {
    let (mut link, request) = (Link::new(), Request::new("GET", "/me"));
    let intercepted = link.sign(&request);
    assert_eq!(
        link.verify(&request.with_header("Accept", "text/html"), &intercepted),
        Ok(())
    );
}

#[test]
fn false_server_cannot_sign_a_reply() {
    let mut account = Account::new();
    let (hello, attempt) = account.start();
    let challenge = attempt.challenge();
    let mut keys = account
        .client
        .login(hello.clone(), challenge, &pw(RIGHT))
        .unwrap();
    let proof = account.client.sign(&mut keys, &login_request()).unwrap();
    let reply_from = |hash: &Record| {
        let verifier =
            formula::verifier(Algorithm::SHA256, hello.r1(), challenge.r2(), hash).unwrap();
        let auth =
            formula::sign_reply(Algorithm::SHA256, verifier.expose(), proof.auth(), 200, b"")
                .unwrap();
        account
            .client
            .check_reply(&keys, &proof, 200, b"", auth.expose())
    };
    // It knows the real salt, but not the rest of the record.
    let made_up = account
        .client
        .hash_password(challenge.salt(), &pw("a guess"))
        .unwrap();
    assert_eq!(reply_from(&made_up), Err(Error::WrongProof));
    assert_eq!(reply_from(&account.record), Ok(()));
}

#[test]
fn stolen_record_can_log_in() {
    let mut account = Account::new();
    let stolen = account.record.clone();
    assert_eq!(login_with(&mut account, &stolen), Ok(()));
}

#[test]
fn record_and_recording_can_take_over_the_open_session() {
    let mut account = Account::new();
    let (hello, challenge, _, mut session) = record_login(&mut account);
    let request = Request::new("POST", "/pay").with_body("to me");
    let forged = sign_with(&account.record, &hello, &challenge, 1, &request);
    assert!(
        account
            .server
            .verify(&mut session, &request, &forged)
            .is_ok()
    );
}
