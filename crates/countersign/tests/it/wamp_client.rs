//! `login` against a WAMP router: ours, and false ones.

use std::{net::TcpListener, thread};

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::support::{PASSWORD, Run, Sandbox, Server};

/// Runs `login` against a router that gives these replies. Returns what the client said after the last.
#[allow(
    clippy::result_large_err,
    reason = "the callback's type is tungstenite's"
)]
fn log_in_to(replies: Vec<Value>) -> (Run, Value) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("ws://{}/ws", listener.local_addr().unwrap());
    let router = thread::spawn(move || {
        let choose_json = |_: &_, mut reply: tungstenite::handshake::server::Response| {
            reply
                .headers_mut()
                .insert("sec-websocket-protocol", "wamp.2.json".parse().unwrap());
            Ok(reply)
        };
        let mut socket =
            tungstenite::accept_hdr(listener.accept().unwrap().0, choose_json).unwrap();
        for reply in replies {
            socket.read().unwrap();
            socket.send(reply.to_string().into()).unwrap();
        }
        let last = socket.read().ok().filter(|frame| frame.is_text());
        last.map_or(Value::Null, |frame| {
            serde_json::from_slice(&frame.into_data()).unwrap()
        })
    });
    let run = Sandbox::new().run_with(
        &["login", &url, "--user", "alice", "--password-stdin"],
        PASSWORD,
    );
    (run, router.join().unwrap())
}

#[test]
fn our_client_aborts_on_a_protocol_violation() {
    let (challenge, welcome) = (
        json!([4, "wampcra", { "challenge": "c" }]),
        json!([2, 1, []]),
    );
    for (replies, cause) in [
        (vec![welcome.clone()], "CHALLENGE was due"),
        (
            vec![json!([4, "wampcra", { "challenge": 1 }])],
            "`challenge`",
        ),
        (
            vec![challenge.clone(), challenge.clone()],
            "WELCOME was due",
        ),
    ] {
        let (run, last) = log_in_to(replies);
        run.fails(1, cause);
        assert_eq!(last[2], "wamp.error.protocol_violation");
    }
    for (goodbye, reason) in [
        (json!([6]), json!("wamp.error.protocol_violation")),
        (json!([6, [], "bye"]), Value::Null),
    ] {
        let (run, last) = log_in_to(vec![challenge.clone(), welcome.clone(), goodbye]);
        run.succeeds();
        assert_eq!(last[2], reason);
    }
}

#[test]
fn our_client_does_not_sign_an_http_challenge_for_a_router() {
    let server = Server::start("", &[]);
    let relayed = server
        .begin(Protocol::WampCra, "wamp-cra")
        .unwrap()
        .challenge;
    let (run, last) = log_in_to(vec![json!([4, "wampcra", relayed])]);
    run.fails(1, "HTTP login");
    assert_eq!(last, Value::Null);
}

#[test]
fn our_client_joins_our_router() {
    let server = Server::start("", &[]);
    server.add(Protocol::WampCra, "alice");
    let login = |rest, password| {
        let line = format!(
            "login --user alice --password-stdin {}",
            server.url("ws", rest)
        );
        server.sandbox.line_with(&line, password)
    };
    let welcome: Value = login("/ws", PASSWORD).succeeds().parse().unwrap();
    assert_eq!(welcome["authid"], "alice");
    login("/ws", "wrong").fails(1, "wamp.error.authentication_denied");
    login("/ws --realm other", PASSWORD).fails(1, "wamp.error.no_such_realm");
    login("", PASSWORD).fails(1, "/ws");
}
