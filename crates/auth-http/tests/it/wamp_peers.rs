//! What other people's WAMP clients send, and what they are told of their faults.

use std::io::{Read, Write};

use auth_http::Serializer;
use serde_json::{Value, json};

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Wamp},
};

const VIOLATION: &str = "wamp.error.protocol_violation";

#[test]
fn a_php_client_has_a_whole_session() {
    let server = Server::start("");
    for &serializer in Serializer::ALL {
        let mut wamp = Wamp::connect(&server, serializer);
        let details = json!({ "authmethods": ["wampcra"], "authid": "wamp-cra", "authextra": [], "roles": [] });
        let answer = Wamp::answer(&wamp.ask(&json!([1, null, details])), PASSWORD);
        assert_eq!(wamp.ask(&json!([5, answer[1], []]))[0], 2);
        wamp.send(&json!([16, 1, [], "topic"]));
        assert_eq!(wamp.ask(&json!([48, 2, [], "countersign.whoami"]))[0], 50);
        assert_eq!(wamp.ask(&json!([6, [], "wamp.close.normal"]))[0], 6);
    }
}

#[test]
fn values_that_json_cannot_hold_are_ignored() {
    let server = Server::start("");
    let values: [(_, &[u8]); 6] = [
        // A timestamp, another extension, and a map with a number as its key.
        (Serializer::MessagePack, b"\xd6\xff\x5a\x4a\xf6\xa5"),
        (Serializer::MessagePack, b"\xc7\x03\x05abc"),
        (Serializer::MessagePack, b"\x81\x01\x02"),
        // A date as a number and as a text, and a big number.
        (Serializer::Cbor, b"\xc1\x1a\x51\x4b\x67\xb0"),
        (Serializer::Cbor, b"\xc0\x742013-03-21T20:04:00Z"),
        (Serializer::Cbor, b"\xc2\x49\x01\0\0\0\0\0\0\0\0"),
    ];
    for (serializer, value) in values {
        let ending_in_it = |message: Value| {
            let bytes = serializer.encode(&message).unwrap();
            [bytes.strip_suffix(&[7]).unwrap(), value].concat()
        };
        let mut wamp = Wamp::connect(&server, serializer);
        wamp.send_bytes(ending_in_it(
            json!([1, "realm1", { "authid": "wamp-cra", "authmethods": ["wampcra"], "z": 7 }]),
        ));
        let answer = Wamp::answer(&wamp.receive(), PASSWORD);
        wamp.send_bytes(ending_in_it(json!([5, answer[1], { "z": 7 }])));
        assert_eq!(wamp.receive()[0], 2, "{value:02x?}");
        wamp.send_bytes(ending_in_it(json!([48, 1, {}, "countersign.whoami", [7]])));
        assert_eq!(wamp.receive()[0], 50, "{value:02x?}");

        let mut wamp = Wamp::connect(&server, serializer);
        wamp.send_bytes(ending_in_it(
            json!([1, "realm1", { "authextra": { "since": 7 } }]),
        ));
        assert_eq!(
            wamp.receive()[2],
            "wamp.error.no_matching_auth_method",
            "{value:02x?}"
        );
    }
}

#[test]
fn a_decoding_fault_names_its_field_and_quotes_no_value() {
    let server = Server::start("");
    for &serializer in Serializer::ALL {
        let hello = |details| json!([1, "realm1", details]);
        let before = [
            (json!(["secret"]), "message type"),
            (json!([1, ["secret"], {}]), "realm"),
            (hello(json!("secret")), "details"),
            (hello(json!({ "authid": ["secret"] })), "`authid`"),
            (hello(json!({ "authmethods": "secret" })), "`authmethods`"),
            (hello(json!({ "authextra": "secret" })), "`authextra`"),
            (json!([5, ["secret"], {}]), "signature"),
        ];
        let after = [
            (json!([48, "secret", {}, "a"]), "id"),
            (json!([48, 1, {}, ["secret"]]), "procedure"),
            (json!([6]), "GOODBYE's details"),
            (json!([6, {}, ["secret"]]), "GOODBYE's reason"),
        ];
        for (index, (message, field)) in before.iter().chain(&after).enumerate() {
            let has_joined = index >= before.len();
            let mut wamp = Wamp::connect(&server, serializer);
            assert!(!has_joined || wamp.join("wamp-cra", PASSWORD)[0] == 2);
            let abort = wamp.ask(message);
            let cause = abort[1]["message"].as_str().unwrap();
            assert!(
                abort[2] == VIOLATION && cause.contains(field) && !cause.contains("secret"),
                "{serializer:?}, {message}: {abort}"
            );
        }
    }
}

#[test]
fn a_bad_frame_gets_its_close_code_and_a_bad_version_is_told_ours() {
    let server = Server::start("[http]\nmax_body_bytes = 100");
    let frames: [(&[u8], u16); 4] = [
        (b"\x81\x01x", 1002),
        (b"\x83\x80\0\0\0\0", 1002),
        (b"\x81\x81\0\0\0\0\xff", 1007),
        (b"\x81\xfe\x01\0\0\0\0\0", 1009),
    ];
    for (frame, code) in frames {
        let (mut wamp, mut close) = (Wamp::json(&server), [0; 4]);
        wamp.stream().write_all(frame).unwrap();
        wamp.stream().read_exact(&mut close).unwrap();
        assert_eq!(
            (close[0], u16::from_be_bytes([close[2], close[3]])),
            (0x88, code),
            "{frame:02x?}"
        );
    }
    let old = Call::new("GET", "/ws")
        .header("Connection", "upgrade")
        .header("Upgrade", "websocket")
        .header("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==")
        .header("Sec-WebSocket-Version", "8");
    assert_eq!(
        server.send(&old).is(400).header("sec-websocket-version"),
        Some("13")
    );
}

#[test]
fn the_websocket_moves_to_any_path_even_the_page_s() {
    for path in ["/", "/wamp/v2/"] {
        let server = Server::with_page(&format!("http.websocket_path = '{path}'"));
        let connect = |path| Wamp::connect_at(&server, path, Serializer::Json);
        assert_eq!(connect(path).unwrap().hello("alice")[0], 4);
        assert_eq!(connect("/ws").err(), Some(404));
        assert_eq!(server.get("/").body, "<p>");
    }
}
