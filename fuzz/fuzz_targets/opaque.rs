//! A byte that chooses one of OPAQUE's six messages, then that message's bytes. Or a challenge's JSON.

#![no_main]

use countersign_fuzz::{
    opaque::{Exchange, HONEST},
    parse, password, rng,
};
use opaque_core::{Challenge, Enrollment, Hello, Offer, Proof, Record, Request};

/// Whether the honest client accepts `challenge`.
fn opens(challenge: &Challenge) -> bool {
    let begun = HONEST.client.hello(&password(), &mut rng()).unwrap();
    let login = (HONEST.client).login(begun, challenge, &password(), &mut rng());
    login.is_ok()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Exchange {
        server,
        client,
        record,
        hello,
        challenge,
        proof,
        ..
    } = &*HONEST;
    match data {
        [0, bytes @ ..] => {
            let draft = server.register_start("", &Request::new(bytes), &mut rng());
            assert!(draft.is_err() || (bytes.len() == 32 && bytes != [0; 32]));
        }
        [1, bytes @ ..] => {
            let begun = client.request(&password(), &mut rng()).unwrap();
            let offer = Offer::new(bytes, record.ksf());
            if let Ok(registered) = client.register(begun, &offer, &password(), &mut rng()) {
                assert_eq!(registered.server_public_key(), &bytes[32..]);
            }
        }
        [2, bytes @ ..] => {
            if let Ok(other) = Record::new("", &Enrollment::new(bytes), record.ksf()) {
                let mut json = serde_json::to_value(record).unwrap();
                json["record"] = other.enrollment().to_text().expose().into();
                let other: Record = parse(json.to_string().as_bytes()).unwrap();
                let attempt = server.login_start(&other, hello, &mut rng()).unwrap();
                assert_eq!(opens(attempt.challenge()), other == *record);
            }
        }
        [3, bytes @ ..] => {
            if let Ok(attempt) = server.login_start(record, &Hello::new(bytes), &mut rng()) {
                assert_eq!(opens(attempt.challenge()), bytes == hello.as_bytes());
            }
        }
        [4, bytes @ ..] => {
            let other = Challenge::new(bytes, record.ksf());
            assert_eq!(opens(&other), other == *challenge);
        }
        [5, bytes @ ..] => {
            let attempt = server.login_start(record, hello, &mut rng()).unwrap();
            let verdict = server.login_finish(record, attempt, &Proof::new(bytes));
            assert_eq!(verdict.is_ok(), bytes == proof.as_bytes());
        }
        json => {
            if let Some(other) = parse::<Challenge>(json) {
                assert_eq!(opens(&other), other == *challenge);
            }
        }
    }
});
