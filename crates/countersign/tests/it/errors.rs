use countersign_service::Protocol;
use serde_json::json;

use crate::{
    server_with_users,
    support::{Call, PASSWORD, Server},
};

#[test]
fn a_malformed_request_names_its_fault() {
    let server = Server::start("", &[]);
    let deep = format!(
        r#"{{"username":"a","x":{}{}}}"#,
        "[".repeat(32),
        "]".repeat(32)
    );
    for (target, body, cause) in [
        ("/chap/login/start", "", "invalid JSON"),
        ("/chap/login/start", r#"["alice"]"#, "object"),
        ("/chap/login/start", "{}", "username"),
        (
            "/chap/login/start",
            r#"{"username":7}"#,
            "`username`: expected a string",
        ),
        ("/chap/login/start", r#"{"username":""}"#, "empty"),
        ("/chap/login/start", r#"{"username":"a\nb"}"#, "control"),
        (
            "/chap/login/start",
            r#"{"username":"a","username":"b"}"#,
            "duplicate",
        ),
        ("/chap/login/start", &deep, "nested"),
        ("/chap/login/finish", r#"{"username":"a"}"#, "attempt"),
        (
            "/chap/login/finish",
            r#"{"username":"a","attempt":"x","response":"y"}"#,
            "cnonce",
        ),
        (
            "/phpwd/login/finish",
            r#"{"username":"a","attempt":"x","token":{}}"#,
            "token",
        ),
        (
            "/wamp-cra/register/finish",
            r#"{"username":"a","attempt":"x"}"#,
            "key",
        ),
        (
            "/wamp-cra/password/finish",
            r#"{"username":"a","attempt":"x","key":"k"}"#,
            "current",
        ),
    ] {
        let reply = server
            .http()
            .send(&Call::new("POST", target).body(body))
            .has_error(400, "malformed");
        assert!(reply.body.contains(cause), "{body}: {reply:?}");
    }
    let brackets_in_text = format!(
        r#"{{"username":"\"{}","x":{}{}}}"#,
        "[".repeat(40),
        "[".repeat(31),
        "]".repeat(31)
    );
    server
        .http()
        .send(&Call::new("POST", "/chap/login/start").body(brackets_in_text))
        .is(200);
    for call in [
        Call::new("GET", "/auth/alice"),
        Call::new("GET", "/auth/alice").header("X-R1", "12a"),
        Call::new("GET", "/auth/%ff").header("X-R1", "1"),
        Call::new("GET", "/ws"),
    ] {
        server.http().send(&call).has_error(400, "malformed");
    }
}

#[test]
fn nonsense_is_malformed_in_a_registration_and_unauthorized_in_a_login() {
    let server = server_with_users("", &[]);
    let http = server.http();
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
        http.send(&spoil(
            http.enrollment("register", protocol, "new", PASSWORD)
                .unwrap(),
        ))
        .has_error(400, "malformed");
        if protocol != Protocol::BcryptSession {
            http.send(&spoil(
                http.begin(protocol, protocol.name())
                    .unwrap()
                    .finish(PASSWORD),
            ))
            .has_error(401, "unauthorized");
        }
    }
    http.send(&Call::new("POST", "/auth/bcrypt-session"))
        .has_error(401, "unauthorized");
}

#[test]
fn registration_is_refused_at_either_step() {
    let open = Server::start("", &[]);
    let closed = open.sandbox.serve_with(&[]);
    let [first, second] = [Protocol::Chap, Protocol::WampCra].map(|protocol| {
        open.http()
            .enrollment("register", protocol, "alice", PASSWORD)
            .unwrap()
    });
    closed
        .http()
        .register(Protocol::Chap, "alice", PASSWORD)
        .unwrap_err()
        .has_error(403, "registration_closed");
    closed
        .http()
        .send(&first)
        .has_error(403, "registration_closed");
    open.http().send(&first).is(201);
    open.http().send(&second).has_error(409, "name_taken");
    open.http()
        .register(Protocol::Phpwd, "alice", PASSWORD)
        .unwrap_err()
        .has_error(409, "name_taken");
}

#[test]
fn a_body_over_64_kib_is_refused_unread() {
    let server = Server::start("", &[]);
    let http = server.http();
    let padded = |length: usize| {
        Call::new("POST", "/chap/login/start").body(
            format!(
                "{:length$}",
                r#"{"username":"a"}"#,
                length = length.min(65_535)
            ) + &" ".repeat(length.saturating_sub(65_535)),
        )
    };
    http.send(&padded(65_536)).is(200);
    http.send(&Call::new("POST", "/logout").body([b' '; 65_537]))
        .has_error(413, "too_large");
    http.send(&padded(65_537)).has_error(413, "too_large");
    http.send(&padded(65_537).header("X-Auth", "0"))
        .has_error(413, "too_large");
    http.send_bytes(
        b"POST /chap/login/start HTTP/1.1\r\nHost: a\r\nContent-Length: 1000000000\r\n\r\n",
    )
    .has_error(413, "too_large");
}

#[test]
fn only_the_configured_protocols_are_served() {
    let server = Server::start("protocols = ['phpwd', 'chap']", &[]);
    let http = server.http();
    assert_eq!(
        http.get("/info").json(),
        json!({ "protocols": ["phpwd", "chap"], "preferred_protocol": "phpwd", "open_registration": true })
    );
    http.begin(Protocol::Chap, "alice").unwrap();
    http.begin(Protocol::WampCra, "alice")
        .unwrap_err()
        .has_error(404, "not_found");
    http.begin(Protocol::BcryptSession, "alice")
        .unwrap_err()
        .is(404);
    http.get("/ws").is(404);
}
