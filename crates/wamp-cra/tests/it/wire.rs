//! Messages as peers write and read them.

use ciborium::cbor;
use serde_json::{Value, json};
use wamp_cra::{
    Challenge, Proof, Salting,
    wire::{Abort, Hello, Message},
};

use crate::{Serializer, common::json};

#[test]
fn messages_are_lists_of_texts_and_dictionaries() {
    let roles = json!({"callee": {}, "caller": {}, "publisher": {}, "subscriber": {}});
    let salted = Challenge::new("c", Some(&Salting::new("s", 50, 16)));
    for (message, expected) in [
        (
            Message::Hello(Hello::new("realm1", "peter")),
            json!([1, "realm1", {"authid": "peter", "authmethods": ["wampcra"], "roles": roles}]),
        ),
        (
            Message::Abort(Abort::new("a.b", "why")),
            json!([3, {"message": "why"}, "a.b"]),
        ),
        (
            Message::Challenge(Challenge::new("c", None)),
            json!([4, "wampcra", {"challenge": "c"}]),
        ),
        (
            Message::Challenge(salted),
            json!([4, "wampcra", {"challenge": "c", "salt": "s", "iterations": 50, "keylen": 16}]),
        ),
        (
            Message::Authenticate(Proof::new("sig")),
            json!([5, "sig", {}]),
        ),
    ] {
        for serializer in Serializer::ALL {
            // A JSON value cannot hold bytes, so this also shows that texts stay texts.
            assert_eq!(
                serializer.read::<Value>(&serializer.write(&message)),
                Ok(expected.clone())
            );
        }
    }
}

#[test]
fn null_and_unknown_details_are_ignored() {
    let noise = json!({"authid": null, "authmethods": null, "authextra": null, "roles": null, "x": [{"y": 1.5}]});
    for (sent, plain) in [
        (json!([1, "realm1", noise]), json!([1, "realm1", {}])),
        (json!([2, 7, noise]), json!([2, 7, {}])),
        (
            json!([3, {"message": null, "x": 1}, "a.b", [1], {"k": 2}]),
            json!([3, {}, "a.b"]),
        ),
        (
            json!([4, "wampcra", {"challenge": "c", "salt": null, "x": 1}]),
            json!([4, "wampcra", {"challenge": "c"}]),
        ),
        (json!([5, "sig", noise]), json!([5, "sig", {}])),
    ] {
        for serializer in Serializer::ALL {
            assert_eq!(
                json(&serializer.carry(&sent).unwrap()),
                plain,
                "{serializer:?}"
            );
        }
    }
}

#[test]
fn an_empty_list_is_an_empty_dictionary() {
    for (sent, plain) in [
        (json!([1, null, []]), json!([1, null, {}])),
        (
            json!([2, 7, {"authextra": [], "roles": []}]),
            json!([2, 7, {"authextra": {}, "roles": {}}]),
        ),
        (json!([3, [], "a.b"]), json!([3, {}, "a.b"])),
        (json!([5, "sig", []]), json!([5, "sig", {}])),
    ] {
        for serializer in Serializer::ALL {
            assert_eq!(
                json(&serializer.carry(&sent).unwrap()),
                plain,
                "{serializer:?}"
            );
        }
    }
}

#[test]
fn binary_authextra_reaches_the_caller() {
    let bytes = ciborium::Value::Bytes(vec![0xff, 0, 1]);
    let message =
        cbor!([1, "realm1", {"authextra" => {"key" => bytes}, "unknown" => bytes}]).unwrap();
    for serializer in [Serializer::MessagePack, Serializer::Cbor] {
        let Message::Hello(hello) = serializer.carry(&message).unwrap() else {
            panic!("it is a HELLO");
        };
        assert_eq!(json(&hello.authextra()), json!({"key": "\0/wAB"}));
    }
}

#[test]
fn malformed_messages_are_refused() {
    let nested = |depth| (0..depth).fold(json!(0), |inner, _| json!({"a": inner}));
    for serializer in Serializer::ALL {
        assert!(
            serializer
                .carry(&json!([1, "realm1", {"authextra": nested(32)}]))
                .is_ok()
        );
        for (sent, cause) in [
            (json!({}), "a WAMP message"),
            (json!([]), "fewer than three elements"),
            (json!([5, "sig"]), "fewer than three elements"),
            (json!([5, "sig", {}, 1]), "more than three elements"),
            (json!([48, 1, {}]), "not part of the handshake"),
            (json!([1, "realm1", ["peter"]]), "a dictionary"),
            (json!([1, "realm1", {"authextra": 1}]), "a dictionary"),
            (
                json!([1, "realm1", {"authextra": nested(33)}]),
                "nested more than 32 deep",
            ),
            (json!([4, "ticket", {}]), "another method than wampcra"),
            (json!([4, "wampcra", {}]), "challenge"),
            (
                json!([4, "wampcra", {"challenge": "c", "iterations": -1}]),
                "integer",
            ),
        ] {
            let error = serializer.carry(&sent).unwrap_err();
            assert!(error.contains(cause), "{serializer:?}, {sent}: {error}");
        }
    }
}

#[test]
fn deep_nesting_is_refused_wherever_it_is() {
    // Each `7` becomes the start of 60,000 nested lists.
    let places = [
        json!([1, "realm1", {"x": 7}]),
        json!([1, "realm1", {"authextra": {"x": 7}}]),
        json!([1, "realm1", {}, 7]),
        json!([2, 1, {"x": 7}]),
        json!([3, {"x": 7}]),
        json!([3, {}, "a.b", 7]),
        json!([4, "wampcra", {"x": 7}]),
        json!([5, "sig", {"x": 7}]),
    ];
    for (serializer, list_of_one) in Serializer::ALL.into_iter().zip([b'[', 0x91, 0x81]) {
        for place in &places {
            let mut bytes = serializer.write(place);
            bytes.truncate(
                bytes
                    .iter()
                    .rposition(|byte| [7, b'7'].contains(byte))
                    .unwrap(),
            );
            bytes.resize(60_000, list_of_one);
            let error = serializer.read::<Message>(&bytes).unwrap_err();
            assert!(
                error.contains("nested more than 32 deep"),
                "{place}: {error}"
            );
        }
    }
}

#[test]
fn a_number_is_not_the_name_of_a_detail() {
    let message = cbor!([1, "realm1", {0 => "peter"}]).unwrap();
    for serializer in [Serializer::MessagePack, Serializer::Cbor] {
        assert!(serializer.carry(&message).is_err());
    }
}
