//! Timeouts, connection limits, overload, shutdown and the page.

use std::io::{Read, Write};

use auth_http::Serializer;
use countersign_service::Protocol;
use serde_json::json;

use crate::{
    eventually, in_parallel, server_with_users,
    support::{PASSWORD, Reply, Sandbox, Server, Wamp},
};

#[test]
fn slow_and_silent_connections_time_out() {
    let server = Server::start("[http]\ntimeout_seconds = 1\nkeep_alive_seconds = 1", &[]);
    let sent: [&[u8]; 4] = [
        b"",
        b"GET /healthz HTTP/1.1\r\nHost",
        b"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n",
        b"POST /chap/login/start HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\n{",
    ];
    let statuses = in_parallel(sent.len(), |index| {
        let (mut stream, mut answer) = (server.http().connect().unwrap(), Vec::new());
        stream.write_all(sent[index]).unwrap();
        stream
            .read_to_end(&mut answer)
            .expect("the server closes the connection");
        Reply::read(&answer[..]).status
    });
    assert_eq!(statuses, [0, 0, 200, 408]);
}

#[test]
fn a_client_that_never_reads_loses_its_connection() {
    let sandbox = Sandbox::new();
    sandbox.write("index.html", vec![b' '; 32 << 20]);
    let server = sandbox.serve(
        "[http]\ntimeout_seconds = 1\nmax_connections = 1",
        &["--web", "."],
    );
    let mut stalled = server.http().connect().unwrap();
    stalled
        .write_all(b"GET / HTTP/1.1\r\nHost: h\r\n\r\n")
        .unwrap();
    stalled.read_exact(&mut [0]).unwrap();
    eventually(|| server.http().get("/healthz").status == 200);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
fn one_address_cannot_take_every_connection() {
    let server = Server::start(
        "[http]\nmax_connections = 4\nmax_connections_per_address = 2\ntimeout_seconds = 600",
        &[],
    );
    let at = |host| server.http().at(host);
    let turned_away = |host| Reply::read(at(host).connect().unwrap()).has_error(503, "unavailable");
    // An upgraded connection keeps its place.
    let held = (
        at(2).connect().unwrap(),
        Wamp::connect(&at(2), Serializer::Json),
    );
    turned_away(2);
    let _others = [3, 4].map(|host| Wamp::connect(&at(host), Serializer::Json));
    turned_away(5);
    drop(held);
    eventually(|| at(2).get("/healthz").status == 200);
}

#[test]
fn overload_answers_503_while_the_server_keeps_answering() {
    let sandbox = Sandbox::new();
    sandbox.write("heavy.toml", "[limits]\nderivation_threads = 1\nderivation_queue = 1\n[secure-js-login]\niterations2 = 10000000");
    let server = sandbox.serve_with(&["--config", "heavy.toml"]);
    let http = server.http();
    let proof = ["0".repeat(64), "0".repeat(32), "0".repeat(24)].join("$");
    let attempts = [(); 8].map(|()| http.begin(Protocol::SecureJsLogin, "alice").unwrap());
    let statuses = in_parallel(8, |index| {
        let reply = http.post(
            "/secure-js-login/login/finish",
            &json!({ "username": "alice", "attempt": attempts[index].attempt(), "proof": proof }),
        );
        if reply.status == 503 {
            assert!(reply.header("retry-after").is_some());
            http.get("/healthz").is(200);
        }
        reply.status
    });
    assert!(
        statuses.contains(&503)
            && statuses.contains(&401)
            && statuses.iter().all(|status| [401, 503].contains(status)),
        "{statuses:?}"
    );
}

#[test]
#[cfg(unix)]
fn sigterm_finishes_what_is_in_flight() {
    let mut server = server_with_users("", &[]);
    let http = server.http();
    let (mut idle, mut welcomed, mut challenged) = (
        http.connect().unwrap(),
        Wamp::connect(&http, Serializer::Json),
        Wamp::connect(&http, Serializer::Json),
    );
    welcomed.join("wamp-cra", PASSWORD);
    let challenge = challenged.hello("wamp-cra");
    let finish = http
        .begin(Protocol::Chap, "chap")
        .unwrap()
        .finish(PASSWORD)
        .header("Expect", "100-continue");
    let bytes = finish.to_bytes(http.server);
    let (head, body) = bytes.split_at(bytes.len() - finish.body.len());
    let mut in_flight = http.connect().unwrap();
    in_flight.write_all(head).unwrap();
    in_flight
        .read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])
        .unwrap();

    server.terminate();
    assert_eq!(
        welcomed.receive(),
        json!([6, {}, "wamp.close.system_shutdown"])
    );
    assert!(http.connect().is_err());
    in_flight.write_all(body).unwrap();
    Reply::read(in_flight).is(200);
    assert_eq!(challenged.ask(&Wamp::answer(&challenge, PASSWORD))[0], 2);
    assert_eq!(idle.read(&mut [0]).unwrap(), 0);
    assert_eq!(server.wait().code(), Some(0));
    assert!(!server.log().contains("did not finish"));
}

#[test]
fn the_page_is_served_with_a_strict_policy_and_nothing_else_is() {
    let sandbox = Sandbox::new();
    sandbox.run(&["serve", "--web", "."]).fails(1, "index.html");
    for (name, contents) in [
        ("index.html", "<p>"),
        ("app.wasm", "wasm"),
        (".hidden.js", ""),
    ] {
        sandbox.write(name, contents);
    }
    let server = sandbox.serve("", &["--web", "."]);
    let page = server.http().get("/?protocol=chap").is(200);
    assert_eq!(page.body, "<p>");
    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("form-action 'none'")
    );
    assert_eq!(
        server.http().get("/app.wasm").header("content-type"),
        Some("application/wasm")
    );
    for hidden in [
        "/countersign.db",
        "/test.toml",
        "/.hidden.js",
        "/../index.html",
        "/%2e%2e/index.html",
    ] {
        server.http().get(hidden).has_error(404, "not_found");
    }
}
