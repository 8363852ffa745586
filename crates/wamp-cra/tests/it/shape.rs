//! What the protocol crates have in common.

use std::time::Duration;

use wamp_cra::{Client, Error, Params, Record, Salting, Server, router, wire::Hello};

use crate::{
    NOW,
    common::{RIGHT, assert_round_trip, pw, rng},
    peter,
};

#[test]
fn params_serialize_whole() {
    for timeout in [Duration::from_millis(1500), Duration::MAX] {
        assert_round_trip(
            &Params::default()
                .with_authprovider("mine")
                .with_timeout(timeout),
            "iterations keylen authprovider timeout_seconds",
        );
    }
    assert!(serde_json::from_str::<Params>(r#"{"timeout_seconds": -1}"#).is_err());
}

#[test]
fn check_record_agrees_with_a_default_client() {
    fn is_eq(_: &impl Eq) {}
    let (client, server) = (Client::default(), Server::default());
    for (iterations, keylen, usable) in [(50, 16, true), (49, 16, false), (50, 15, false)] {
        let record = Record::derive(&pw(RIGHT), Salting::new("salt", iterations, keylen)).unwrap();
        let attempt = server
            .login_start(&record, peter(), NOW, &mut rng(0))
            .unwrap();
        let checked = server.check_record(&record);
        is_eq(&checked);
        assert_eq!(checked.is_ok(), usable);
        assert_eq!(
            client
                .clone()
                .login(attempt.challenge(), &pw(RIGHT))
                .map(drop),
            checked
        );
    }
}

#[test]
fn a_hello_is_built_with_any_methods() {
    let accept = |methods: [&str; 2]| {
        router::accept(
            &Hello::new("realm1", "peter").with_authmethods(methods),
            |_| true,
        )
        .map(drop)
    };
    assert_eq!(accept(["ticket", "wampcra"]), Ok(()));
    assert_eq!(
        accept(["ticket", "anonymous"]),
        Err(Error::NoMatchingMethod)
    );
}
