//! The `join` and `router` state machines.

use std::time::Duration;

use serde_json::json;
use wamp_cra::{
    Claims, Error, HTTP_AUTHPROVIDER, Identity, Params, Proof, Server, join, router,
    wire::{Abort, Hello, Message, Welcome},
};

use crate::{Account, NOW, Serializer, common::*, peter};

fn hello() -> Hello {
    Hello::new("realm1", "peter")
}

fn challenge(account: &Account, identity: Identity) -> (router::Challenging<'_>, Message) {
    let greeted = router::accept(&hello(), |_| true).unwrap();
    greeted
        .challenge(
            &account.server,
            account.record.clone(),
            identity,
            NOW,
            &mut rng(1),
        )
        .unwrap()
}

/// Runs both sides through `serializer`, with a router that knows `peter` under another name.
fn run(
    account: &Account,
    serializer: Serializer,
    password: &str,
    delay: u64,
) -> Result<Welcome, Error> {
    let carry = |message| serializer.carry(&message).unwrap();
    let (joining, message) = join::start(hello());
    assert_eq!(carry(message), Message::Hello(hello()));
    let (challenging, message) = challenge(account, Identity::new("peter@example.org", "admin"));
    let challenged = joining.receive(carry(message))?;
    let claims: Claims = challenged.challenge().text().parse()?;
    let (authenticating, message) = challenged.sign(&account.client, &pw(password))?;
    let answer = match challenging.receive(carry(message), NOW + Duration::from_secs(delay)) {
        Ok(user) => Message::Welcome(user.welcome()),
        Err(error) => Message::Abort(error.to_abort()),
    };
    let welcome = authenticating.receive(carry(answer))?;
    assert_eq!(welcome.session(), claims.session());
    Ok(welcome)
}

#[test]
fn a_handshake_works_in_every_serializer() {
    for serializer in Serializer::ALL {
        for salted in [false, true] {
            let account = Account::register(salted, RIGHT, 0);
            let welcome = run(&account, serializer, RIGHT, 60).unwrap();
            assert_eq!(
                (welcome.authid(), welcome.authrole()),
                (Some("peter@example.org"), Some("admin"))
            );
            assert_eq!(json(&welcome.roles()), json!({"broker": {}, "dealer": {}}));
            let denied = Err(Error::Aborted(Abort::denied()));
            assert_eq!(run(&account, serializer, "wrong", 0), denied);
            assert_eq!(run(&account, serializer, RIGHT, 61), denied);
        }
    }
}

#[test]
fn a_refused_hello_is_left_for_other_methods() {
    for (realm, details, error) in [
        (
            "other",
            json!({"authmethods": ["wampcra"], "authid": "peter"}),
            Error::NoSuchRealm,
        ),
        (
            "realm1",
            json!({"authmethods": ["ticket"], "authid": "peter"}),
            Error::NoMatchingMethod,
        ),
        (
            "realm1",
            json!({"authmethods": null}),
            Error::NoMatchingMethod,
        ),
        (
            "realm1",
            json!({"authmethods": ["wampcra", "anonymous"]}),
            Error::MissingAuthid,
        ),
        (
            "realm1",
            json!({"authmethods": ["wampcra"], "authid": ""}),
            Error::MissingAuthid,
        ),
    ] {
        let Ok(Message::Hello(hello)) = Serializer::Json.carry(&json!([1, realm, details])) else {
            panic!("{details} is a HELLO");
        };
        assert_eq!(
            router::accept(&hello, |realm| realm == "realm1").unwrap_err(),
            error
        );
        assert_eq!(
            hello.authmethods().len(),
            details["authmethods"].as_array().map_or(0, Vec::len)
        );
    }
}

#[test]
fn each_error_has_its_abort_reason() {
    for (error, reason) in [
        (Error::WrongProof, "authentication_denied"),
        (Error::MissingAuthid, "authentication_denied"),
        (Error::Expired, "authentication_denied"),
        (Error::Clock, "authentication_failed"),
        (Error::Record("any"), "authentication_failed"),
        (Error::NoMatchingMethod, "no_matching_auth_method"),
        (Error::NoSuchRealm, "no_such_realm"),
        (Error::Malformed("any"), "protocol_violation"),
    ] {
        assert_eq!(error.to_abort().reason(), format!("wamp.error.{reason}"));
    }
}

#[test]
fn a_message_out_of_turn_or_an_abort_ends_either_side() {
    let account = Account::new();
    let abort = Abort::new("wamp.error.not_authorized", "no");
    let welcome = Message::Welcome(run(&account, Serializer::Json, RIGHT, 0).unwrap());
    let errors = |[first, second, third]: [Message; 3]| {
        let (challenging, message) = challenge(&account, peter());
        let (authenticating, _) = join::start(hello())
            .0
            .receive(message)
            .unwrap()
            .answer(Proof::new(""));
        [
            join::start(hello()).0.receive(first).unwrap_err(),
            challenging.receive(second, NOW).unwrap_err(),
            authenticating.receive(third).unwrap_err(),
        ]
    };
    assert_eq!(
        errors([
            welcome,
            Message::Hello(hello()),
            challenge(&account, peter()).1
        ]),
        [
            "CHALLENGE was due",
            "AUTHENTICATE was due",
            "WELCOME was due"
        ]
        .map(Error::Malformed)
    );
    assert_eq!(
        errors([(); 3].map(|()| Message::Abort(abort.clone()))),
        [(); 3].map(|()| Error::Aborted(abort.clone()))
    );
}

#[test]
fn a_joining_client_refuses_the_challenge_of_an_http_login() {
    let mut account = Account::new();
    account.server = Server::new(Params::default().with_authprovider(HTTP_AUTHPROVIDER));
    assert_eq!(
        run(&account, Serializer::Json, RIGHT, 0),
        Err(Error::Unsafe("it belongs to an HTTP login"))
    );
    assert_eq!(account.login(RIGHT), Ok(()));
}
