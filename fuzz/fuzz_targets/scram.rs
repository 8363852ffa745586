//! A text in place of each of SCRAM's four messages, of a name, of a password and of a record.

#![no_main]

use countersign_fuzz::{password, rng};
use scram_core::{
    Challenge, Client, Confirmation, Hello, Limits, Offer, Proof, Record, Server, saslprep,
};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let client = Client::default().with_limits(Limits::default().with_iterations(1..=8));
    let (server, offer, password) = (Server::default(), Offer::new(*b"salt", 1), password());
    let enrollment = client.register(&offer, &password).unwrap();
    let record = server.register_finish(offer, &enrollment).unwrap();
    let hello = client.hello_with_nonce("a", "b").unwrap();
    let start = |hello: &Hello| server.login_start_with_nonce(&record, hello, "c");
    let answer = |challenge: &Challenge| client.login(hello.clone(), challenge, &password);

    let attempt = start(&hello).unwrap();
    let (challenge, honest) = (
        attempt.challenge().clone(),
        answer(attempt.challenge()).unwrap(),
    );
    let passes = |proof: &Proof| {
        server
            .login_finish(&record, start(&hello).unwrap(), proof)
            .is_ok()
    };
    assert_eq!(passes(&Proof::new(text)), text == honest.proof().as_str());
    if let Ok(pending) = answer(&Challenge::new(text)) {
        assert_eq!(passes(pending.proof()), text == challenge.as_str());
    }
    let confirmation = server
        .login_finish(&record, attempt, honest.proof())
        .unwrap();
    if honest.finish(&Confirmation::new(text)).is_ok() {
        assert_eq!(text.split(',').next(), Some(confirmation.as_str()));
    }

    if let Ok(other) = text.parse::<Hello>()
        && let Ok(attempt) = start(&other)
    {
        let proof = answer(&challenge).unwrap().proof().clone();
        assert_eq!(
            server.login_finish(&record, attempt, &proof).is_ok(),
            other == hello
        );
    }
    if let Ok(named) = client.hello(text, &mut rng()) {
        assert_eq!(named.username(), text);
    }
    if let Ok(record) = text.parse::<Record>() {
        assert_eq!(record.to_text().expose(), text);
    }
    assert_eq!(saslprep(text).expose().is_empty(), text.is_empty());
});
