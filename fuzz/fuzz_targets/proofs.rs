//! Proofs and enrollments as a server gets them, and challenges and offers as a client does.

#![no_main]

use countersign_fuzz::{NOW, chain, chap, identity, parse, password, rng, secure_js, wamp};
use serde::Serialize;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    fuzz_chap(data);
    fuzz_phpwd(data);
    fuzz_secure_js(data);
    fuzz_wamp(data);
    fuzz_bcrypt(data);
});

/// A record that a server accepted must read back, or its user is locked out.
fn store<R, E>(record: Result<R, E>)
where
    R: Serialize + serde::de::DeserializeOwned + PartialEq + std::fmt::Debug,
{
    if let Ok(record) = record {
        assert_eq!(parse(&serde_json::to_vec(&record).unwrap()), Some(record));
    }
}

fn fuzz_chap(data: &[u8]) {
    let chap::Exchange {
        server,
        client,
        offer,
        record,
        proof: honest,
        ..
    } = &*chap::HONEST;
    if let Some(proof) = parse::<chap::Proof>(data) {
        store(server.register_finish(offer.clone(), &proof, &mut rng()));
        if let Ok(next) = server.login_finish(record, &proof, &mut rng()) {
            assert_eq!(proof.response(), honest.response());
            assert!(server.login_finish(&next, &proof, &mut rng()).is_err());
            server.check_record(&next).unwrap();
        }
    }
    if let Some(challenge) = parse(data) {
        let _ = client.login(&challenge, &password());
    }
}

fn fuzz_phpwd(data: &[u8]) {
    let chain::Exchange {
        server,
        client,
        offer,
        record,
        ..
    } = &*chain::HONEST;
    if let Some(enrollment) = parse(data) {
        store(server.register_finish(offer.clone(), &enrollment));
    }
    if let Some(proof) = parse::<chain::Proof>(data)
        && let Ok(next) = server.login_finish(record, &proof)
    {
        let token: chain::Token = proof.token().parse().unwrap();
        let honest = chain::Token::generate(
            Default::default(),
            &password(),
            &record.salt(),
            token.index(),
        );
        assert_eq!(honest, Ok(token));
        assert!(server.login_finish(&next, &proof).is_err());
        server.check_record(&next).unwrap();
    }
    if let Some(offer) = parse(data) {
        let _ = client.register(&offer, &password());
    }
    if let Some(challenge) = parse(data) {
        let _ = client.login(&challenge, &password());
    }
}

fn fuzz_secure_js(data: &[u8]) {
    let secure_js::Exchange {
        server,
        client,
        offer,
        record,
        challenge,
        proof: honest,
        ..
    } = &*secure_js::HONEST;
    if let Some(enrollment) = parse(data) {
        store(server.register_finish(offer.clone(), &enrollment, &mut rng()));
    }
    if let Some(proof) = parse(data) {
        let verdict = server.verify(record, challenge.server_challenge(), &proof);
        assert_eq!(verdict.is_ok(), proof == *honest);
    }
    if let Some(offer) = parse(data) {
        let _ = client.register(&offer, &password(), &mut rng());
    }
    if let Some(challenge) = parse(data) {
        let _ = client.login(&challenge, &password(), &mut rng());
    }
}

fn fuzz_wamp(data: &[u8]) {
    let wamp::Exchange {
        server,
        client,
        offer,
        record,
        proof: honest,
        ..
    } = &*wamp::HONEST;
    if let Some(enrollment) = parse(data) {
        store(server.register_finish(offer.clone(), &enrollment));
    }
    if let Some(proof) = parse(data) {
        let attempt = server
            .login_start(record, identity(), NOW, &mut rng())
            .unwrap();
        let verdict = server.login_finish(record, attempt, &proof, NOW);
        assert_eq!(verdict.is_ok(), proof == *honest);
    }
    if let Some(offer) = parse(data) {
        let _ = client.register(&offer, &password());
    }
    if let Some(challenge) = parse(data) {
        let _ = client.login(&challenge, &password());
    }
}

/// Nothing here runs bcrypt. Its proof is the subject of `signed_headers`.
fn fuzz_bcrypt(data: &[u8]) {
    let server = bcrypt_session::Server::default();
    if let Some(enrollment) = parse(data) {
        store(server.register_finish(server.register_start(&mut rng()), &enrollment));
    }
    if let Some(hello) = parse(data) {
        let _ = server.login_start(&server.random_record(&mut rng()), &hello, &mut rng());
    }
    parse::<bcrypt_session::Challenge>(data);
}
