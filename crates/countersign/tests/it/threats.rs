//! The weaknesses that `docs/security.md` states for the server as a whole.

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    server_with_users,
    support::{Call, PASSWORD, Session},
};

#[test]
fn listener_can_use_an_overheard_token() {
    let server = server_with_users("", &[]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let overheard = http
            .send(
                &http
                    .begin(protocol, protocol.name())
                    .unwrap()
                    .finish(PASSWORD),
            )
            .json();
        let status = http
            .me(&mut Session::Bearer(
                overheard["session"].as_str().unwrap().into(),
            ))
            .status;
        assert_eq!(
            status,
            if protocol == Protocol::BcryptSession {
                401
            } else {
                200
            }
        );
    }
}

#[test]
fn active_attacker_can_swap_the_new_credential_of_a_password_change_except_under_scram_and_opaque()
{
    let server = server_with_users("", &[]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let enroll = |password| {
            http.enroll("password", protocol, protocol.name(), password)
                .unwrap()
        };
        let held_back = http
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
        http.send(&swapped).is(status);
        http.login(protocol, protocol.name(), password).unwrap();
    }
}

#[test]
fn active_attacker_can_turn_a_login_into_a_password_change() {
    let server = server_with_users("", &[]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let held_back = http
            .begin(protocol, protocol.name())
            .unwrap()
            .finish(PASSWORD);
        let mut current = serde_json::from_slice(&held_back.body).unwrap_or_else(|_| {
            let header = |wanted| {
                held_back
                    .headers
                    .iter()
                    .find(|(name, _)| name == wanted)
                    .unwrap()
                    .1
                    .clone()
            };
            json!({ "session": header("X-Session"), "auth": header("X-Auth") })
        });
        current["protocol"] = protocol.name().into();
        let own = http
            .enrollment("password", protocol, protocol.name(), "the attacker's")
            .unwrap();
        let status = http
            .send(&own.edit(|body| body["current"] = current))
            .status;
        assert_eq!(
            status,
            if matches!(
                protocol,
                Protocol::BcryptSession | Protocol::Scram | Protocol::Opaque
            ) {
                401
            } else {
                200
            }
        );
    }
}

#[test]
fn active_attacker_can_turn_an_opaque_password_change_into_a_login() {
    let server = server_with_users("", &[]);
    let http = server.http();
    let change = http
        .enroll("password", Protocol::Opaque, "opaque", "new")
        .unwrap();
    let held_back = http
        .begin(Protocol::Opaque, "opaque")
        .unwrap()
        .current(PASSWORD, &change);
    let unsigned = json!({ "username": "opaque", "attempt": held_back["attempt"], "message": held_back["message"] });
    http.post("/opaque/login/finish", &unsigned).is(200);
}

#[test]
fn a_phpwd_client_can_revive_spent_tokens_by_reusing_a_salt() {
    let server = server_with_users("", &[]);
    let http = server.http();
    let begin = || http.begin(Protocol::Phpwd, "phpwd").unwrap();
    let renewing = |salt: &str| {
        let token =
            phpwd::Token::generate(Default::default(), &PASSWORD.parse().unwrap(), salt, 21_000)
                .unwrap();
        begin()
            .finish(PASSWORD)
            .edit(|body| body["tokenUpdate"] = token.to_compact().expose().into())
    };
    let first = begin();
    let (first_salt, spent): (&Value, Call) = (&first.challenge["salt"], first.finish(PASSWORD));
    http.send(&spent).is(200);
    http.send(&renewing(first_salt.as_str().unwrap())).is(401);
    http.send(&renewing(
        &auth_hash::encoding::Encoding::Base64.encode(&[7; 32]),
    ))
    .is(200);
    http.send(&begin().replay(&spent)).is(401);
    http.send(&renewing(first_salt.as_str().unwrap())).is(200);
    http.send(&begin().replay(&spent)).is(200);
}
