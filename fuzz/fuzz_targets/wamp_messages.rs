//! WAMP frames in all three serializers, and challenges as the signer gets them.

#![no_main]

#[allow(dead_code, reason = "only its parser runs here")]
#[path = "../../crates/auth-http/src/wamp/request.rs"]
mod request;

use auth_http::Serializer;
use countersign_fuzz::{NOW, identity, password, wamp::HONEST};
use wamp_cra::{Claims, HTTP_AUTHPROVIDER, Key, Signer, router, wire::Message};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for &serializer in Serializer::ALL {
        if let Ok(request::Request::Call { id, .. } | request::Request::Other { id, .. }) =
            serializer.decode(data)
        {
            assert!(id <= 1 << 53);
        }
        if let Ok(message) = serializer.decode(data) {
            receive(&message);
        }
    }
    if let Ok(challenge) = str::from_utf8(data) {
        sign(challenge);
    }
});

fn receive(message: &Message) {
    // JSON is only required to read back: `serde_json` may change the last bit of a float.
    for &serializer in Serializer::ALL {
        let again: Message = serializer
            .decode(&serializer.encode(message).unwrap())
            .unwrap();
        assert!(serializer == Serializer::Json || again == *message);
    }
    match message {
        Message::Hello(hello) => drop(router::accept(hello, |realm| realm == "realm1")),
        Message::Challenge(challenge) => {
            let _ = HONEST.client.login(challenge, &password());
            sign(challenge.text());
        }
        _ => {}
    }
}

fn sign(challenge: &str) {
    let Ok(claims) = challenge.parse::<Claims>() else {
        return;
    };
    // Compact JSON is never longer than its source, so it is within the limit too.
    assert_eq!(
        serde_json::to_string(&claims)
            .unwrap()
            .parse::<Claims>()
            .unwrap(),
        claims
    );
    let key = Key::new("shared");
    if let Ok(proof) = Signer::new(key.clone()).sign(challenge, &identity(), NOW) {
        key.verify(challenge, &proof).unwrap();
        assert_eq!((claims.authid(), claims.authrole()), ("alice", "user"));
        assert_ne!(claims.authprovider(), HTTP_AUTHPROVIDER);
    }
}
