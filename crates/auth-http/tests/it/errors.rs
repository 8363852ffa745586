//! What a faulty request is told.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, PASSWORD},
};

#[test]
fn a_malformed_request_names_its_fault() {
    let server = Server::start("");
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let send = |target, body: &str| server.send(&Call::new("POST", target).body(body));
    let refuses = |target, body: &str, cause| {
        let reply = send(target, body).has_error(400, "malformed");
        assert!(reply.body.contains(cause), "{body}: {reply:?}");
    };
    for (body, cause) in [
        ("", "invalid JSON"),
        (r#"["alice"]"#, "object"),
        ("{}", "username"),
        (r#"{"username":7}"#, "`username`: expected a string"),
        (r#"{"username":""}"#, "empty"),
        (r#"{"username":"a\nb"}"#, "control"),
        (r#"{"username":"a","username":"b"}"#, "duplicate"),
        (
            &format!(r#"{{"username":"a","x":{}}}"#, nested(32)),
            "nested",
        ),
    ] {
        refuses("/chap/login/start", body, cause);
    }
    refuses("/chap/login/finish", r#"{"username":"a"}"#, "attempt");
    for (target, member, cause) in [
        ("/chap/login/finish", r#""response":"y""#, "cnonce"),
        ("/phpwd/login/finish", r#""token":{}"#, "token"),
        ("/wamp-cra/register/finish", r#""x":0"#, "key"),
        ("/wamp-cra/password/finish", r#""key":"k""#, "current"),
    ] {
        let body = format!(r#"{{"username":"a","attempt":"x",{member}}}"#);
        refuses(target, &body, cause);
    }
    let (in_text, deepest) = ("[".repeat(40), nested(31));
    let body = format!(r#"{{"username":"\"{in_text}","x":{deepest}}}"#);
    send("/chap/login/start", &body).is(200);
    for call in [
        Call::new("GET", "/auth/alice"),
        Call::new("GET", "/auth/alice").header("X-R1", "12a"),
        Call::new("GET", "/auth/%ff").header("X-R1", "1"),
        Call::new("GET", "/ws"),
    ] {
        server.send(&call).has_error(400, "malformed");
    }
}

#[test]
fn nonsense_is_malformed_in_a_registration_and_unauthorized_in_a_login() {
    let server = Server::start("");
    let spoil = |call: Call| {
        call.edit(|body| {
            let fields = body
                .as_object_mut()
                .unwrap()
                .iter_mut()
                .filter(|(name, _)| !["username", "attempt"].contains(&name.as_str()));
            fields.for_each(|(_, value)| *value = "é$.{".into());
        })
    };
    for &protocol in Protocol::EVERY {
        let enrollment = server.enrollment("register", protocol, "new", PASSWORD);
        server
            .send(&spoil(enrollment.unwrap()))
            .has_error(400, "malformed");
        if protocol != Protocol::BcryptSession {
            let proof = spoil(server.proof(protocol, protocol.name()));
            server.send(&proof).has_error(401, "unauthorized");
        }
    }
    server
        .send(&Call::new("POST", "/auth/bcrypt-session"))
        .has_error(401, "unauthorized");
}

#[test]
fn a_body_over_64_kib_is_refused_unread() {
    let server = Server::start("");
    let padded = |length| {
        let mut body = br#"{"username":"a"}"#.to_vec();
        body.resize(length, b' ');
        Call::new("POST", "/chap/login/start").body(body)
    };
    server.send(&padded(65_536)).is(200);
    server
        .send(&Call::new("POST", "/logout").body([b' '; 65_537]))
        .has_error(413, "too_large");
    server.send(&padded(65_537)).has_error(413, "too_large");
    server
        .send(&padded(65_537).header("X-Auth", "0"))
        .has_error(413, "too_large");
    server
        .send_bytes(
            b"POST /chap/login/start HTTP/1.1\r\nHost: a\r\nContent-Length: 1000000000\r\n\r\n",
        )
        .has_error(413, "too_large");
}

#[test]
fn only_the_configured_protocols_are_served() {
    let server = Server::start("protocols = ['phpwd', 'chap']");
    assert_eq!(
        server.get("/info").json(),
        json!({ "protocols": ["phpwd", "chap"], "preferred_protocol": "phpwd", "open_registration": true })
    );
    server.begin(Protocol::Chap, "alice").unwrap();
    server
        .begin(Protocol::WampCra, "alice")
        .unwrap_err()
        .has_error(404, "not_found");
    server
        .begin(Protocol::BcryptSession, "alice")
        .unwrap_err()
        .is(404);
    server.get("/ws").is(404);
}

#[test]
fn an_open_registration_tells_which_names_are_taken_and_a_closed_one_does_not() {
    let [open, closed] = ["", "open_registration = false"].map(Server::start);
    let start = |name| Call::start(Protocol::Phpwd, "register", name);
    open.send(&start("chap")).has_error(409, "name_taken");
    let finish = open.enrollment("register", Protocol::Chap, "new", PASSWORD);
    for call in [start("chap"), start("new"), finish.unwrap()] {
        closed.send(&call).has_error(403, "registration_closed");
    }
}
