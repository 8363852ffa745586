//! bcrypt-session's signed requests. The input reads like one: `METHOD target`, `name:value`
//! lines, an empty line, the body.

#![no_main]

use bcrypt_session::{Client, ClientSession, Error, Proof, Request, Server, Session};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (head, body) = text.split_once("\n\n").unwrap_or((text, ""));
    let mut lines = head.split('\n');
    let (method, target) = lines
        .next()
        .and_then(|line| line.split_once(' '))
        .unwrap_or_default();
    let (own, headers): (Vec<_>, Vec<_>) = lines
        .map(|line| line.split_once(':').unwrap_or((line, "")))
        .partition(|(name, _)| matches!(*name, "X-Counter" | "X-Signed-Headers"));
    let claimed = |wanted| {
        own.iter()
            .find(|(name, _)| *name == wanted)
            .map(|(_, value)| *value)
    };
    let request = headers.iter().fold(
        Request::new(method, target).with_body(body),
        |request, (name, value)| request.with_header(name, value),
    );

    let counter = claimed("X-Counter")
        .and_then(|text| text.parse().ok())
        .unwrap_or(0);
    let (mut client_session, mut session) = sessions(counter);
    let (client, server) = (Client::default(), Server::default());
    let honest = client.sign(&mut client_session, &request);

    // The honest signature under the input's own counter and list of headers.
    let auth = honest.as_ref().map_or("00", Proof::auth);
    let (counter_text, names) = (
        claimed("X-Counter").unwrap_or("0"),
        claimed("X-Signed-Headers").unwrap_or(""),
    );
    let altered = Proof::new("s", auth)
        .with_counter(counter_text)
        .with_signed_headers(names);
    if server.verify(&mut session, &request, &altered).is_ok() {
        assert_eq!(counter_text, counter.to_string());
        let is_listed = |name: &str| {
            names
                .split(';')
                .any(|listed| listed.trim().eq_ignore_ascii_case(name))
        };
        assert!(headers.iter().all(|(name, _)| is_listed(name)));
        session = sessions(counter).1;
    }

    let Ok(proof) = honest else {
        return;
    };
    let longer_body = format!("{body}.");
    assert!(
        server
            .verify(
                &mut session,
                &request.clone().with_body(&longer_body),
                &proof
            )
            .is_err()
    );
    // No refusal above has moved the window.
    let verified = server.verify(&mut session, &request, &proof).unwrap();
    assert_eq!(
        server.verify(&mut session, &request, &proof).err(),
        Some(Error::Replayed)
    );
    let reply = verified.sign_reply(200, body.as_bytes());
    client
        .check_reply(
            &client_session,
            &proof,
            200,
            body.as_bytes(),
            reply.expose(),
        )
        .unwrap();
});

/// Both sides of a session, from their stored forms, so that no bcrypt has to run.
fn sessions(counter: u64) -> (ClientSession, Session) {
    let fields = json!({ "session": "s", "verifier": "v", "counter": counter, "window": { "highest": 0, "seen": 0 } });
    (
        serde_json::from_value(fields.clone()).unwrap(),
        serde_json::from_value(fields).unwrap(),
    )
}
