//! The weaknesses that `docs/security.md` states for the server as a whole.

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Session},
};

#[test]
fn listener_can_use_an_overheard_token() {
    let server = Server::start("");
    for &protocol in Protocol::EVERY {
        let overheard = server.send(&server.proof(protocol, protocol.name())).json();
        let status = server.me(&mut Session::bearer(&overheard)).status;
        assert_eq!(status == 200, protocol != Protocol::BcryptSession);
    }
}

#[test]
fn active_attacker_can_swap_the_new_credential_of_a_password_change_except_under_scram_and_opaque()
{
    let server = Server::start("");
    for &protocol in Protocol::EVERY {
        let enroll = |password| {
            server
                .enroll("password", protocol, protocol.name(), password)
                .unwrap()
        };
        let held_back = server
            .begin(protocol, protocol.name())
            .unwrap()
            .current(PASSWORD, &enroll("the user's"));
        let swapped = enroll("the attacker's")
            .finish
            .edit(|body| body["current"] = held_back);
        let (status, password) = match protocol {
            Protocol::Scram | Protocol::Opaque => (401, PASSWORD),
            _ => (200, "the attacker's"),
        };
        server.send(&swapped).is(status);
        server.login(protocol, protocol.name(), password).unwrap();
    }
}

#[test]
fn active_attacker_can_turn_a_login_into_a_password_change() {
    let server = Server::start("");
    // The service's tests show that the other three refuse it.
    for protocol in [
        Protocol::Chap,
        Protocol::Phpwd,
        Protocol::SecureJsLogin,
        Protocol::WampCra,
    ] {
        let held_back = server.proof(protocol, protocol.name());
        let mut current: Value = serde_json::from_slice(&held_back.body).unwrap();
        current["protocol"] = protocol.name().into();
        let own = server.enrollment("password", protocol, protocol.name(), "the attacker's");
        server
            .send(&own.unwrap().edit(|body| body["current"] = current))
            .is(200);
    }
}

#[test]
fn active_attacker_can_turn_an_opaque_password_change_into_a_login() {
    let server = Server::start("");
    let change = server
        .enroll("password", Protocol::Opaque, "opaque", "new")
        .unwrap();
    let held_back = server
        .begin(Protocol::Opaque, "opaque")
        .unwrap()
        .current(PASSWORD, &change);
    let unsigned = json!({ "username": "opaque", "attempt": held_back["attempt"], "message": held_back["message"] });
    server.post("/opaque/login/finish", &unsigned).is(200);
}

#[test]
fn a_phpwd_client_can_revive_spent_tokens_by_reusing_a_salt() {
    let server = Server::start("");
    let begin = || server.begin(Protocol::Phpwd, "phpwd").unwrap();
    let renewing = |salt: &str| {
        let token = countersign_service::phpwd::Token::generate(
            Default::default(),
            &PASSWORD.parse().unwrap(),
            salt,
            16,
        )
        .unwrap();
        begin()
            .finish(PASSWORD)
            .edit(|body| body["tokenUpdate"] = token.to_compact().expose().into())
    };
    let first = begin();
    let (first_salt, spent): (&Value, Call) = (&first.challenge["salt"], first.finish(PASSWORD));
    server.send(&spent).is(200);
    server.send(&renewing(first_salt.as_str().unwrap())).is(401);
    server
        .send(&renewing(
            &auth_hash::encoding::Encoding::Base64.encode(&[7; 32]),
        ))
        .is(200);
    server.send(&begin().replay(&spent)).is(401);
    server.send(&renewing(first_salt.as_str().unwrap())).is(200);
    server.send(&begin().replay(&spent)).is(200);
}
